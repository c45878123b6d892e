"""A queue that open chains share with closed ones (Bruell, Balbo and Afshari, 1984).

Summing the product form over the open jobs leaves a queue of closed jobs alone, with lower rates.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number
from rulequeue.compiler import evaluate, tabulate
from rulequeue.engine import ANY, rule
from rulequeue.networks.numbers import Numbers
from rulequeue.networks.rulesets import RuleSet


class _OpenSums(RuleSet):
    """`h(n + 1, i)` sums the weights of 0, 1, ... open jobs that join n closed ones.

    The rates start i levels below the last, and `loads[i]` is the open load over that rate.
    """

    loads: Array
    gain: Number

    @rule
    def h(self, n: int, i: int) -> Number:
        return self.h(n - 1, i) + self.loads[i] * self.h(n, i - 1)

    h[0, ANY] = 1

    @h.rule(i=0)
    def _at_the_last_rate(self, n: int, i: int) -> Number:
        return self.gain * self.h(n - 1, 0)


class _Interleavings(RuleSet):
    """`b(t, len(weights))` is the sum of C(t, n) · load**(t - n) · weights[-1 - n] over n."""

    weights: Array
    load: Number

    @rule
    def b(self, t: int, i: int) -> Number:
        return self.load * self.b(t - 1, i) + self.b(t - 1, i - 1)

    b[ANY, 0] = 0

    @b.rule(t=0)
    def _start(self, t: int, i: int) -> Number:
        return self.weights[i - 1]


@dataclass(frozen=True)
class Shared:
    numbers: Numbers
    load: Array
    """The open load, as an array of one number."""
    rates: Array
    effective: Array
    """The rates that 1, 2, ... closed jobs get."""
    constant: Any
    """The sum of the weights with no closed job, widened."""

    def open_stretch(self, present: Array, queue_length: Array) -> Array:
        """Time per unit of demand for an open job, given the levels and mean of closed jobs."""
        jobs = self.numbers.lift(range(1, len(present) + 1))
        slowed = present * jobs * (1 / self.effective - 1 / self.effective[-1:])
        stretch: Array = (1 + queue_length) / self.effective[-1:] + slowed.sum(keepdims=True)
        return stretch

    def all_jobs(self, closed_jobs: Array, count: int) -> Array:
        """The chance of 0 to `count - 1` jobs in all, from the chances of 0, 1, ... closed ones."""
        numbers, closed_jobs = self.numbers, closed_jobs[:count]
        weights = numbers.widen(closed_jobs) * self._products(self.effective, len(closed_jobs))
        rules = _Interleavings._over(weights=weights[::-1].copy(), load=numbers.widen(self.load)[0])
        sums = tabulate(rules.b, range(count), len(weights))
        return numbers.quotients(
            sums, self._products(self.rates, count) * np.array([self.constant])
        )

    def _products(self, rates: Array, count: int) -> Array:
        """1, a(1), a(1)·a(2), ..."""
        factors = rates[np.minimum(np.arange(count - 1), len(rates) - 1)]
        return np.cumprod(self.numbers.widen(np.concatenate([self.numbers.full(1, 1), factors])))


def share(numbers: Numbers, load: Array, rates: Array, closed_jobs: int) -> Shared:
    """The queue as up to `closed_jobs` closed jobs find it."""
    top, spare = len(rates) - 1, rates[-1:] - load
    gain = numbers.widen(rates[-1:] / spare)[0]
    if not top:
        return Shared(numbers, load, rates, spare, gain)
    rules = _OpenSums._over(loads=numbers.widen(load / rates[::-1]), gain=gain)
    calls = [(rules.h, (n + 1, top - n)) for n in range(min(closed_jobs + 1, top) + 1)]
    sums = np.array(evaluate(calls), dtype=object)
    effective = rates[: len(sums) - 1] * numbers.quotients(sums[:-1], sums[1:])
    effective = np.concatenate([effective, spare])[: closed_jobs + 1]
    return Shared(numbers, load, rates, effective, sums[0])
