"""G/M/1. An arrival finds a geometric number of jobs, with the ratio σ = A*(μ - μσ)."""

from typing import Any

import numpy as np

from rulequeue.arithmetic import Kind, Number
from rulequeue.queues.algebra import differences, needs_floats
from rulequeue.queues.analysis import Analysis, Problem
from rulequeue.queues.arrival_counts import points_of
from rulequeue.queues.counts import Count, as_formula
from rulequeue.queues.laws import Deterministic
from rulequeue.queues.waits import exponential_wait


class Geometric(Count):
    """p(0) = 1 - ρ, and p(n) = ρ (1 - σ) σⁿ⁻¹. `gap` is 1 - σ, with its own digits."""

    def __init__(self, load: Number, decay: Number, gap: Number, kind: Kind) -> None:
        self.load, self.decay, self.gap, self.kind = load, decay, gap, kind

    def probability(self, n: int) -> Number:
        return self.tail(n) * self.gap if n else 1 - self.load

    def tail(self, n: int) -> Number:
        return self.load * self.decay ** (n - 1)

    def moment(self, k: int) -> Number:
        odds = self.decay / self.gap
        return self.load * sum(weight * odds**i for i, weight in enumerate(differences(1, k)))

    def decay_rate(self) -> Number:
        return self.decay

    def generating_function(self, z: Any) -> Number:
        load, decay = as_formula(self.load), as_formula(self.decay)
        return 1 - load + load * (1 - decay) * z / (1 - decay * z)

    def formula(self, n: Any) -> Number:
        import sympy

        load, decay, gap = map(as_formula, (self.load, self.decay, self.gap))
        return sympy.Piecewise((1 - load, n < 1), (load * gap * decay ** (n - 1), True))


def renewal_arrivals(problem: Problem) -> Analysis:
    load = problem.load
    if problem.kind is Kind.FLOAT:
        from scipy.optimize import brentq

        times, weights, *_ = points_of(problem.arrivals)
        services = times / problem.mean_service

        def balance(gap: float) -> float:
            return float(weights @ -np.expm1(-gap * services) / gap - 1) if gap else 1 / load - 1

        gap = brentq(balance, 0, 1, xtol=1e-300, maxiter=500) if balance(1) < 0 else 1.0
        decay = float(weights @ np.exp(-gap * services))
    elif isinstance(problem.arrivals, Deterministic):
        import sympy

        load = as_formula(load)
        decay = -load * sympy.LambertW(-sympy.exp(-1 / load) / load)
        gap = 1 - decay
    else:
        raise needs_floats("the root σ of this G/M/1 queue has no closed form")
    time = exponential_wait(problem, decay, gap / problem.mean_service)
    count = Geometric(load, decay, gap, problem.kind)
    return Analysis(count, problem.arrival_rate, load * decay / gap, decay, time=time)
