"""Trace a rule set: run each rule on stand-ins, once for each path, with its calls held back.

A call at fixed offsets from the indices is a read of a table. Each function has one table for each
shape of call, so a constant argument, as in `v(t - 1, 0)`, just makes another table. Any other call
is traced inline, which works unless it is recursive.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from rulequeue.compiler.choosing import Chooser
from rulequeue.compiler.inputs import Inputs, Slot
from rulequeue.compiler.lifting import Lifter
from rulequeue.compiler.paths import Path, fit, merged
from rulequeue.compiler.program import Block, Node, Table, value_of
from rulequeue.compiler.recorder import NeedsValue, Recorder
from rulequeue.compiler.scalars import Scalar, is_scalar, node_of, traced_array
from rulequeue.compiler.sequences import real
from rulequeue.compiler.shapes import SCALAR, assemble, flatten
from rulequeue.compiler.targets import Target, coordinates
from rulequeue.engine import RuleFunction
from rulequeue.engine.holding import held_calls
from rulequeue.errors import NotCompilableError

MOST_TABLES = 256
MOST_PATHS = 512

_MOST_SHAPES = 4
_LARGEST = 2**1000  # as a constant argument


@dataclass(frozen=True)
class Program:
    tables: list[Table]
    roots: list[Table]
    """The table of each target."""
    rank: int
    """How many indices the loop has."""
    passive: frozenset[int]
    """Positions of integer arguments that are inputs rather than indices."""
    slots: list[Slot]
    pins: dict[Node, Any]


@dataclass(frozen=True)
class Cell:
    """In a table's arguments, a part that is known only when the loop runs."""

    node: Node | None = None
    slot: int | None = None


def trace(targets: list[Target], tried: list[Recorder]) -> tuple[Program, Inputs]:
    """The program for these calls. Integer arguments that cannot be indices become inputs.

    `tried` receives the recorder of each attempt, which knows what the outcome depends on.
    """

    def attempt(passive: Iterable[int]) -> tuple[Program, Inputs]:
        tracer = _Tracer(targets, frozenset(passive))
        tried.append(tracer.recorder)
        return tracer.run()

    try:
        return attempt(())
    except NeedsValue as error:
        places = [(p, len(coordinates(a))) for p, a in enumerate(targets[0].arguments)]
        owners = [position for position, count in places for _ in range(count)]
        involved = {owners[d] for d in error.dimensions if d < len(owners)}
        vectors = {position for position, count in places if count > 1} - involved
        for passive in filter(None, (vectors, involved)):
            ranged = any(t.has_range(position) for t in targets for position in passive)
            if passive != set(owners) and not ranged:
                with suppress(NotCompilableError):
                    return attempt(passive)
        raise NotCompilableError(str(error)) from None


def arguments_at(table: Table, point: list[int], inputs: Inputs) -> tuple[Any, ...]:
    """The real arguments of one cell."""

    def build(part: Any) -> Any:
        if isinstance(part, Cell):
            if part.node is None:
                return inputs.values[part.slot or 0]
            if part.node.op == "index":
                return point[part.node.data]
            if part.node.op == "input" and inputs.slots[part.node.data[0]].form.role == "number":
                return inputs.values[part.node.data[0]]
            return value_of(part.node, inputs.data)
        return _each(part, build, np.array) if _is_nest(part) else part

    return tuple(map(build, table.arguments))


class _Unshaped(Exception):
    """The path reads a table whose values have no known shape yet."""


class _Recurses(Exception):
    """A call that was being inlined as a base case is not one."""


class _Tracer:
    def __init__(self, targets: list[Target], passive: frozenset[int]) -> None:
        self.targets, self.passive = targets, passive
        self.inputs = Inputs(targets)
        self.recorder = Recorder(self.inputs)
        self.lifter = Lifter(self.recorder)
        self.rank = max(len(target.point(passive)) for target in targets)
        self.tables: dict[Any, Table] = {}
        self.stand_ins: dict[Table, tuple[Any, ...]] = {}
        self.choosers: dict[int, Chooser] = {}
        self.inlining: list[int] = []
        self.shapes_tried: Counter[Table] = Counter()
        self.probing = self.called = False

    def run(self) -> tuple[Program, Inputs]:
        if not self.rank:
            name = self.targets[0].function.__name__
            raise NotCompilableError(f"{name} has no integer argument to loop over")
        with held_calls(self._call, self._hidden_param):
            roots = [self._root(number) for number in range(len(self.targets))]
            done: set[Table] = set()
            while len(done) < len(self.tables):
                before = self._progress(done)
                for table in [t for t in self.tables.values() if t not in done][::-1]:
                    known = table.shape
                    if self._trace(table):
                        done.add(table)
                    if known is not None and table.shape != known:
                        done.clear()
                if self._progress(done) == before:
                    stuck = next(table for table in self.tables.values() if table not in done)
                    raise NotCompilableError(self._why_stuck(stuck))
        tables = list(self.tables.values())
        program = Program(
            tables, roots, self.rank, self.passive, self.inputs.slots, self.recorder.pins
        )
        return program, self.inputs

    def _progress(self, done: set[Table]) -> list[Any]:
        return [(table.shape, table in done) for table in self.tables.values()]

    def _why_stuck(self, table: Table) -> str:
        failures = [b.failure for t in self.tables.values() for b in t.tree.walk() if b.failure]
        return f"no base case of {table.name} could be traced" + "".join(
            f": {f}" for f in failures[:1]
        )

    def _root(self, number: int) -> Table:
        indices = iter(range(self.rank))

        def stand_in(position: int, argument: Any) -> Any:
            if position in self.passive or not coordinates(argument):
                step = lambda targets: targets[number].arguments[position]  # noqa: E731
                return self.lifter.reach(None, (number, position), step)
            if not _is_nest(argument):
                return self._index(next(indices))
            return _each(argument, lambda _: self._index(next(indices)), traced_array)

        function = self.lifter.reach(None, number, lambda targets: targets[number].function)
        arguments = tuple(
            map(stand_in, *zip(*enumerate(self.targets[number].arguments), strict=True))
        )
        found = self._table(function, arguments)
        assert not isinstance(found, Node)
        return found[0]

    def _index(self, dimension: int) -> Scalar:
        return Scalar(self.recorder, self.recorder.node("index", data=dimension))

    def _table(self, function: Any, arguments: Any) -> tuple[Table, tuple[int, ...]] | Node:
        """The table that a call reads and its offsets, or an argument that has no fixed offset."""
        offsets: dict[int, int] = {}
        key: list[Any] = []

        def centre(value: Any) -> Any:
            if id(value) in self.lifter.origins and not is_scalar(value):
                key.append(Cell(slot=self.lifter.origins[id(value)]))
                return value
            value = real(value)
            if _is_nest(value):
                key.append(
                    (type(value), np.shape(value) if isinstance(value, np.ndarray) else len(value))
                )
                return _each(value, centre, traced_array)
            if isinstance(value, Scalar) and not value.node.fixed:
                found = self.recorder.offset(value.node)
                if found is None or offsets.setdefault(*found) != found[1]:
                    raise LookupError(value.node)
                value = self._index(found[0])
            elif isinstance(value, Scalar) and value.node.integral and value.node.op != "input":
                value = operator.index(value)
            if (
                type(value) in (int, Fraction)
                and max(map(abs, value.as_integer_ratio())) > _LARGEST
            ):
                raise NotCompilableError(f"an argument of {function.__name__} keeps growing")
            key.append(value.node if isinstance(value, Scalar) else node_of(self.recorder, value))
            return value

        try:
            centred = tuple(map(centre, arguments))
        except LookupError as error:
            return error.args[0]  # type: ignore[no-any-return]
        slot = self.lifter.rule_slots[id(function)]
        table = self.tables.get((slot, *key))
        if table is None:
            if len(self.tables) == MOST_TABLES:
                raise NotCompilableError(
                    f"{function.__name__} is called with over {MOST_TABLES} different constant "
                    "arguments; only integer arguments may change from call to call"
                )
            table = Table(
                len(self.tables), function.__name__, slot, tuple(map(self._cell, centred))
            )
            self.tables[slot, *key], self.stand_ins[table] = table, centred
        return table, tuple(offsets.get(dimension, 0) for dimension in range(self.rank))

    def _cell(self, value: Any) -> Any:
        if isinstance(value, Scalar):
            return Cell(node=value.node)
        if id(value) in self.lifter.origins and not is_scalar(value):
            return Cell(slot=self.lifter.origins[id(value)])
        return (
            _each(value, self._cell, lambda items: np.array(items, object))
            if _is_nest(value)
            else value
        )

    def _call(self, function: RuleFunction[Any], arguments: tuple[Any, ...]) -> Any:
        if self.probing:
            raise _Recurses
        if id(function) not in self.lifter.rule_slots:
            raise NotCompilableError(
                f"it reaches {function.__name__} in a way that cannot be traced"
            )
        self.called = True
        slot = self.lifter.rule_slots[id(function)]
        found = self._table(function, arguments)
        if isinstance(found, Node):
            if slot in self.inlining:
                raise NeedsValue(
                    found,
                    f"it calls {function.__name__} with an argument that is not at a fixed offset "
                    "from one of its own integer arguments",
                )
            return self._fire(slot, arguments)
        table = found[0]
        if table.shape is None:
            raise _Unshaped
        if table.uneven:
            try:
                self.probing = True
                return self._fire(slot, arguments)
            except _Recurses:
                pass
            finally:
                self.probing = False
        read = self.recorder.node("read", data=found)
        parts = (self.recorder.node("part", read, data=part) for part in range(table.width))

        def array(items: list[Any]) -> Any:
            made = traced_array(items)
            made.holds = table
            return made

        return assemble(table.shape, (Scalar(self.recorder, part) for part in parts), array)

    def _hidden_param(self, param: Any) -> Any:
        raise NotCompilableError("it reads a Param in a way that cannot be traced")

    def _fire(self, slot: int, arguments: tuple[Any, ...]) -> Any:
        if slot not in self.choosers:
            self.choosers[slot] = Chooser(self.lifter, slot)
        self.inlining.append(slot)
        try:
            return self.choosers[slot].fire(tuple(map(_fresh, arguments)))
        finally:
            self.inlining.pop()

    def _path(self, table: Table) -> Path | None:
        self.recorder.start_path()
        self.called = False
        try:
            flat: list[Any] = []
            shape = flatten(self._fire(table.slot, self.stand_ins[table]), flat)
            if any(value is None for value in flat):
                return Path(self.recorder.events, failure=f"{table.name} returns None")
            values = tuple(node_of(self.recorder, value) for value in flat)
            table.has_truths |= any(map(self.recorder.is_boolean, values))
        except _Unshaped:
            return None
        except NotCompilableError as error:
            if table.number:
                error.args = (f"in {table.name}, {error}",)
            raise
        except Exception as error:  # the cell fails; that matters only if it is needed
            return Path(self.recorder.events, failure=f"{table.name} raised {error!r} while traced")
        return Path(self.recorder.events, shape, values, calls=self.called)

    def _trace(self, table: Table) -> bool:
        """Trace all paths, and say whether none had to wait for the shape of another table."""
        explored = self.recorder.branches.explore(lambda: self._path(table))
        found = [path for _, path in islice(explored, MOST_PATHS + 1)]
        if len(found) > MOST_PATHS:
            raise NotCompilableError(
                f"{table.name} has over {MOST_PATHS} paths through its branches"
            )
        paths = [path for path in found if path is not None]
        results = [path for path in paths if path.shape is not None]
        leading = [path for path in results if path.calls] or results
        if leading and (table.shape is None or leading[0].calls):
            widest = max(leading, key=lambda path: (path.shape != SCALAR, len(path.values)))
            self.shapes_tried[table] += widest.shape != table.shape
            if self.shapes_tried[table] > _MOST_SHAPES:
                raise NotCompilableError(f"the values of {table.name} keep changing their shape")
            table.shape, table.width = widest.shape, len(widest.values)
        for path in results:
            if path.shape != table.shape and path.calls:
                path.shape, path.failure = None, f"the values of {table.name} have several shapes"
            elif path.shape != table.shape:
                table.uneven = True
                fit(path, table)
        if len(paths) < len(found):
            table.tree = Block([], failure=next((p.failure for p in paths if p.failure), ""))
            return False
        if table.shape is None:
            raise NotCompilableError(paths[-1].failure)
        table.tree = merged(paths, 0)
        return True


def _is_nest(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _each(nest: Any, change: Any, make_array: Any) -> Any:
    if isinstance(nest, np.ndarray):
        return make_array([change(item) for item in nest.flat]).reshape(nest.shape)
    return getattr(nest, "_make", type(nest))([change(item) for item in nest])


def _fresh(value: Any) -> Any:
    """A body may change a list that it is given."""
    return _each(value, _fresh, traced_array) if _is_nest(value) else value
