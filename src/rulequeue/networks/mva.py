"""Mean value analysis of closed networks as rule sets (Reiser and Lavenberg, 1980).

An arriving job sees the network as it is with that job taken out. So residence times `r` follow
from the queue lengths `q` with one job fewer, and Little's law gives throughput `x` and then `q`.
"""

from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number
from rulequeue.engine import Except, rule
from rulequeue.networks.rulesets import (
    COUNTS,
    Counts,
    RuleSet,
    Vector,
    bad_population,
    one_fewer,
    read_parameters,
)


class SingleClassMVA(RuleSet):
    """One class at single-server queues with the given demands. It costs n·K steps.

    >>> mva = SingleClassMVA([2, 1, 7, 4])
    >>> mva.x(3)
    Fraction(133, 1086)

    A subclass adds a kind of station with one more rule for `residence`.
    """

    def __init__(self, demands: Any, think: Any = 0) -> None:
        self.demands, self.think = read_parameters(demands, think, axes=1)
        self._keep_lowest_terms(self.demands)

    @rule(memo=False)
    def residence(self, n: int, k: int, found: Number) -> Number:
        """The time per passage at station k, counted from 0, of a job that finds `found` there."""
        return self.demands[k] * (1 + found)

    @rule
    def r(self, n: int) -> Array:
        """The residence times of all stations."""
        return np.array([self.residence(n, k, found) for k, found in enumerate(self.q(n - 1))])

    @rule
    def x(self, n: int) -> Number:
        """The throughput."""
        return n / (self.think + self.r(n).sum())

    @rule
    def q(self, n: int) -> Vector:
        """The mean number of jobs at each station."""
        return self.r(n) * self.x(n)

    @x.rule(n=0)
    def _no_throughput(self, n: int) -> Number:
        return 0 * self.think

    @q.rule(when=lambda n: n <= 0)
    def _no_jobs(self, n: int) -> Vector:
        return 0 * self.demands

    @r.rule(n=Except(int))
    @r.rule(n=int, when=lambda n: n < 0)
    def _misfit(self, n: Any) -> Array:
        raise bad_population(n, self.demands)


class MultiClassMVA(RuleSet):
    """Demands are [class][station], and n holds a population per class.

    It costs C·K steps for each of the Π(n[c] + 1) populations up to n.

    >>> mva = MultiClassMVA([[1, 3, 5], [2, 4, 6]], think=[5, 10])
    >>> mva.x((3, 3)).tolist()
    [Fraction(3022749, 29881534), Fraction(1063188, 14940767)]
    """

    def __init__(self, demands: Any, think: Any = 0) -> None:
        self.demands, self.think = read_parameters(demands, think, axes=2)
        self._keep_lowest_terms(self.demands)

    @rule
    def r(self, n: Counts) -> Vector:
        """The residence times, [class, station]."""
        return self.demands * (1 + np.array([self.total(m) for m in one_fewer(n)]))

    @rule
    def x(self, n: Counts) -> Vector:
        """The throughput of each class."""
        return np.array(n) / (self.think + self.r(n).sum(axis=1))

    @rule
    def q(self, n: Counts) -> Vector:
        """The mean number of jobs, [class, station]."""
        return self.x(n)[:, None] * self.r(n)

    @rule
    def total(self, n: Counts) -> Vector:
        """The mean number of jobs of all classes at each station."""
        return self.q(n).sum(axis=0)

    @total.rule(n=COUNTS, when=lambda n: min(n) < 0)
    def _no_jobs(self, n: Counts) -> Vector:
        return np.zeros(self.demands.shape[1], self.demands.dtype)

    @total.rule(n=Except(COUNTS))
    def _misfit_total(self, n: Any) -> Vector:
        raise bad_population(n, self.demands)

    @r.rule(n=Except(COUNTS))
    @r.rule(n=COUNTS, when=lambda self, n: len(n) != len(self.demands) or min(n) < 0)
    def _misfit(self, n: Any) -> Array:
        raise bad_population(n, self.demands)


class LoadDependentMVA(RuleSet):
    """MVA where station k works at `rates[k, j - 1]` with j jobs, and the last rate from there on.

    The chance of an empty station is what the other chances leave of 1. That subtraction ruins
    floats, so these rules are for exact numbers and formulas.
    """

    demands: Array
    think: Array
    rates: Array

    @rule
    def stretch(self, n: Counts) -> Vector:
        """The time per unit of demand of a job that finds n others in the network."""
        top, jobs = self.rates[:, -1:], np.arange(1, self.rates.shape[1] + 1).astype(object)
        slowed = (jobs * (top / self.rates - 1) * self.p(n)).sum(axis=1)
        return (1 + self.total(n) + slowed) / top[:, 0]

    @rule
    def r(self, n: Counts) -> Vector:
        return self.demands * np.array([self.stretch(m) for m in one_fewer(n)])

    @rule
    def x(self, n: Counts) -> Vector:
        return np.array(n) / (self.think + self.r(n).sum(axis=1))

    @rule
    def total(self, n: Counts) -> Vector:
        return (self.x(n)[:, None] * self.r(n)).sum(axis=0)

    @rule
    def p(self, n: Counts) -> Vector:
        """The chance of j jobs at station k, [k, j]."""
        load, top, rates = self.x(n)[:, None] * self.demands, self.rates[:, -1:], self.rates[:, :-1]
        flows = [load[c][:, None] * self.p(m)[:, :-1] for c, m in enumerate(one_fewer(n))]
        busy = np.array(flows).sum(axis=0) / rates
        idle = 1 - (load.sum(axis=0) + ((top - rates) * busy).sum(axis=1)) / top[:, 0]
        return np.array([[first, *rest] for first, rest in zip(idle, busy, strict=True)])

    @total.rule(when=lambda n: min(n) < 0)
    def _no_jobs(self, n: Counts) -> Vector:
        return np.zeros(self.demands.shape[1], self.demands.dtype)

    @p.rule(when=lambda n: min(n) < 0)
    def _impossible(self, n: Counts) -> Vector:
        return np.zeros(self.rates.shape, object)
