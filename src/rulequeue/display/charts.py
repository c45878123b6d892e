"""Lines, bars, sample paths and routing diagrams. Each returns its Matplotlib axes."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from rulequeue.display.canvas import axes, label, matplotlib_module
from rulequeue.display.cells import cell_text, is_number, plain, whole_text
from rulequeue.display.routing import diagram
from rulequeue.errors import ModelError

__all__ = ["bars", "diagram", "lines", "steps"]

_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)))
_MARKERS = "os^Dv"
_MOST_TICKS = 20
_MOST_LEGEND_ENTRIES = 36


def lines(
    x: Iterable[Any],
    series: Mapping[Any, Iterable[Any]],
    *,
    xlabel: str,
    ylabel: str,
    bounds: Mapping[Any, Iterable[Any]] | None = None,
    ax: Any = None,
) -> Any:
    """A curve for each series, and a broken grey one for each bound. None leaves a gap."""
    places, names = _positions(x)
    curves = {name: _floats(values, ylabel) for name, values in series.items()}
    limits = {name: _floats(values, ylabel) for name, values in (bounds or {}).items()}
    ax = axes(ax)
    drawn = []
    for index, (name, values) in enumerate(curves.items()):
        marker = _MARKERS[index // 10 % len(_MARKERS)]
        style = {"marker": marker, "markersize": 4, "markevery": _marked(values, len(curves))}
        earlier = list(curves.values())[:index] if len(curves) <= _MOST_LEGEND_ENTRIES else []
        twins = sum(np.allclose(values, other, 1e-4, 0, equal_nan=True) for other in earlier)
        if twins:  # a solid curve would hide those that it lies on
            style |= {"dashes": (3, 3 * twins), "markersize": 5 + 3 * twins, "fillstyle": "none"}
        drawn += ax.plot(places, values, label=label(name, 32), zorder=3, **style)
    for index, (name, values) in enumerate(limits.items()):
        style = {"linestyle": _DASHES[index % 4], "color": "0.25" if index < 4 else "0.6"}
        drawn += ax.plot(places, values, label=label(name, 32), linewidth=1.1, **style)
    _mark_x(ax, places, names)
    _finish(ax, xlabel, ylabel)
    if limits or len(curves) > 1 or any(name not in ("", None, ylabel) for name in curves):
        _legend(ax, drawn)
    return ax


def bars(
    x: Iterable[Any], heights: Iterable[Any], *, xlabel: str, ylabel: str, ax: Any = None
) -> Any:
    """A bar at each number or name."""
    places, names = _positions(x)
    values = _floats(heights, ylabel)
    ax = axes(ax)
    gaps = np.diff(np.unique(places))
    if len(places) > 150:  # thinner than a pixel, separate bars would flicker or vanish
        order = np.argsort(places)
        ax.fill_between(np.take(places, order), np.take(values, order), step="mid", zorder=3)
        ax.set_ylim(bottom=min(0, np.nanmin(values)))
    else:
        ax.bar(places, values, width=0.8 * (gaps.min() if len(gaps) else 1), zorder=3)
    _mark_x(ax, places, names)
    _finish(ax, xlabel, ylabel)
    ax.grid(False, axis="x")
    return ax


def steps(
    times: Iterable[Any], states: Iterable[Hashable], *, xlabel: str, ylabel: str, ax: Any = None
) -> Any:
    """A path that enters each state at its time. One time more than states ends the last stay."""
    moments = _floats(times, xlabel)
    places, names = _positions(states, ordered=True)
    if len(moments) == len(places) + 1:
        places = places + places[-1:]
    ax = axes(ax)
    marker = "o" if len(places) == 1 else None
    ax.step(moments, places, where="post", linewidth=1.2, marker=marker, zorder=3)
    if names is None:
        _whole_ticks(ax.yaxis, places)
    else:
        ticks = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
        ax.set_yticks(ticks, [label(names[i], 28 if len(ticks) < 7 else 90) for i in ticks])
    _whole_ticks(ax.xaxis, moments)
    _finish(ax, xlabel, ylabel)
    return ax


def _floats(values: Iterable[Any], what: str) -> list[float]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        return list(values.astype(float).tolist())
    floats = []
    for value in values:
        try:
            floats.append(math.nan if value is None else float(value))
        except (TypeError, ValueError, OverflowError):
            raise ModelError(
                f"cannot plot {what}: it holds {cell_text(value)[:80]}; a plot needs numbers "
                "within the range of floats, so give each symbol a value"
            ) from None
    return floats


def _positions(
    values: Iterable[Any], ordered: bool = False
) -> tuple[list[float], list[str] | None]:
    """Numbers stand at their values. Anything else stands at 0, 1, ... under its name."""
    items = [plain(value) for value in values]
    if all(map(is_number, items)):
        return _floats(items, "the axis"), None
    keys = [whole_text(item) for item in items]
    distinct = dict(zip(keys, items, strict=True))
    names = list(distinct)
    if ordered:
        try:
            names = sorted(names, key=distinct.__getitem__)
        except TypeError:
            names = list(distinct)
    place = {name: float(index) for index, name in enumerate(names)}
    return [place[key] for key in keys], [_unquoted(distinct[name]) for name in names]


def _unquoted(item: Any) -> str:
    """A state such as `("idle", 2)` without the quotes, which take room on an axis."""
    return f"({', '.join(map(_unquoted, item))})" if type(item) is tuple else cell_text(item)


def _marked(values: list[float], curves: int) -> list[int]:
    """Every point of a short curve; of a long one, those that no line would show."""
    if len(values) <= 30:
        return list(range(len(values)))
    shown = np.pad(np.isfinite(values), 1)
    marked = shown[1:-1] & ~shown[:-2] & ~shown[2:]
    if curves > 10:  # colours repeat, and markers tell the curves apart
        marked[:: len(values) // 10] = True
    return list(np.flatnonzero(marked).tolist())


def _mark_x(ax: Any, places: list[float], names: list[str] | None) -> None:
    if not names:
        _whole_ticks(ax.xaxis, places)
        return
    ticks = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    crowded = max(len(names[i]) + 2 for i in ticks) * len(ticks) > 12 * _inches(ax)
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(ticks, [label(names[i], 24 if len(ticks) < 9 else 60) for i in ticks], **slant)


def _inches(ax: Any) -> float:
    return float(ax.bbox.width / ax.figure.dpi)


def _whole_ticks(axis: Any, places: list[float]) -> None:
    if axis.get_scale() == "linear" and all(place.is_integer() for place in places):
        locator = matplotlib_module("ticker").MaxNLocator
        axis.set_major_locator(locator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def _finish(ax: Any, xlabel: str, ylabel: str) -> None:
    ax.set_xlabel(label(xlabel))
    ax.set_ylabel(label(ylabel, 45))
    ax.grid(True, color="0.9")
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        formatter = axis.get_major_formatter()
        if hasattr(formatter, "set_useOffset"):
            formatter.set_useOffset(False)


def _legend(ax: Any, drawn: list[Any]) -> None:
    """Beside the axes, if the figure makes room. It keeps the curves that were there before."""
    beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    room = ax.figure.get_layout_engine() is not None
    handles = [line for line in ax.get_lines() if line in drawn or line.get_label()[:1] != "_"]
    hidden = len(handles) - _MOST_LEGEND_ENTRIES
    handles = handles[:_MOST_LEGEND_ENTRIES]
    legend = ax.legend(
        handles,
        ["-"] * len(handles),  # Matplotlib would drop a name that starts with an underscore
        **(beside if room else {"loc": "best"}),
        frameon=not room,
        fontsize="small" if len(handles) <= 18 else "x-small",
        ncols=math.ceil(len(handles) / 18),
        title=f"{hidden} more not listed" if hidden > 0 else None,
    )
    for text, line in zip(legend.get_texts(), handles, strict=True):
        text.set_text(line.get_label())
