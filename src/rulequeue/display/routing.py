"""A routing diagram: stations in columns by distance from the entry, joined by curved arrows.

All lengths are inches at full size. Each arrow takes the gentlest bend that clears the other
stations, and each label the point of its arrow that is farthest from everything else.
"""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rulequeue.display.canvas import axes, literal, matplotlib_module, wrapped
from rulequeue.display.cells import width
from rulequeue.errors import LimitError

Points: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Box: TypeAlias = tuple[complex, complex]  # the centre, and half the width and height

_MOST_NODES, _MOST_EDGES = 60, 300
_LETTER, _LINE = 0.085, 0.17
_BENDS = (0.0, 0.18, -0.18, 0.32, -0.32, 0.5, -0.5, 0.7, -0.7, 0.95, -0.95)
_T = np.linspace(0, 1, 121)
_FILLS = {"queue": "#dbe9f6", "delay": "#fdebd0", "outside": "white"}


def diagram(nodes: Mapping[Any, str], edges: Mapping[Any, Any], *, ax: Any = None) -> Any:
    """Stations of the kinds "queue", "delay" and "outside", and labelled (source, target) edges."""
    if len(nodes) > _MOST_NODES or len(edges) > _MOST_EDGES:
        raise LimitError(
            f"a diagram of {len(nodes)} stations and {len(edges)} routes would be illegible; "
            f"the limits are {_MOST_NODES} and {_MOST_EDGES}, so print the routing instead"
        )
    names = {node: wrapped(node, 14 if len(str(node)) < 28 else 20, 5) for node in nodes}
    texts = {edge: _edge_text(text) for edge, text in edges.items()}
    boxes = _place(nodes, names, texts)
    curves: dict[Any, Points] = {}
    for source, target in sorted(edges, key=lambda e: abs(boxes[e[0]][0] - boxes[e[1]][0])):
        curves[source, target] = _route(source, target, boxes, curves, (target, source) in edges)
    labels = _place_labels(texts, curves, list(boxes.values()))

    corners = [
        c + sign * half for c, half in [*boxes.values(), *labels.values()] for sign in (1, -1)
    ]
    extent = np.concatenate([np.array(corners or [0j]), *curves.values()])
    low = complex(extent.real.min(), extent.imag.min()) - (0.2 + 0.2j)
    size = complex(extent.real.max(), extent.imag.max()) + (0.2 + 0.2j) - low
    scale = 1.0
    if ax is not None:
        room = ax.bbox.size / ax.figure.dpi
        scale = min(1.3, room[0] / size.real, room[1] / size.imag)
    ax = axes(ax, (size.real + 0.1, size.imag + 0.1))
    ax.set(xlim=(low.real, (low + size).real), ylim=(low.imag, (low + size).imag), aspect="equal")
    ax.set_axis_off()
    for curve in curves.values():
        _draw_arrow(ax, curve, scale)
    for node, box in boxes.items():
        _draw_node(ax, box, nodes[node], names[node], scale)
    for edge, (centre, _) in labels.items():
        backing = {"facecolor": "white", "edgecolor": "none", "pad": scale}
        _write(ax, centre, texts[edge], 9 * scale, bbox=backing)
    return ax


def _edge_text(text: Any) -> str:
    parts = text.split("\n") if isinstance(text, str) else [text]
    return "\n".join(wrapped(part, 18 if ", " in str(part) else 24) for part in parts)


def _half_size(text: str) -> complex:
    rows = text.split("\n")
    return complex(_LETTER * max(map(width, rows)), _LINE * len(rows)) / 2


def _place(
    nodes: Mapping[Any, str], names: Mapping[Any, str], texts: Mapping[Any, str]
) -> dict[Any, Box]:
    columns: list[list[Hashable]] = []
    waiting = sorted(nodes, key=lambda n: (nodes[n] != "outside", nodes[n] != "delay"))
    while waiting:
        last = columns[-1] if columns else []
        reached = [n for source in last for n in waiting if (source, n) in texts]
        columns.append(list(dict.fromkeys(reached)) or waiting[:1])
        waiting = [n for n in waiting if n not in columns[-1]]
    halves = {n: _half_size(names[n]) + (0.36 + 0.16j) for n in nodes}
    if len(columns) > 6 or len(texts) > 2.5 * len(nodes):
        ring = [n for column in columns for n in column]
        pitch = 2 * max(half.real for half in halves.values()) + 0.7 + len(texts) / len(ring) / 5
        radius = pitch / (2 * np.sin(np.pi / max(len(ring), 2)))
        turns = -radius * np.exp(-2j * np.pi * np.arange(len(ring)) / len(ring))
        return {n: (complex(turn), halves[n]) for n, turn in zip(ring, turns, strict=True)}
    sizes = [_half_size(text) for text in texts.values()] or [0j]
    gap = 0.9 + 2 * max(s.real for s in sizes) + 0.2 * max(map(len, columns), default=0)
    pitch = 0.6 + 2 * max([h.imag for h in halves.values()] or [0]) + 2 * max(s.imag for s in sizes)
    boxes, left = {}, 0.0
    for column in columns:
        half = max(halves[n].real for n in column)
        for row, node in enumerate(column):
            boxes[node] = complex(left + half, ((len(column) - 1) / 2 - row) * pitch), halves[node]
        left += 2 * half + gap
    return boxes


def _distance(points: Points, box: Box) -> NDArray[np.float64]:
    """How far each point is outside a box; negative inside."""
    offset = points - box[0]
    return np.maximum(abs(offset.real) - box[1].real, abs(offset.imag) - box[1].imag)


def _route(
    source: Any, target: Any, boxes: dict[Any, Box], curves: dict[Any, Points], two_way: bool
) -> Points:
    start, end = boxes[source][0], boxes[target][0]
    if source == target:
        half = boxes[source][1]
        reaches = [(half.imag + 0.45) * 1j, -(half.imag + 0.45) * 1j, half.real + 0.45]
        loop = 4 * _T * (1 - _T)
        options = [
            start + loop * (reach + 0.75j * reach / abs(reach) * (1 - 2 * _T))
            for reach in [*reaches, -reaches[2]]
        ]
        ends = [box[0] for node, box in boxes.items() if node != source]
        options.sort(key=lambda c: -min([abs(c[60] - other) for other in ends] or [0]) // 1)
    else:
        chord = end - start
        options = [
            start + chord * (_T + 2j * bend * _T * (1 - _T)) for bend in _BENDS[int(two_way) :]
        ]
    others = [box for node, box in boxes.items() if node not in (source, target)]
    drawn = np.concatenate([curve[::3] for curve in curves.values()] or [np.array([1e9 + 0j])])
    scored = []
    for rank, curve in enumerate(options):
        outside = np.minimum(_distance(curve, boxes[source]), _distance(curve, boxes[target]))
        curve = curve[outside > 0.02]
        hits = sum(bool(_distance(curve, box).min() < 0.1) for box in others)
        crowding = np.mean(abs(curve[::3, None] - drawn).min(axis=1) < 0.08)
        scored.append((100 * hits + 12 * crowding + rank / 2, curve))
    best: Points = min(scored, key=lambda pair: pair[0])[1]
    return best


def _place_labels(
    texts: Mapping[Any, str], curves: dict[Any, Points], taken: list[Box]
) -> dict[Any, Box]:
    labels = {}
    for edge, curve in curves.items():
        if not texts[edge]:
            continue
        half = _half_size(texts[edge])
        spots = curve[len(curve) // 8 : -len(curve) // 6]
        room = np.min([_distance(spots, (c, h + half)) for c, h in taken], axis=0)
        score = 10 * np.minimum(room, 0.06) - 0.03 * abs(np.linspace(-1, 1, len(spots)))
        rest = [other[::2] for key, other in curves.items() if key != edge]
        if rest:
            offsets = np.concatenate(rest)[None, :] - spots[:, None]
            score += np.clip(_distance(offsets, (0j, half)).min(axis=1), -0.1, 0.12)
        labels[edge] = complex(spots[score.argmax()]), half
        taken = [*taken, labels[edge]]
    return labels


def _draw_arrow(ax: Any, curve: Points, scale: float) -> None:
    ax.plot(curve.real[:-1], curve.imag[:-1], color="0.35", linewidth=scale, zorder=1)
    heading = (curve[-1] - curve[-3]) / abs(curve[-1] - curve[-3])
    head = curve[-1] + heading * np.array([0, -0.12 + 0.04j, -0.12 - 0.04j])
    ax.fill(head.real, head.imag, color="0.25", linewidth=0, zorder=2)


def _draw_node(ax: Any, box: Box, kind: str, name: str, scale: float) -> None:
    """A queue is a box with waiting places, a delay is rounded, and the outside is dashed."""
    centre, half = box
    corner = centre - half
    shape = matplotlib_module("patches").FancyBboxPatch(
        (corner.real, corner.imag),
        2 * half.real,
        2 * half.imag,
        boxstyle="square,pad=0" if kind == "queue" else "round,pad=0,rounding_size=0.22",
        facecolor=_FILLS[kind],
        edgecolor="0.2",
        linestyle="--" if kind == "outside" else "-",
        linewidth=scale,
        zorder=3,
    )
    ax.add_patch(shape)
    if kind == "queue":
        slots = corner.real + np.array([0.1, 0.2, 0.3])
        ax.vlines(slots, corner.imag, (centre + half).imag, "0.2", linewidth=0.7 * scale, zorder=4)
        centre += 0.15
    _write(ax, centre, name, 10 * scale)


def _write(ax: Any, at: complex, text: str, size: float, **style: Any) -> None:
    place = {"ha": "center", "va": "center", "zorder": 5}
    ax.text(at.real, at.imag, literal(text), fontsize=size, **place, **style)
