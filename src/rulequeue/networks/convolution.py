"""Normalising constants of closed networks as rule sets (Buzen, 1973).

No rule subtracts, so floats keep their precision. Solvers run them on floats with an unbounded
exponent, or on integers scaled so that every division is exact.
"""

from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number
from rulequeue.engine import Except, OneOf, rule
from rulequeue.errors import ModelError
from rulequeue.networks.rulesets import (
    COUNTS,
    Counts,
    RuleSet,
    Vector,
    bad_population,
    one_fewer,
    read_parameters,
)


def over_classes(times: Any, weight: Any, n: Counts, k: int) -> Number:
    """The sum over classes c of `times[c] * weight(n with one job of c fewer, k)`."""
    first, *others = (weight(m, k) * times[c] for c, m in enumerate(one_fewer(n)))
    return sum(others, first)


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
        self._keep_lowest_terms(self.demands)

    @rule(n=int)
    def g(self, n: int, k: int) -> Number:
        return self.g(n, k - 1) + self.demands[k - 1] * self.g(n - 1, k)

    @g.rule(n=int, when=lambda n: n < 0)
    def _impossible(self, n: int, k: int) -> Number:
        return 0

    @g.rule(n=int, k=0)
    def _all_thinking(self, n: int, k: int) -> Number:
        if n == 0:
            return self.unit
        return 0 if self.think is None else self.think * self.g(n - 1, 0) / n

    @g.rule(n=COUNTS, when=lambda n: any(jobs < 0 for jobs in n))
    def _impossible_by_class(self, n: Counts, k: int) -> Number:
        return 0

    @g.rule(n=COUNTS, k=0)
    def _all_thinking_by_class(self, n: Counts, k: int) -> Number:
        if sum(n) == 0:
            return self.unit
        if self.think is None:
            return 0
        return over_classes(self.think, self.g, n, 0) / sum(n)

    @g.rule(n=COUNTS)
    def _by_class(self, n: Counts, k: int) -> Number:
        return self.g(n, k - 1) + over_classes([d[k - 1] for d in self.demands], self.g, n, k)

    @g.rule(n=Except(OneOf(int, COUNTS)))
    @g.rule(n=int, k=0, when=lambda self: self.demands.ndim != 1)
    @g.rule(n=COUNTS, k=0, when=lambda self, n: self.demands.shape[:-1] != (len(n),))
    def _misfit(self, n: Any, k: int) -> Number:
        raise bad_population(n, self.demands)

    @g.rule(n=int, when=lambda self, k: not 0 <= k <= self.demands.shape[-1])
    @g.rule(n=COUNTS, when=lambda self, k: not 0 <= k <= self.demands.shape[-1])
    def _no_such_station(self, n: Any, k: int) -> Number:
        raise ModelError(f"k is {k}; it counts stations, from 0 to {self.demands.shape[-1]}")

    @rule
    def constant(self, n: int | Counts) -> Number:
        """The normalising constant of the whole network."""
        return self.g(n, self.demands.shape[-1])

    @rule(n=int)
    def _doubled(self, n: int) -> Vector:
        """For each station, the constant with a copy of it added: `constant` · (1 + q)."""
        return self.demands * self._doubled(n - 1) + self.constant(n)

    @_doubled.rule(n=int, when=lambda n: n < 0)
    def _none_doubled(self, n: int) -> Vector:
        return 0 * self.demands

    @_doubled.rule(n=COUNTS)
    def _doubled_by_class(self, n: Counts) -> Vector:
        before = np.array([self._doubled(m) for m in one_fewer(n)])
        return (self.demands * before).sum(axis=0) + self.constant(n)

    @_doubled.rule(n=COUNTS, when=lambda n: min(n) < 0)
    def _none_doubled_by_class(self, n: Counts) -> Vector:
        return np.zeros(self.demands.shape[1], self.demands.dtype)


class StagedConvolution(RuleSet):
    """Convolution with load-dependent stations, each a run of stages.

    Stage j of a station stands for exactly j jobs there, and its `last` stage for that many or
    more. `u(n, k)` is the weight of stage k. The `first` stage of a station takes the constant `g`
    of the stations before it; a job `enters` a later one from the stage before, or `stays` in the
    last. `g` sums the stages of the station so far, and passes over those that are only `probes`.
    """

    think: Array
    unit: Number
    first: Array
    last: Array
    probes: Array
    enters: Array
    stays: Array
    divisors: Array | None
    """What to divide `enters` by, where numbers must stay whole."""

    @rule
    def u(self, n: Counts, k: int) -> Number:
        if self.first[k - 1]:
            weight = self.g(n, k - 1)
        else:
            weight = over_classes(self.enters[k - 1], self.u, n, k - 1)
            if self.divisors is not None:
                weight = weight / self.divisors[k - 1]
        if self.last[k - 1]:
            return weight + over_classes(self.stays[k - 1], self.u, n, k)
        return weight

    @u.rule(when=lambda n, k: min(*n, k - 1) < 0)
    def _impossible_stage(self, n: Counts, k: int) -> Number:
        return 0

    @rule
    def g(self, n: Counts, k: int) -> Number:
        if self.probes[k - 1]:
            return self.g(n, k - 1)
        return self.u(n, k) if self.first[k - 1] else self.g(n, k - 1) + self.u(n, k)

    @g.rule(when=lambda n: min(n) < 0)
    def _impossible(self, n: Counts, k: int) -> Number:
        return 0

    @g.rule(k=0)
    def _all_thinking(self, n: Counts, k: int) -> Number:
        return self.unit if sum(n) == 0 else over_classes(self.think, self.g, n, 0) / sum(n)
