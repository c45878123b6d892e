"""Orders of the loops in which every cell comes after the cells that it reads.

An order nests the indices and runs each up or down. A table may also run a few steps ahead of or
behind the others, as when `a(n)` reads `b(n + 1)`.
"""

from __future__ import annotations

import graphlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, permutations, product

from rulequeue.compiler.intervals import Box
from rulequeue.compiler.program import Table
from rulequeue.compiler.tracing import Program
from rulequeue.errors import NotCompilableError

Vector = tuple[int, ...]


@dataclass(eq=False)
class Schedule:
    indices: Vector
    """The index that each loop runs over, outermost first."""
    signs: Vector
    """For each loop, 1 if its index rises and -1 if it falls."""
    shifts: dict[Table, Vector]
    """A table's cell is computed where the loops stand at `sign * index + shift`."""
    tables: list[Table]
    """The order within one step."""
    steps: dict[Table, set[Vector]]
    """For each table, how far from the reader's place it is read."""

    def step(self, reader: Table, table: Table, offsets: Vector) -> Vector:
        loops = zip(self.indices, self.signs, self.shifts[table], self.shifts[reader], strict=True)
        return tuple(sign * offsets[index] + there - here for index, sign, there, here in loops)

    def place(self, table: Table, box: Box) -> Box:
        """A box of indices as a box of places of the loops."""
        loops = zip(self.indices, self.signs, self.shifts[table], strict=True)
        return tuple(_turned(box[index], sign, shift) for index, sign, shift in loops)

    def cells(self, table: Table, box: Box) -> Box:
        """The inverse of `place`."""
        loops = zip(self.indices, box, self.signs, self.shifts[table], strict=True)
        turned = {index: _turned(ends, sign, -sign * shift) for index, ends, sign, shift in loops}
        return tuple(turned[index] for index in range(len(box)))

    def is_kept(self, table: Table) -> bool:
        """Whether the table is read after the step that computes it."""
        return any(map(any, self.steps[table]))

    @property
    def padding(self) -> tuple[int, int]:
        """How far reads reach before and after a row of the innermost loop."""
        last = [step[-1] for steps in self.steps.values() for step in steps if len(step) > 1]
        return -min([0, *last]), max([0, *last])


def schedules(program: Program) -> list[Schedule]:
    """The valid orders among the likely ones, the order of the arguments first."""
    edges = [(reader, *read) for reader in program.tables for read in reader.reads()]
    found = [
        schedule
        for indices in _nestings(program.rank)
        for signs in islice(product(*(_directions(edges, index) for index in indices)), 32)
        if (schedule := _schedule(program.tables, edges, indices, signs)) is not None
    ]
    if not found:
        raise NotCompilableError(
            f"the calls of {program.roots[0].name} go both ways, so no order of the cells "
            "puts each after those that it needs"
        )
    return found


def _turned(ends: tuple[int, int], sign: int, shift: int) -> tuple[int, int]:
    low, high = ends if sign > 0 else (-ends[1], -ends[0])
    return low + shift, high + shift


def _nestings(rank: int) -> Iterator[Vector]:
    if rank <= 3:
        return permutations(range(rank))
    return ((first, *(i for i in range(rank) if i != first)) for first in range(rank))


def _directions(edges: list[tuple[Table, Table, Vector]], index: int) -> Vector:
    moves = [offsets[index] for _, _, offsets in edges]
    return (1,) if max(moves, default=0) <= 0 else (-1,) if min(moves) >= 0 else (1, -1)


def _schedule(
    tables: list[Table], edges: list[tuple[Table, Table, Vector]], indices: Vector, signs: Vector
) -> Schedule | None:
    here = (0,) * len(indices)
    schedule = Schedule(indices, signs, dict.fromkeys(tables, here), [], {t: set() for t in tables})
    for _ in range(len(tables) + 1):  # Bellman-Ford, in the lexicographic order
        early = False
        for reader, table, offsets in edges:
            step = schedule.step(reader, table, offsets)
            if step > here:
                early = True
                schedule.shifts[reader] = tuple(map(int.__add__, schedule.shifts[reader], step))
        if not early:
            break
    else:
        return None
    same_step: graphlib.TopologicalSorter[Table] = graphlib.TopologicalSorter(
        dict.fromkeys(tables, ())
    )
    for reader, table, offsets in edges:
        step = schedule.step(reader, table, offsets)
        schedule.steps[table].add(step)
        if step == here:
            same_step.add(reader, table)
    try:
        schedule.tables = list(same_step.static_order())
    except graphlib.CycleError:
        return None
    return schedule
