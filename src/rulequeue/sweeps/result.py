"""The table of a sweep, and its plot."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rulequeue.display import Record, Table, Tabular, cell_text
from rulequeue.display.cells import is_number, plain, whole_text
from rulequeue.errors import ModelError
from rulequeue.sweeps.points import Outcome

_PLOTTED_FIRST = ("system_throughput", "throughput")


@dataclass(frozen=True, repr=False)
class Sweep(Tabular):
    """The rows of every point in grid order, the last axis varying fastest."""

    axes: Mapping[str, tuple[Any, ...]]
    _outcomes: tuple[Outcome, ...]

    def records(self) -> list[Record]:
        """The axes, the function's columns, and `error`, which is None where the point worked."""
        columns = self._columns()
        return [
            {**point, **{new: row.get(old) for new, old in columns.items()}, "error": outcome.error}
            for point, outcome in self._points()
            for row in outcome.rows or ({},)
        ]

    @property
    def failures(self) -> list[Record]:
        """The axes and the error of each point that failed."""
        return [{**point, "error": out.error} for point, out in self._points() if out.error]

    def plot(self, y: str | None = None, x: str | None = None, ax: Any = None) -> Any:
        """The column `y` against the axis `x`, with a gap where a point failed.

        `y` is by default the throughput, or else the first column of numbers; `x` is the longest
        axis. The other axes, and names such as the station, tell the curves apart.
        """
        from rulequeue.display import charts

        columns = self._columns()
        rows = [row for outcome in self._outcomes for row in outcome.rows]
        if not rows:
            reason = f"; the first error is: {self.failures[0]['error']}" if self.failures else ""
            raise ModelError(f"the sweep has no results to plot{reason}")
        filled = {
            new: [r[old] for r in rows if r.get(old) is not None] for new, old in columns.items()
        }
        numeric = [name for name, v in filled.items() if v and all(is_number(plain(n)) for n in v)]
        if y is None:
            y = next((name for name in (*_PLOTTED_FIRST, *numeric) if name in numeric), None)
        if y not in numeric:
            raise ModelError(
                f"y is {y!r}; it must be a column of numbers, and the sweep has "
                + (", ".join(map(repr, numeric)) or "none")
            )
        if x is None:
            x = max(self.axes, key=lambda name: len(self.axes[name]))
        if x not in self.axes:
            raise ModelError(f"x is {x!r}; it must be an axis: {', '.join(map(repr, self.axes))}")
        series = self._curves(x, columns[y])
        places = [plain(value) for value in self.axes[x]]
        order = list(range(len(places)))
        if all(map(is_number, places)):
            order.sort(key=places.__getitem__)
        return charts.lines(
            [places[i] for i in order],
            {name: [curve.get(i) for i in order] for name, curve in series.items()},
            xlabel=x,
            ylabel=str(y).replace("_", " "),
            ax=ax,
        )

    def _curves(self, x: str, y: Any) -> dict[str, dict[int, Any]]:
        """For each curve's label, its values by position on the axis `x`."""
        groups = [[row for row in out.rows if row.get(y) is not None] for out in self._outcomes]
        names = _telling_columns(groups, y)
        labels = [
            [f"{name} = {text}" for text in _texts(values)] if name != x and len(values) > 1 else []
            for name, values in self.axes.items()
        ]
        positions = itertools.product(*(range(len(values)) for values in self.axes.values()))
        curves: dict[str, dict[int, Any]] = {}
        for position, rows in zip(positions, groups, strict=True):
            place = position[list(self.axes).index(x)]
            settings = [texts[i] for texts, i in zip(labels, position, strict=True) if texts]
            for number, row in enumerate(rows, 1):
                own = [f"row {number}"] if names is None else [_named(n, row.get(n)) for n in names]
                curves.setdefault(", ".join(own + settings), {})[place] = row[y]
        return curves

    def _points(self) -> Iterator[tuple[Record, Outcome]]:
        grid = itertools.product(*self.axes.values())
        for values, outcome in zip(grid, self._outcomes, strict=True):
            yield dict(zip(self.axes, values, strict=True)), outcome

    def _columns(self) -> dict[Any, Any]:
        """Each column of the table, and the function's own name for it.

        A column named like an axis is dropped if it only repeats the axis, and else renamed.
        """
        repeats: dict[Any, bool] = {}
        for point, outcome in self._points():
            for row in outcome.rows:
                for name, value in row.items():
                    same = name in point and _same(value, point[name])
                    repeats[name] = repeats.get(name, True) and same
        columns: dict[Any, Any] = {}
        for name in (name for name, repeated in repeats.items() if not repeated):
            new = name
            while new == "error" or new in self.axes or (new != name and new in repeats):
                new = f"result_{new}"
            columns[new] = name
        return columns

    def _tables(self) -> list[Table]:
        rows = self.records()
        if not self.failures:
            for row in rows:
                del row["error"]
        return [Table(rows, "" if rows else "a sweep of no points")]


def _same(a: Any, b: Any) -> bool:
    return (plain(a) == plain(b)) is True


def _texts(axis: tuple[Any, ...]) -> list[str]:
    """Rounded values, unless that would merge two."""
    short = [cell_text(value) for value in axis]
    return short if len(set(short)) == len(axis) else [whole_text(plain(v)) for v in axis]


def _named(column: Any, value: Any) -> str:
    return value if isinstance(value, str) else f"{column} {cell_text(value)}"


def _telling_columns(groups: list[list[Record]], y: Any) -> list[Any] | None:
    """The fewest columns of names, earliest first, that fix `y` among the rows of each point."""

    def fix_y(names: list[Any]) -> bool:
        for rows in groups:
            seen: dict[Any, Any] = {}
            for row in rows:
                first = seen.setdefault(tuple(row.get(name) for name in names), row[y])
                if first is not row[y] and not _same(first, row[y]):
                    return False
        return True

    rows = [row for group in groups for row in group]
    names = [
        name
        for name in dict.fromkeys(name for row in rows for name in row)
        if name != y and all(isinstance(plain(row.get(name)), str | int | tuple) for row in rows)
    ]
    if not fix_y(names):
        return None
    for name in reversed(names):
        if fix_y([other for other in names if other != name]):
            names.remove(name)
    return names
