"""Solving a chain in floats: by elimination where it fits, else by multilevel aggregation.

Rates are scaled to the probabilities of the next jump. Every state also gets an exit of 1e-290, so
that nothing overflows and no pivot is zero. That exit and any underflow change the result by at
most their size times the jumps made before leaving, which are counted along with the solution.
"""

from dataclasses import replace

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.errors import LimitError
from rulequeue.markov import aggregation
from rulequeue.markov.dissection import dissect
from rulequeue.markov.gth import LEAK, Plan, eliminate, single_front
from rulequeue.markov.transitions import Transitions

_MOST_JUMPS = 1e270
_WIDEST_SPREAD = 1e100
_DENSE_STATES = 1_500
_MAX_ENTRIES = 3e8
_RESIDUAL = 1e-10
_UNSETTLED = ", and iteration did not settle on an answer; lump or truncate the chain"
_ONE_START = "; for one start, use steady_state(initial) and passage_time(initial, target)"


class RangeError(ArithmeticError):
    """The range of floats does not suffice."""


def stationary(moves: Transitions) -> Array:
    """The steady state of an irreducible chain of two states or more."""
    jumps, totals = _jumps(moves, np.zeros(moves.size))
    plan, holding = _cheap_plan(moves), totals.min() / totals
    visits = None if plan else aggregation.iterate(jumps, holding)
    if visits is None:
        visits = _visits_per_cycle(jumps, plan or _any_plan(moves, _UNSETTLED))
    visits /= visits.sum()
    residual = abs(jumps.inflow(visits) - visits).sum()
    if not residual <= _RESIDUAL:
        raise LimitError(f"the steady state leaves a residual of {residual:.1e}; use exact=True")
    times = visits * holding
    return np.asarray(times / times.sum())


def solve(moves: Transitions, exits: Array, given: Array, left: bool) -> Array:
    """As `reduction.reduce_states`. `given` is not negative."""
    jumps, totals = _jumps(moves, exits)
    plan, exits = _cheap_plan(moves), exits / totals
    with np.errstate(all="ignore"):
        given = given if left else given / totals[:, None]
        scales = np.where(given.any(axis=0), given.max(axis=0), 1)
        given = given / scales
        result = _by_restarting(jumps, exits, given) if left and not plan else None
        if result is None:
            plan = plan or _any_plan(moves, _UNSETTLED if left else _ONE_START)
            result, counts = _eliminate(jumps, exits, given, left, plan)
            if not counts.max() < _MOST_JUMPS:
                raise RangeError
        result = result / totals[:, None] * scales if left else result * scales
    if not np.isfinite(result).all():
        raise RangeError
    return np.asarray(result)


def _jumps(moves: Transitions, exits: Array) -> tuple[Transitions, Array]:
    totals = moves.totals() + exits
    if not totals.max() / _WIDEST_SPREAD < totals.min():
        raise RangeError
    return replace(moves, values=moves.values / totals[moves.sources]), totals


def _cheap_plan(moves: Transitions) -> Plan | None:
    """An order of elimination, if there is one that costs no more than iterating would."""
    if moves.size <= _DENSE_STATES or len(moves.values) > moves.size**2 / 20:
        return single_front(moves.size)
    budget = max(3e10, 6e5 * moves.size)
    plan = dissect(moves, (budget / 4) ** (1 / 3))
    cheap = plan is not None and plan.operations <= budget and plan.entries <= _MAX_ENTRIES
    return plan if cheap else None


def _any_plan(moves: Transitions, advice: str) -> Plan:
    plan = dissect(moves, (_MAX_ENTRIES / 4) ** 0.5)
    if plan is None or plan.entries > _MAX_ENTRIES:
        raise LimitError(
            f"eliminating these {moves.size:,} states would take over "
            f"{_MAX_ENTRIES * 8e-9:.1f} GB{advice}"
        )
    return plan


def _eliminate(
    jumps: Transitions, exits: Array, given: Array, left: bool, plan: Plan
) -> tuple[Array, Array]:
    columns = np.column_stack([given, np.ones(jumps.size)])
    with np.errstate(under="ignore"):
        result = eliminate(jumps, exits + LEAK, columns, left, plan)
    return result[:, :-1], result[:, -1]


def _visits_per_cycle(jumps: Transitions, plan: Plan) -> Array:
    """The visits to each state between two visits to a root, which must not be too rare."""
    root = 0
    for _ in range(3):
        returning = jumps.targets == root
        start = (np.arange(jumps.size) == root).astype(float)[:, None]
        exits = jumps.where(returning).totals()
        visits, counts = _eliminate(jumps.where(~returning), exits, start, True, plan)
        if counts.max() < _MOST_JUMPS:
            return visits[:, 0].copy()
        root = int(counts.argmax())
    raise RangeError


def _by_restarting(jumps: Transitions, exits: Array, given: Array) -> Array | None:
    """The visits, from the steady state of a chain that starts again after each exit."""
    weight = given.sum()
    if not weight:
        return given
    cycle = jumps.with_one_more(exits, given[:, 0] / weight)
    # Everything is divided by the restarts, so they matter however rare they are.
    visits = aggregation.iterate(cycle, np.arange(cycle.size) == jumps.size)
    return None if visits is None else visits[:-1, None] * (weight / visits[-1])
