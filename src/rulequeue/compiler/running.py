"""Run calls by the fastest route that gives the interpreter's answer.

Machine code is tried first, then the Python loop. If a needed cell fails there too, its real rule
is run once, so that an error is the one that the interpreter would raise.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rulequeue.compiler.inputs import Inputs
from rulequeue.compiler.layout import NEARBY, Layout
from rulequeue.compiler.plan import Plan
from rulequeue.compiler.program import Table
from rulequeue.compiler.python_loop import OUTSIDE, Failure
from rulequeue.compiler.shapes import assemble, dimensions, result_array
from rulequeue.compiler.targets import Target
from rulequeue.compiler.tracing import arguments_at
from rulequeue.engine import RuleFunction
from rulequeue.engine.holding import held_calls, released, rules_of
from rulequeue.engine.text import call_text
from rulequeue.errors import NotCompilableError

# In operations: about what Python does in the time of a compilation, and of importing FLINT.
_WORTH_COMPILING = 600_000
_WORTH_FLINT = 5_000
_LONG_GUESS = 10**9
_BACKENDS = {"machine": "machine code", "flint": "Python loop", "python": "Python loop"}


class Outcome(NamedTuple):
    tables: list[Table]
    cells: list[Any]
    """For each target, an array with one axis for each index and one for the components."""
    backend: str


class _Calls(BaseException):
    """A rule that was run alone called a rule function."""


def run(targets: list[Target], eager: bool, diagnose: bool = True) -> Outcome:
    """With `eager`, floats get machine code however little work there is."""
    try:
        return _run(targets, eager, diagnose)
    except RecursionError as error:
        if type(error) is not RecursionError:
            raise
        raise NotCompilableError("an expression in it is nested too deeply") from None


def _run(targets: list[Target], eager: bool, diagnose: bool) -> Outcome:
    plan, inputs = Plan.of(targets)
    points = plan.points(targets)
    for layout in _layouts(plan, points, inputs):
        for kind in _routes(plan, layout, eager):
            cells = plan.run(kind, layout, points, inputs)
            if not isinstance(cells, Failure):
                return Outcome(plan.program.roots, cells, _BACKENDS[kind])
        if cells is not OUTSIDE:
            break
    raise NotCompilableError(_diagnosis(cells, layout, inputs) if diagnose else cells.reason)


def _layouts(plan: Plan, points: list[list[range]], inputs: Inputs) -> Iterator[Layout]:
    """Guesses at the cells that are needed. A proven region needs no second one."""
    first = plan.layout(points, inputs, 0)
    is_long = not first.closed and plan.work(first) > _LONG_GUESS
    for slack in (NEARBY, 0, 1) if is_long else (0, 1, NEARBY):
        yield plan.layout(points, inputs, slack) if slack else first


def _routes(plan: Plan, layout: Layout, eager: bool) -> list[str]:
    work, typing = plan.work(layout), plan.typing
    if plan.fits_machine(layout):
        plan.python_work += work
        wanted = typing.has_floats and (eager or plan.has_loop(layout, "machine"))
        if wanted or (plan.python_work if typing.has_floats else work) > _WORTH_COMPILING:
            return ["machine", "python"]
    return ["flint", "python"] if typing.fits_flint and work > _WORTH_FLINT else ["python"]


def values(targets: list[Target], outcome: Outcome) -> list[Any]:
    """The value of each single call, in the containers that its rules return."""
    found = []
    for target, table, cells in zip(targets, outcome.tables, outcome.cells, strict=True):
        if table.uneven:
            try:
                found.append(_fire(target.function, target.arguments, _refuse_calls))
                continue
            except _Calls:
                pass
        if table.shape[0] is np.ndarray and cells.dtype == float:
            found.append(cells.reshape(table.shape[1]))
        else:
            found.append(assemble(table.shape, iter(cells.ravel().tolist()), result_array))
    return found


def table_of(target: Target, outcome: Outcome) -> Any:
    (table,), (cells,) = outcome.tables, outcome.cells
    inner = dimensions(table.shape)
    if inner is None:
        raise NotCompilableError(f"the values of {table.name} are ragged")
    array = cells if cells.dtype == float else result_array(cells.ravel().tolist())
    return np.ascontiguousarray(array).reshape((*target.shape, *inner))


def _diagnosis(failure: Failure, layout: Layout, inputs: Inputs) -> str:
    """Raise the failed cell's own error, or else say why the loop cannot do that cell."""
    table = failure.table
    if table is None:
        return failure.reason
    place = tuple(
        (origin + p,) * 2 for origin, p in zip(layout.origins, failure.place, strict=True)
    )
    point = [low for low, _ in layout.schedule.cells(table, place)]
    function, arguments = inputs.values[table.slot], arguments_at(table, point, inputs)
    with suppress(NotCompilableError):
        try:
            _fire(function, arguments, _by_loop)
        except ArithmeticError:
            if not inputs.involve_numpy:
                raise
            function(*arguments)  # the cells that it reads may be NumPy's floats, which go on
    return f"{call_text(table.name, arguments)} cannot be done in a loop: {failure.reason}"


def _fire(function: RuleFunction[Any], arguments: tuple[Any, ...], on_call: Any) -> Any:
    """Run the one rule that applies to a call, with `on_call` answering the calls that it makes."""
    base, instance = rules_of(function)
    with held_calls(on_call):
        found = base.select(instance, arguments)
        if found is not None:
            return found[0].fire(instance, found[1])
    return function(*arguments)  # raises the engine's error for a call that no rule matches


def _by_loop(function: RuleFunction[Any], arguments: tuple[Any, ...]) -> Any:
    targets = [Target(function, arguments)]
    with released():
        return values(targets, run(targets, eager=False, diagnose=False))[0]


def _refuse_calls(function: RuleFunction[Any], arguments: tuple[Any, ...]) -> Any:
    raise _Calls
