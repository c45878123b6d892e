"""The case analysis for a whole system: a rule for each class. `stretches` has the linear ones."""

from collections.abc import Callable

from rulequeue.engine import rule
from rulequeue.errors import ModelError, NoClosedFormError
from rulequeue.recurrences import nonlinear
from rulequeue.recurrences.distant import Distant, distant_boundary
from rulequeue.recurrences.gluing import glued
from rulequeue.recurrences.nonlinear import Step, step_of
from rulequeue.recurrences.periodic import (
    Interlacing,
    has_bound_and_remainder,
    period_of,
    with_waves,
)
from rulequeue.recurrences.runs import Answer
from rulequeue.recurrences.system import System


@rule(memo=False)
def solved(system: System) -> Answer:
    """The answer to a system, not yet checked."""
    return glued(system)


@solved.rule(when=lambda system: has_bound_and_remainder(system))
def _periodic_up_to_a_bound(system: System) -> Answer:
    return solved(with_waves(system))


@solved.rule(when=lambda system: period_of(system) > 1)
def _periodic(system: System) -> Answer:
    interlacing = Interlacing(system)
    return interlacing.merged(solved(interlacing.system))


@solved.rule(when=lambda system: _steps(system, nonlinear.is_fractional))
def _riccati(system: System) -> Answer:
    return nonlinear.by_quotient(_step(system))


@solved.rule(when=lambda system: _steps(system, nonlinear.is_product))
def _product_of_powers(system: System) -> Answer:
    return nonlinear.by_logarithm(_step(system))


@solved.rule(when=lambda system: _steps(system, nonlinear.is_divided))
def _divided_index(system: System) -> Answer:
    return nonlinear.by_levels(_step(system))


@solved.rule(when=lambda system: distant_boundary(system) is not None)
def _distant_boundary(system: System) -> Answer:
    distant = Distant(system)
    try:
        return distant.restored(solved(distant.system))
    except (ModelError, NoClosedFormError, ZeroDivisionError):  # this boundary may be special
        return glued(system)


def _steps(system: System, test: Callable[[Step], bool]) -> bool:
    step = step_of(system)
    return step is not None and test(step)


def _step(system: System) -> Step:
    step = step_of(system)
    assert step is not None
    return step
