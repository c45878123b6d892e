"""The bounds of the loops and the place of each cell in memory, for one run.

A table is a ring of slabs, one for each value of the outermost index that is still needed. A slab
is made of rows, which the innermost loop runs along. Row 0 of a table is its rim: a read that falls
off the lattice goes there, and finds either a constant base case or a failed cell. Rows are padded
with failed cells. So no read leaves the table, even where the region was judged too small.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from rulequeue.compiler.intervals import Box
from rulequeue.compiler.program import Node, Table
from rulequeue.compiler.region import Region, hull
from rulequeue.compiler.schedule import Schedule

NEARBY = -1

_NEARBY_CELLS = 4000
_CELLS_PER_BATCH = 1 << 16  # of a table that is copied out to the caller


@dataclass(frozen=True)
class Store:
    box: Box
    """The cells to compute, counted from the start of each loop."""
    slabs: int
    """A power of two, or 0 if only the latest cell is kept."""
    rim: tuple[Node, ...] | None


@dataclass(frozen=True)
class Layout:
    schedule: Schedule
    origins: tuple[int, ...]
    extents: tuple[int, ...]
    strides: tuple[int, ...]
    """In cells: between slabs, between rows along each middle loop, and 1 along a row."""
    row: int
    cones: tuple[tuple[int, int, int, int], ...]
    """Each inner loop runs from `a + b * t` to `c + d * t`, with `t` outer steps left to do."""
    stores: dict[Table, Store]
    batch: int
    """The most outer steps between two collections of results."""
    closed: bool
    """Whether the region provably holds every cell that is needed."""

    def size(self, table: Table) -> int:
        """The number of cells in the table's memory."""
        return self.row + (self.stores[table].slabs * self.strides[0] or self.row)

    def cell(self, table: Table, place: list[Any]) -> Any:
        """Where the cell at a place of the loops is stored. The place may hold arrays."""
        slabs = self.stores[table].slabs
        inside = sum(p * stride for p, stride in zip(place[1:], self.strides[1:], strict=True))
        spread = (place[0] & (slabs - 1)) * self.strides[0] + inside
        return self.row + self.schedule.padding[0] + spread * bool(slabs)

    def numbers(self) -> list[int]:
        """What a loop needs to know, in the order of `setting_names`."""
        found = [*self.origins, *self.extents, *self.strides, self.row]
        found += [number for cone in self.cones for number in cone]
        for table in self.schedule.tables:
            store = self.stores.get(table) or Store(((1, 0),) * len(self.extents), 0, None)
            found += [max(store.slabs - 1, 0), int(store.slabs > 0)]
            found += [end for ends in store.box for end in ends]
        return found


def setting_names(schedule: Schedule) -> list[str]:
    loops = range(len(schedule.indices))
    names = [f"{name}{loop}" for name in ("origin", "extent", "stride") for loop in loops] + ["row"]
    names += [f"{name}{loop}" for loop in loops[1:] for name in ("from", "fall", "to", "rise")]
    for table in schedule.tables:
        names += [f"mask{table.number}", f"spread{table.number}"]
        names += [f"{end}{table.number}_{loop}" for loop in loops for end in ("low", "high")]
    return names


def lay_out(
    schedule: Schedule, region: Region, targets: list[tuple[Table, Box]], slack: int
) -> Layout:
    """`slack` widens each bound that has to be guessed by that many times the lattice's size.

    With `NEARBY`, each is at a short distance from the targets instead.
    """
    wanted = [(table, schedule.place(table, box)) for table, box in targets]
    boxes = {table: schedule.place(table, box) for table, box in region.boxes.items()}
    goal = hull([box for _, box in wanted])
    slopes = _slopes(schedule, goal)
    bounds, closed = _bounds(schedule, region, hull(list(boxes.values())), goal, slopes, slack)
    rims: dict[Table, tuple[Node, ...]] = {}
    if closed:
        boxes = {table: _overlap(box, bounds) for table, box in boxes.items()}
        bounds = _trim(schedule, region, boxes, bounds, goal, rims)
    else:
        boxes = dict.fromkeys(schedule.tables, bounds)

    origins = tuple(low for low, _ in bounds)
    extents = tuple(high - low + 1 for low, high in bounds)
    row = extents[-1] + sum(schedule.padding) if len(extents) > 1 else 1
    strides = (*(row * math.prod(extents[loop + 1 : -1]) for loop in range(len(extents) - 1)), 1)
    cones = tuple(
        (
            *((0, 0) if fall is None else (goal[loop][0] - origins[loop], fall)),
            *((extents[loop] - 1, 0) if rise is None else (goal[loop][1] - origins[loop], rise)),
        )
        for loop, (fall, rise) in enumerate(slopes, 1)
    )
    batch = extents[0]
    if any(box[0][0] < box[0][1] for _, box in wanted):
        batch = max(1, min(batch, _CELLS_PER_BATCH // strides[0]))
    stores = {}
    for table in schedule.tables:
        box = (
            _overlap(boxes[table], bounds) if table in boxes else tuple((o + 1, o) for o in origins)
        )
        depth = 1 - min((step[0] for step in schedule.steps[table]), default=0)
        depth *= schedule.is_kept(table)
        for root, cells in wanted:
            if root is table and cells != tuple((high, high) for _, high in box):
                depth = max(depth, batch if cells[0][0] < cells[0][1] else 1)
        relative = tuple((a - o, b - o) for (a, b), o in zip(box, origins, strict=True))
        slabs = depth and 1 << (min(depth, extents[0]) - 1).bit_length()
        stores[table] = Store(relative, slabs, rims.get(table))
    return Layout(schedule, origins, extents, strides, row, cones, stores, batch, closed)  # type: ignore[arg-type]


def _slopes(schedule: Schedule, goal: Box) -> list[tuple[int | None, int | None]]:
    """How fast each inner index can fall and rise per outer step; None if it can without one."""
    steps = [step for steps in schedule.steps.values() for step in steps]
    if goal[0][0] < goal[0][1]:
        steps.append((-1,) + (0,) * (len(goal) - 1))
    slopes: list[tuple[int | None, int | None]] = []
    for loop in range(1, len(goal)):
        sideways = [step[loop] for step in steps if not step[0]]
        onward = [(step[loop], -step[0]) for step in steps if step[0]] or [(0, 1)]
        fall = min(move // length for move, length in onward)
        rise = max(-(-move // length) for move, length in onward)
        slopes.append(
            (None if min([0, *sideways]) else fall, None if max([0, *sideways]) else rise)
        )
    return slopes


def _bounds(
    schedule: Schedule, region: Region, needed: Box, goal: Box, slopes: list[Any], slack: int
) -> tuple[Box, bool]:
    """Finite bounds for the loops, and whether they are proven rather than guessed."""
    stops = tuple((row[0], row[-1]) for row in region.stops)
    guess = hull([goal, *(schedule.place(table, stops) for table in region.boxes)])
    margin = slack * sum(high - low for low, high in guess)
    if slack == NEARBY:
        guess, margin = goal, round(_NEARBY_CELLS ** (1 / len(goal)) / 2)
    guess = tuple((low - margin, high + margin) for low, high in guess)
    closed = needed[0][0] != -math.inf
    bounds = [(needed[0][0] if closed else guess[0][0], goal[0][1])]
    length = bounds[0][1] - bounds[0][0]
    for loop, (fall, rise) in enumerate(slopes, 1):
        low, high = needed[loop]
        if fall is not None:
            low = max(low, goal[loop][0] + min(fall, 0) * length)
        if rise is not None:
            high = min(high, goal[loop][1] + max(rise, 0) * length)
        closed &= low != -math.inf and high != math.inf
        bounds.append(
            (
                guess[loop][0] if low == -math.inf else low,
                guess[loop][1] if high == math.inf else high,
            )
        )
    return tuple(bounds), closed


def _trim(
    schedule: Schedule,
    region: Region,
    boxes: dict[Table, Box],
    bounds: Box,
    goal: Box,
    rims: dict[Table, tuple[Node, ...]],
) -> Box:
    """Leave out each first face of the lattice that is one constant, and put that on the rim.

    With many indices the faces are most of the cells: 3**16 against 2**16.
    """
    trimmed = list(bounds)
    for loop in range(len(bounds) - 1):
        low, high = bounds[loop]
        found = {}
        for table, box in boxes.items():
            face = (*box[:loop], (low, low), *box[loop + 1 :])
            if box[loop][0] == low and all(first <= last for first, last in box):
                values = region.constant_on(table, schedule.cells(table, face))
                found[table] = values if values == rims.get(table, values) else None
        if low < goal[loop][0] and all(values is not None for values in found.values()):
            rims.update({table: values for table, values in found.items() if values is not None})
            trimmed[loop] = (low + 1, high)
    return tuple(trimmed)


def _overlap(a: Box, b: Box) -> Box:
    return tuple((max(x[0], y[0]), min(x[1], y[1])) for x, y in zip(a, b, strict=True))
