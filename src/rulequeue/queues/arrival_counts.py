"""The number A of Poisson arrivals during one service time."""

from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import Kind, Number
from rulequeue.queues.algebra import identity, lowest, product
from rulequeue.queues.analysis import Problem
from rulequeue.queues.counts import as_formula
from rulequeue.queues.laws import Deterministic
from rulequeue.queues.phase_chains import sojourn_times
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.quadrature import Points


class ArrivalCounts(NamedTuple):
    """P(A = 0), and for k from 0 the lists P(A > k) and E[max(A - k, 0)]."""

    none: Number
    more: list[Number]
    excess: list[Number]


def arrival_counts(problem: Problem, size: int) -> ArrivalCounts:
    """In floats, small entries keep all their digits: none comes from a subtraction."""
    if isinstance(problem.service, PhaseLaw):
        return _from_phases(problem, size)
    if problem.kind is Kind.FLOAT:
        return _from_points(points_of(problem.service), problem.arrival_rate, size)
    return _from_transform(problem, size)


def points_of(law: Any) -> Points:
    if isinstance(law, Deterministic):
        return Points(np.array([float(law.value)]), np.ones(1))
    return law._points  # type: ignore[no-any-return]


def _from_phases(problem: Problem, size: int) -> ArrivalCounts:
    """With M = λ (λI - T)⁻¹, the phase at the next arrival, P(A > k) = α Mᵏ⁺¹ 1."""
    kind, rate = problem.kind, problem.arrival_rate
    row, generator, exits = problem.service._phases(kind)
    scaled = rate * identity(len(row), kind)
    step = sojourn_times(scaled, generator - scaled, exits + rate, kind)
    remaining = lowest(sojourn_times(scaled, generator, exits, kind).sum(axis=1))
    more, excess = [], []
    for _ in range(size):
        excess.append(product(row, remaining, kind=kind))
        row = product(row, step, kind=kind)
        more.append(lowest(row.sum()))
    none = problem.service._transform(rate, kind)
    if kind is Kind.FLOAT:
        return ArrivalCounts(float(none), [*map(float, more)], [*map(float, excess)])
    return ArrivalCounts(none, more, excess)


def _from_points(points: Points, rate: float, size: int) -> ArrivalCounts:
    from scipy.special import gammainc, gammaln

    means, weights = rate * points.times, points.weights
    logs = np.log(means)
    exactly = [weights @ np.exp(k * logs - means - gammaln(k + 1)) for k in range(size + 1)]
    last = weights @ gammainc(size + 1, means)
    beyond = weights @ (means * gammainc(size, means) - size * gammainc(size + 1, means))
    more = np.cumsum([last, *exactly[:0:-1]])[:0:-1]
    excess = np.cumsum([max(beyond, 0), *more[::-1]])[:0:-1]
    return ArrivalCounts(float(exactly[0]), more.tolist(), excess.tolist())


def _from_transform(problem: Problem, size: int) -> ArrivalCounts:
    """P(A = k) is the k-th Taylor coefficient of B*(λ - λz)."""
    import sympy

    s, rate = sympy.Dummy("s", positive=True), as_formula(problem.arrival_rate)
    derivative = problem.service._transform(s, Kind.SYMBOLIC)
    none = derivative.subs(s, rate)
    more, excess = [1 - none], [as_formula(problem.load)]
    for k in range(1, size):
        derivative = sympy.expand_mul(-rate / k * derivative.diff(s), deep=False)
        excess.append(excess[-1] - more[-1])
        more.append(more[-1] - derivative.subs(s, rate))
    return ArrivalCounts(none, more, excess)
