"""Which cells a call needs: a box for each table, found without visiting the cells.

Boxes start at the targets and grow along each read until they hold all that they read. A bound that
keeps moving jumps to the next value at which some condition changes, and at last to infinity.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from rulequeue.compiler.intervals import EVERYTHING, Box, Intervals, fixed_parts, is_about_indices
from rulequeue.compiler.program import COMPARISONS, Block, Node, Table
from rulequeue.compiler.tracing import Program

_CANNOT_FAIL = {"add", "sub", "neg", "mul", "min", "max", "abs", *COMPARISONS}


class Outline:
    """The reads and the conditions of a program, without its arithmetic."""

    def __init__(self, program: Program) -> None:
        blocks = [block for table in program.tables for block in table.tree.walk()]
        self.reads = {b: [step.data for step in b.steps if step.op == "read"] for b in blocks}
        found = (b.condition for b in blocks if b.condition and is_about_indices(b.condition))
        self.conditions = list(dict.fromkeys(found))
        self.bounds = list(dict.fromkeys(p for c in self.conditions for p in fixed_parts(c)))
        """The fixed values on which the region depends."""
        offsets = [offset for reads in self.reads.values() for _, offset in reads]
        self.stride = [max((abs(o[d]) for o in offsets), default=0) for d in range(program.rank)]
        self.spacing = math.prod(math.gcd(*moves) or 1 for moves in zip(*offsets, strict=True))
        """A call needs at most one cell in this many."""


class Region:
    def __init__(
        self, outline: Outline, values: list[Any], targets: list[tuple[Table, Box]]
    ) -> None:
        self._outline = outline
        self._intervals = Intervals(dict(zip(outline.bounds, values, strict=True)))
        self.stops = self._stops(hull([box for _, box in targets]))
        """For each index, the sorted values at which a bound may come to rest."""
        self.boxes: dict[Table, Box] = {}
        self._moves: Counter[tuple[Table, int, int]] = Counter()
        for table, box in targets:
            self.boxes[table] = hull([box, self.boxes.get(table, box)])
        pending = dict.fromkeys(self.boxes)
        while pending:
            table = next(iter(pending))
            del pending[table]
            needed: dict[Table, list[Box]] = {}
            for block, box in self.visit(table.tree, self.boxes[table]):
                for other, offsets in outline.reads[block]:
                    moved = tuple((a + o, b + o) for (a, b), o in zip(box, offsets, strict=True))
                    needed.setdefault(other, []).append(moved)
            pending.update((t, None) for t, boxes in needed.items() if self._grow(t, hull(boxes)))

    def visit(self, block: Block, box: Box) -> Iterator[tuple[Block, Box]]:
        """Each block that a cell of the box may run, with the cells that may run it."""
        pending = [(block, box)]
        while pending:
            block, box = pending.pop()
            yield block, box
            for arm, outcome in zip(block.arms, (True, False), strict=False):
                narrowed = block.condition and self._intervals.narrow(box, block.condition, outcome)
                if narrowed:
                    pending.append((arm, narrowed))

    def constant_on(self, table: Table, box: Box) -> tuple[Node, ...] | None:
        """The value of every cell in the box, if that is provably one constant."""
        found = set()
        for block, _ in self.visit(table.tree, box):
            safe = all(map(_cannot_fail, block.steps))
            if not safe or block.failure or not all(value.fixed for value in block.values or ()):
                return None
            if block.values is not None:
                found.add(block.values)
        return found.pop() if len(found) == 1 else None

    def _grow(self, table: Table, box: Box) -> bool:
        old = self.boxes.get(table)
        new = [list(ends) for ends in hull([box, old or box])]
        for index, ends in enumerate(new if old else ()):
            for side in (0, 1):
                if old and ends[side] != old[index][side]:
                    self._moves[table, index, side] += 1
                    if self._moves[table, index, side] > 2:
                        ends[side] = self._next_stop(index, side, ends[side])
        self.boxes[table] = tuple((low, high) for low, high in new)
        return self.boxes[table] != old

    def _next_stop(self, index: int, side: int, end: Any) -> Any:
        if side:
            return min((stop for stop in self.stops[index] if stop >= end), default=math.inf)
        return max((stop for stop in self.stops[index] if stop <= end), default=-math.inf)

    def _stops(self, target: Box) -> list[list[int]]:
        stops = []
        for index, stride in enumerate(self._outline.stride):
            edges = {0}
            for others in (target, ((0, 0),) * len(target)):
                line = (*others[:index], EVERYTHING, *others[index + 1 :])
                for condition in self._outline.conditions:
                    for outcome in (True, False):
                        narrowed = self._intervals.narrow(line, condition, outcome) or line
                        edges.update(end for end in narrowed[index] if abs(end) != math.inf)
            nearby = {-stride, 1 - stride, -1, 0, 1, stride - 1, stride}
            stops.append(sorted({edge + step for edge in edges for step in nearby}))
        return stops


def _cannot_fail(step: Node) -> bool:
    zeros = [x for x in step.operands if x.op == "const" and x.integral and x.data == 0]
    if step.op == "mul" and zeros and step.fixed:  # as in `0 * demands`
        return True
    return step.op in _CANNOT_FAIL and all(operand.integral for operand in step.operands)


def hull(boxes: list[Box]) -> Box:
    return tuple(
        (min(low for low, _ in ends), max(high for _, high in ends))
        for ends in zip(*boxes, strict=True)
    )
