"""A traced program with its loops, reused for as long as its inputs keep their form."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from rulequeue.compiler.inference import Typing
from rulequeue.compiler.inputs import Inputs, Slot
from rulequeue.compiler.intervals import Box
from rulequeue.compiler.layout import Layout, lay_out
from rulequeue.compiler.machine_code import LARGEST_INDEX
from rulequeue.compiler.machine_loop import MachineLoop
from rulequeue.compiler.program import Node, Table, value_of
from rulequeue.compiler.python_loop import OUTSIDE, Failure, PythonLoop
from rulequeue.compiler.recorder import Recorder, pinned
from rulequeue.compiler.region import Outline, Region
from rulequeue.compiler.schedule import Schedule, schedules
from rulequeue.compiler.targets import Target
from rulequeue.compiler.tracing import Program, trace
from rulequeue.display import cell_text
from rulequeue.engine.holding import rules_of
from rulequeue.errors import LimitError, NotCompilableError

MOST_BYTES = 2 * 10**9

_FINE_BYTES = 1 << 24  # a smaller table is not worth another order of the loops
_PLANS_KEPT = 8
_SPARSE = 1000  # the interpreter is faster if it needs just one cell in so many


class Plan:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.typing = Typing(program)
        self._outline = Outline(program)
        self._schedules = schedules(program)
        self._loops: dict[tuple[Schedule, str], Any] = {}
        self._layout = functools.lru_cache(maxsize=32)(self._choose_layout)
        self.python_work = 0
        """Operations done in Python that machine code could have done."""

    @classmethod
    def of(cls, targets: list[Target]) -> tuple[Plan, Inputs]:
        """The plan for these calls, kept with their rules, and the inputs as they are now."""
        base, _ = rules_of(targets[0].function)
        key = tuple(target.form for target in targets)
        plans: list[tuple[Any, Plan]] = base.derived.setdefault("plans", [])
        for form, plan in plans[:]:
            inputs = plan._inputs(targets) if form == key else None
            if inputs is not None:
                return plan, inputs
        # A refusal is kept too, or each call in the interpreter would pay for a trace.
        asked = key, [[t.has_range(p) for p in range(len(t.arguments))] for t in targets]
        was, reason, attempts = base.derived.get("refusal", (None, "", []))
        if was == asked and all(_unchanged(slots, pins, targets) for slots, pins in attempts):
            raise NotCompilableError(reason)
        tried: list[Recorder] = []
        try:
            program, inputs = trace(targets, tried)
            plan = cls(program)
        except NotCompilableError as error:
            base.derived["refusal"] = asked, str(error), [(r.inputs.slots, r.pins) for r in tried]
            raise
        plans[:] = [(key, plan), *plans[: _PLANS_KEPT - 1]]
        return plan, inputs

    def _inputs(self, targets: list[Target]) -> Inputs | None:
        program = self.program
        if any(target.has_range(position) for target in targets for position in program.passive):
            return None
        return _unchanged(program.slots, program.pins, targets)

    def points(self, targets: list[Target]) -> list[list[range]]:
        """Each target as a range of every index. An index that it lacks is taken from another."""
        given = [
            [c if isinstance(c, range) else range(c, c + 1) for c in t.point(self.program.passive)]
            for t in targets
        ]
        fullest = max(given, key=len)
        return [point + [axis[-1:] for axis in fullest[len(point) :]] for point in given]

    def layout(self, points: list[list[range]], inputs: Inputs, slack: int) -> Layout:
        boxes = tuple(
            tuple((min(r[0], r[-1]), max(r[0], r[-1])) for r in point) for point in points
        )
        values = []
        for node in self._outline.bounds:
            try:
                value = value_of(node, inputs.data)
            except Exception:  # the loop meets the same error, in the cells that get this far
                value = None
            values.append(value if type(value) in (int, float) else None)
        layout = self._layout(boxes, slack, *values)
        size = self._bytes(layout)
        if self._outline.spacing >= _SPARSE:
            wanted = sum(math.prod(map(len, point)) for point in points)
            if math.prod(layout.extents) > max(_FINE_BYTES, _SPARSE * wanted):
                raise NotCompilableError("its calls are so far apart that few cells are needed")
        if size > MOST_BYTES and not layout.closed:
            raise NotCompilableError(OUTSIDE.reason)
        if size > MOST_BYTES:
            raise LimitError(
                f"{self.program.roots[0].name} needs a lattice of "
                f"{' × '.join(f'{extent:,}' for extent in layout.extents)} cells, and the part "
                f"that must be kept takes {cell_text(size // 10**6)} MB; the limit is "
                f"{MOST_BYTES // 10**9} GB. Use smaller arguments."
            )
        return layout

    def fits_machine(self, layout: Layout) -> bool:
        reach = [*layout.origins, *layout.extents, *self._outline.stride]
        reach += [move for shift in layout.schedule.shifts.values() for move in shift]
        return self.typing.fits_machine and max(map(abs, reach)) < LARGEST_INDEX

    def work(self, layout: Layout) -> int:
        return math.prod(layout.extents) * self.typing.operations

    def has_loop(self, layout: Layout, kind: str) -> bool:
        return (layout.schedule, kind) in self._loops

    def run(self, kind: str, layout: Layout, points: list[list[range]], inputs: Inputs) -> Any:
        """The flat components of each target's cells, or the first `Failure`.

        `kind` is "machine", "python", or "flint" for Python on FLINT's fractions.
        """
        schedule = layout.schedule
        if not self.has_loop(layout, kind):
            self._loops[schedule, kind] = (
                MachineLoop(schedule, self.typing, self.program.slots)
                if kind == "machine"
                else PythonLoop(schedule, flint=kind == "flint")
            )
        run = self._loops[schedule, kind].start(layout, inputs)
        collectors = [
            _Collector(layout, *pair) for pair in zip(self.program.roots, points, strict=True)
        ]
        steps = max(1, run.operations_per_batch // (layout.strides[0] * self.typing.operations))
        done = 0
        while pending := [collector for collector in collectors if collector.outer]:
            stop = min(collector.deadline for collector in pending)
            while done < stop:
                reached = min(stop, done + steps)
                run.advance(done, reached)
                done = reached
            for collector in pending:
                failure = collector.collect(run, done)
                if failure is not None:
                    return failure
        return [collector.result() for collector in collectors]

    def _bytes(self, layout: Layout) -> int:
        return sum(layout.size(table) * (8 * table.width + 1) for table in layout.stores)

    def _choose_layout(self, boxes: tuple[Box, ...], slack: int, *values: Any) -> Layout:
        targets = list(zip(self.program.roots, boxes, strict=True))
        region = Region(self._outline, list(values), targets)
        layouts = []
        for schedule in self._schedules:
            layout = lay_out(schedule, region, targets, slack)
            if layout.closed and self._bytes(layout) <= _FINE_BYTES:
                return layout
            layouts.append(layout)
        # The first order that is not far worse than the best, so that few are ever compiled.
        layouts = [layout for layout in layouts if layout.closed] or layouts
        least = min(map(self._bytes, layouts))
        allowed = max(_FINE_BYTES, least, min(2 * least, MOST_BYTES))
        return next(layout for layout in layouts if self._bytes(layout) <= allowed)


def _unchanged(slots: list[Slot], pins: dict[Node, Any], targets: list[Target]) -> Inputs | None:
    """The inputs as they are now, if a trace would go the same way as before."""
    inputs = Inputs.like(slots, targets)
    if inputs is None or any(pinned(node, inputs.data) != was for node, was in pins.items()):
        return None
    return inputs


class _Collector:
    """Copies the cells of one target out of its ring before they are overwritten."""

    def __init__(self, layout: Layout, table: Table, point: list[range]) -> None:
        schedule = layout.schedule
        self._layout, self._table = layout, table
        places = []
        for loop, index in enumerate(schedule.indices):
            sign, axis = schedule.signs[loop], point[index]
            first = sign * axis[0] + schedule.shifts[table][loop] - layout.origins[loop]
            step = sign * axis.step if len(axis) > 1 else 1
            places.append(range(first, first + step * len(axis), step))
        self._shape = [len(place) for place in places]
        self._reversed = places[0].step < 0
        self.outer = places[0][::-1] if self._reversed else places[0]
        """The outer steps whose cells are still to be copied."""
        self._inner = places[1:]
        self._batches: list[Any] = []

    @property
    def deadline(self) -> int:
        return min(self.outer[-1] + 1, self.outer[0] + self._layout.batch)

    def collect(self, run: Any, done: int) -> Failure | None:
        count = len(range(self.outer[0], min(done, self.outer.stop), self.outer.step))
        if not count:
            return None
        axes, self.outer = [self.outer[:count], *self._inner], self.outer[count:]
        if math.prod(map(len, axes)) == 1:
            cells = np.array([self._layout.cell(self._table, [axis[0] for axis in axes])])
        else:
            grid = np.ix_(*(np.arange(axis.start, axis.stop, axis.step) for axis in axes))
            cells = self._layout.cell(self._table, list(grid)).ravel()
        found = run.fetch(self._table, cells)
        if isinstance(found, Failure):
            return found
        self._batches.append(
            np.fromiter(found, object, len(found)) if type(found) is list else found
        )
        return None

    def result(self) -> Any:
        """An array with one axis for each index, then one for the components."""
        array = np.concatenate(self._batches).reshape(*self._shape, self._table.width)
        order = self._layout.schedule.indices
        axes = [*(order.index(index) for index in range(len(order))), len(order)]
        return (array[::-1] if self._reversed else array).transpose(axes)
