"""The parameters of the convolution rule sets, in numbers that neither overflow nor need a gcd."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.networks.closed import Closed
from rulequeue.networks.convolution import Convolution, StagedConvolution
from rulequeue.networks.numbers import each


class Scaled:
    """A closed core with the times of chain c multiplied by `units[c]`, and weights by `unit`.

    Exact numbers become integers, and formulas polynomials. `unit` holds every divisor that the
    rules will meet, so that each division is exact. Floats become wide floats.
    """

    def __init__(self, closed: Closed, integral: bool = True) -> None:
        numbers = closed.numbers
        self._closed, self._integral = closed, integral and numbers.integral
        self.units = numbers.full(len(closed.population), 1)
        self._zero, self._one = self._ring(numbers.lift([0, 1]))
        self.unit = self._one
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
        zero, one = self._zero, self._one
        none = np.full(len(self.units), zero)
        stages: list[tuple[Any, ...]] = []
        staying = none
        for k in order:
            demands, rates = self._demands[:, k], self._closed.rates_of(k)
            staying = self._ring(demands / rates[-1:])
            enters, divisors = self._entries(demands, rates[:-1])
            for j in range(len(rates)):
                stays = staying if j == len(rates) - 1 else none
                if j == 0:
                    stages.append((one, none, one, stays, zero, one))
                else:
                    stages.append((zero, enters[j - 1], divisors[j - 1], stays, one, one))
        stages.append((zero, staying, one, staying, one, zero))
        stages.append((one, none, one, none, one, zero))
        stages += [(one, none, one, self._ring(self._demands[:, k]), one, zero) for k in probed]
        names = "takes", "enters", "divisors", "stays", "keeps", "adds"
        columns = (np.array(column, dtype=object) for column in zip(*stages, strict=True))
        parameters = dict(zip(names, columns, strict=True))
        return StagedConvolution._over(think=self._think, unit=self.unit, **parameters)

    def _entries(self, demands: Array, rates: Array) -> tuple[Array, Array]:
        """Demands over rates, [level, chain], as numerators and a divisor per level."""
        if not self._integral:
            return np.tile(self._ring(demands), (len(rates), 1)), self._ring(rates)
        below = each(lambda rate: rate.denominator, rates)
        return self._ring(demands * below[:, None]), self._ring(rates)


def _lcm(values: Iterable[Any]) -> Any:
    result, *others = values
    for value in others:
        result = result * (value / result.gcd(value))
    return result
