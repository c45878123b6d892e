"""The parameters of the convolution rule sets, in numbers that neither overflow nor need a gcd."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, each
from rulequeue.networks.closed import Closed
from rulequeue.networks.convolution import Convolution, StagedConvolution


class Scaled:
    """A closed core with the times of chain c multiplied by `units[c]`, and weights by `unit`.

    Exact numbers become integers, and formulas polynomials. `unit` holds every divisor that the
    rules will meet, so that each division is exact. Floats become wide floats.
    """

    def __init__(self, closed: Closed, integral: bool = True) -> None:
        numbers = closed.numbers
        self._closed, self._integral = closed, integral and numbers.integral
        self.units = numbers.full(len(closed.population), 1)
        self.unit = self._ring(numbers.full(1, 1))[0]
        if self._integral:
            last = np.array([closed.rates_of(k)[-1] for k in range(closed.demands.shape[1])])
            times = np.column_stack([closed.demands, closed.demands / last, closed.think])
            self.units *= np.array([_lcm(t.denominator for t in row) for row in times])
            for rates in closed.rates.values():
                self.unit = math.prod((rate.numerator for rate in rates[:-1]), start=self.unit)
            if any(closed.think):
                self.unit = self.unit * math.prod(map(math.factorial, closed.population))
        self._demands = closed.demands * self.units[:, None]
        self._think = self._ring(closed.think * self.units)

    def _ring(self, values: Array) -> Array:
        if self._integral:
            return each(lambda value: value.numerator, values)
        return self._closed.numbers.widen(values)

    def plain(self) -> Convolution:
        """The rules for fixed-rate queues alone. With one chain, n is a number."""
        demands, think = self._ring(self._demands), self._think
        if len(demands) == 1:
            demands, think = demands[0], think[0]
        return Convolution._over(
            demands=demands, think=think if any(self._closed.think) else None, unit=self.unit
        )

    def staged(self, order: Sequence[int], probed: Sequence[int] = ()) -> StagedConvolution:
        """The rules for the queues in this order, followed by stages that only measure.

        Those hold the jobs past the last level of the last queue, then the constant itself, then
        the constant with each probed queue doubled.
        """
        closed, numbers = self._closed, self._closed.numbers
        none, one = numbers.full(len(self.units), 0), numbers.full(1, 1)
        # By stage: first, last and probe; then the demands, and the rates on entering and staying.
        roles, demands, entering, staying = [], [], [], []
        for k in order:
            rates = closed.rates_of(k)
            roles += [(j == 0, j == len(rates) - 1, False) for j in range(len(rates))]
            demands += [self._demands[:, k]] * len(rates)
            entering += [one, rates[:-1]]
            staying += [rates[-1]] * len(rates)
        roles += [(False, True, True), (True, False, True), *[(True, True, True)] * len(probed)]
        demands += [demands[-1] / staying[-1] if demands else none, none]
        demands += [self._demands[:, k] for k in probed]
        entering += [one] * (2 + len(probed))
        staying += [one[0]] * (2 + len(probed))

        times, rates = np.array(demands), np.concatenate(entering)[:, None]
        if self._integral:
            enters = self._ring(times * each(lambda rate: rate.denominator, rates))
        else:
            enters = self._ring(times / rates)
        first, last, probes = np.array(roles).T
        return StagedConvolution._over(
            think=self._think,
            unit=self.unit,
            first=first,
            last=last,
            probes=probes,
            enters=enters,
            stays=self._ring(times / np.array(staying)[:, None]),
            divisors=self._ring(rates[:, 0]) if self._integral else None,
        )


def _lcm(values: Iterable[Any]) -> Any:
    result, *others = values
    for value in others:
        result = result * (value / result.gcd(value))
    return result
