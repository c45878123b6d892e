"""Normalising constants of closed networks as rule sets (Buzen, 1973).

No rule subtracts, so floats keep their precision. Solvers run them on floats with an unbounded
exponent, or on integers scaled so that every division is exact.
"""

from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number
from rulequeue.engine import Repeated, rule
from rulequeue.networks.rulesets import Counts, RuleSet, one_fewer, read_parameters

_COUNTS = [Repeated(int, min=1)]


class Convolution(RuleSet):
    """`g(n, k)` is the normalising constant of n jobs in the first k single-server queues.

    With demands by [class][station], n holds a population per class. The throughput is the
    constant with one job fewer over that with all. It costs K steps per class and population.

    >>> Convolution([2, 1, 7, 4]).g(10, 4)
    1072817109
    >>> Convolution([[1, 3], [2, 4]], think=[5, 10]).g((1, 1), 2)
    Fraction(158, 1)
    """

    def __init__(self, demands: Any, think: Any = 0) -> None:
        self.demands, times = read_parameters(demands, think, axes=None)
        self.think = times if np.any(times != 0) else None
        self.unit = 1

    @rule(n=int)
    def g(self, n: int, k: int) -> Number:
        return self.g(n, k - 1) + self.demands[k - 1] * self.g(n - 1, k)

    @g.rule(n=int, when=lambda n: n <= 0)
    def _no_jobs(self, n: int, k: int) -> Number:
        return self.unit if n == 0 else 0

    @g.rule(n=int, k=0)
    def _all_thinking(self, n: int, k: int) -> Number:
        return 0 if self.think is None else self.think * self.g(n - 1, 0) / n

    @g.rule(n=_COUNTS, when=lambda n: min(n) < 0 or sum(n) == 0)
    def _no_jobs_by_class(self, n: Counts, k: int) -> Number:
        return 0 if min(n) < 0 else self.unit

    @g.rule(n=_COUNTS, k=0)
    def _all_thinking_by_class(self, n: Counts, k: int) -> Number:
        if self.think is None:
            return 0
        return sum(self.think[c] * self.g(m, 0) for c, m in enumerate(one_fewer(n))) / sum(n)

    @g.rule(n=_COUNTS)
    def _by_class(self, n: Counts, k: int) -> Number:
        arrivals = (self.demands[c][k - 1] * self.g(m, k) for c, m in enumerate(one_fewer(n)))
        return sum(arrivals, self.g(n, k - 1))

    @rule(n=int)
    def doubled(self, n: int) -> Any:
        """For each station, the constant with a copy of it added: `g` times 1 + its queue."""
        return self.demands * self.doubled(n - 1) + self.g(n, len(self.demands))

    @doubled.rule(n=int, when=lambda n: n < 0)
    def _impossible(self, n: int) -> Any:
        return 0 * self.demands

    @doubled.rule(n=_COUNTS)
    def _doubled_by_class(self, n: Counts) -> Any:
        before = np.array([self.doubled(m) for m in one_fewer(n)])
        return (self.demands * before).sum(axis=0) + self.g(n, len(self.demands[0]))

    @doubled.rule(n=_COUNTS, when=lambda n: min(n) < 0)
    def _impossible_by_class(self, n: Counts) -> Any:
        return 0 * self.demands[0]


class StagedConvolution(RuleSet):
    """Convolution with load-dependent stations, each a run of stages.

    Stage j of a station stands for exactly j jobs there, and its last stage for that many or
    more. `u(n, k)` is the weight of stage k. The first stage of a station `takes` the constant
    `g` of the stations before it; a job `enters` from the stage before, or `stays` in the last.
    `g` sums the stages of the station so far: it `keeps` its value and `adds` the stage.
    """

    think: Array
    unit: Number
    takes: Array
    enters: Array
    divisors: Array
    stays: Array
    keeps: Array
    adds: Array

    @rule
    def u(self, n: Counts, k: int) -> Number:
        fewer = list(enumerate(one_fewer(n)))
        entering = sum(self.enters[k - 1][c] * self.u(m, k - 1) for c, m in fewer)
        staying = sum(self.stays[k - 1][c] * self.u(m, k) for c, m in fewer)
        return self.takes[k - 1] * self.g(n, k - 1) + entering / self.divisors[k - 1] + staying

    @u.rule(when=lambda n, k: min(*n, k - 1) < 0)
    def _impossible_stage(self, n: Counts, k: int) -> Number:
        return 0

    @rule
    def g(self, n: Counts, k: int) -> Number:
        return self.keeps[k - 1] * self.g(n, k - 1) + self.adds[k - 1] * self.u(n, k)

    @g.rule(when=lambda n: min(n) < 0)
    def _impossible(self, n: Counts, k: int) -> Number:
        return 0

    @g.rule(k=0)
    def _all_thinking(self, n: Counts, k: int) -> Number:
        if sum(n) == 0:
            return self.unit
        return sum(self.think[c] * self.g(m, 0) for c, m in enumerate(one_fewer(n))) / sum(n)
