"""M/G/∞: the number in service is Poisson, whatever the service law."""

import math
from typing import Any

from rulequeue.arithmetic import Kind, Number, ratio
from rulequeue.errors import LimitError
from rulequeue.queues.algebra import differences
from rulequeue.queues.analysis import Analysis, Problem
from rulequeue.queues.counts import Count, as_formula
from rulequeue.queues.waits import no_wait

_MAX_EXACT_TERMS = 50_000


class Poisson(Count):
    def __init__(self, mean: Number, kind: Kind) -> None:
        self.mean, self.kind = mean, kind

    def probability(self, n: int) -> Number:
        if self.kind is not Kind.FLOAT:
            return self.formula(_within_limit(n))
        import mpmath

        with mpmath.workdps(40):  # the three terms are large, and nearly cancel
            return float(mpmath.exp(n * mpmath.log(self.mean) - self.mean - mpmath.loggamma(n + 1)))

    def tail(self, n: int) -> Number:
        if self.kind is Kind.FLOAT:
            from scipy.special import gammainc

            return float(gammainc(n, self.mean))
        import sympy

        below = 0
        for k in range(_within_limit(n), 0, -1):
            below = 1 + below * ratio(self.mean, k)
            if self.kind is Kind.SYMBOLIC:
                below = sympy.expand(below)
        return 1 - as_formula(below) * sympy.exp(-as_formula(self.mean))

    def moment(self, k: int) -> Number:
        return sum(
            weight // math.factorial(i) * self.mean**i for i, weight in enumerate(differences(0, k))
        )

    def variance(self) -> Number:
        return self.mean

    def generating_function(self, z: Any) -> Number:
        import sympy

        return sympy.exp(as_formula(self.mean) * (z - 1))

    def formula(self, n: Any) -> Number:
        import sympy

        mean = as_formula(self.mean)
        return sympy.exp(-mean) * mean**n / sympy.factorial(n)

    def tail_formula(self, n: Any) -> Number:
        import sympy

        beyond = sympy.lowergamma(n, as_formula(self.mean)) / sympy.gamma(n)
        return sympy.Piecewise((1, n < 1), (beyond, True))


def _within_limit(n: int) -> int:
    if n > _MAX_EXACT_TERMS:
        raise LimitError(
            f"exact probabilities are limited to n = {_MAX_EXACT_TERMS:,}, and n is {n:,}; "
            "solve with exact=False"
        )
    return n


def infinite_servers(problem: Problem) -> Analysis:
    count = Poisson(problem.load, problem.kind)
    return Analysis(count, problem.arrival_rate, 0, 0, time=no_wait(problem))
