"""The questions that the solution of a queue and of a user's own chain both answer."""

from abc import abstractmethod
from bisect import bisect_left
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, has_symbols, kind_of, read_count, read_number
from rulequeue.display import Tabular
from rulequeue.errors import ModelError
from rulequeue.queues.algebra import finished, product
from rulequeue.queues.counts import Count
from rulequeue.queues.laws import read_order
from rulequeue.queues.levels import LevelDistribution
from rulequeue.queues.rate_matrix import Rate

_MOST_BARS = 400
_UNPLOTTED = 1e-3


class CountMeasures(Tabular):
    """The steady-state distribution of N: the number of jobs in a queue, or a chain's level."""

    @property
    @abstractmethod
    def _count(self) -> Count: ...

    @property
    @abstractmethod
    def _kind(self) -> Kind:
        """The kind of the model's numbers. Its solver may have needed square roots as well."""

    @property
    @abstractmethod
    def _levels(self) -> LevelDistribution: ...

    def probability(self, n: Any) -> Number:
        """The share of time with N = n. A SymPy symbol gives a formula for all n ≥ 0."""
        count = self._count
        if has_symbols(n):
            return self._formula(count.formula, n)
        number = self._read(n)
        if count.top is not None and number > count.top:
            return finished(0, self._kind)
        return self._chance(count.probability(number))

    def tail(self, n: Any) -> Number:
        """The share of time with N ≥ n. A SymPy symbol gives a formula."""
        if has_symbols(n):
            return self._formula(self._count.tail_formula, n)
        count, number = self._count, self._read(n)
        if number == 0 or (count.top is not None and number > count.top):
            return finished(int(number == 0), self._kind)
        return self._chance(count.tail(number))

    def moment(self, k: int) -> Number:
        """The mean of Nᵏ."""
        order, count = read_order(k), self._count
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                return finished(count.moment(order) if order else 1, self._kind)
        except OverflowError:
            return finished(np.inf, Kind.FLOAT)

    @property
    def variance(self) -> Number:
        """The variance of N."""
        variance = finished(self._count.variance(), self._kind)
        return max(variance, 0.0) if self._kind is Kind.FLOAT else variance

    def generating_function(self, z: Any) -> Number:
        """E[z^N], at a SymPy symbol or at a number from -1 to 1."""
        point, count = read_number(z, "z"), self._count
        if has_symbols(point):
            return self._formula(count.generating_function, point)
        if abs(point) > 1:
            raise ModelError(f"z is {z}; it must be a symbol, or a number from -1 to 1")
        value = finished(1 if point == 1 else count.generating_value(point), Kind.EXACT)
        floats = Kind.FLOAT in (self._kind, kind_of([point])) and not has_symbols(value)
        return float(value) if floats else finished(value, self._kind)

    @property
    def decay_rate(self) -> Number:
        """The limit of p(n + 1) / p(n), which is the largest eigenvalue of R."""
        self._require_unbounded("decay rate")
        return finished(self._count.decay_rate(), self._kind)

    @property
    def rate_matrix(self) -> Array:
        """R, the smallest solution of `up + R @ local + R @ R @ down = 0`."""
        rate = self._rate
        return product(rate.leaving, rate.sojourn, kind=rate.kind)  # type: ignore[no-any-return]

    @property
    def iterations(self) -> int:
        """The steps of logarithmic reduction that R took. An exact R takes none."""
        return self._rate.iterations

    def phase_probabilities(self, n: int) -> Array:
        """The share of time in each phase of level n. They sum to `probability(n)`."""
        levels, number = self._levels, read_count(n, "n")
        if levels.top is not None and number > levels.top:
            raise ModelError(f"n is {n}; the levels end at the capacity, {levels.top}")
        vector = levels.vector(number)
        return np.array([finished(x, self._kind) for x in vector], dtype=vector.dtype)

    def _plot(self, xlabel: str, up_to: Any, ax: Any) -> Any:
        from rulequeue.display.charts import bars

        count = self._count
        if has_symbols(self.probability(0)) or has_symbols(self.moment(1)):
            raise ModelError("a plot needs numbers; give each symbol of the model a value")
        if up_to is None:
            last = self._first_with(lambda n: float(self.tail(n + 1)) < _UNPLOTTED)
            last = count.top if count.top is not None and count.top <= max(2 * last, 20) else last
            last = max(last, min(4, count.top or 4))
        else:
            last = read_count(up_to, "up_to")
        first = 0
        if last > _MOST_BARS and up_to is None:
            first = self._first_with(lambda n: float(self.tail(n + 1)) < 1 - _UNPLOTTED)
            first = first if first > last // 4 else 0
        places = range(first, last + 1, (last - first) // _MOST_BARS + 1)
        heights = [self.probability(n) for n in places]
        return bars(places, heights, xlabel=xlabel, ylabel="probability", ax=ax)

    @staticmethod
    def _first_with(test: Any) -> int:
        high = 1
        while not test(high):
            high *= 2
        return bisect_left(range(high), True, key=test)

    @property
    def _rate(self) -> Rate:
        self._require_unbounded("matrix R")
        assert self._levels.rate is not None
        return self._levels.rate

    def _require_unbounded(self, what: str) -> None:
        if self._count.top is not None:
            raise ModelError(
                f"a queue with a capacity has no {what}; solve it with capacity=None to get one"
            )

    def _read(self, n: Any) -> int:
        """A number of jobs. Past the range of floats, every probability is 0 in floats."""
        number = read_count(n, "n")
        return min(number, 10**305) if self._kind is Kind.FLOAT else number

    def _chance(self, value: Number) -> Number:
        value = finished(value, self._kind)
        return min(max(value, 0.0), 1.0) if self._kind is Kind.FLOAT else value

    def _formula(self, build: Any, argument: Any) -> Any:
        import sympy

        plain = isinstance(argument, sympy.Symbol)
        variable = argument if plain else sympy.Dummy("x")
        formula = build(variable)
        formula = formula if plain else formula.subs(variable, argument)
        return _with_floats(formula) if self._kind is Kind.FLOAT else formula


def _with_floats(formula: Any) -> Any:
    """Fractions and roots as floats. Whole numbers stay, so that powers and conditions do."""
    if formula.is_number and formula.is_Atom and not formula.is_Rational:
        return formula
    if formula.is_number and not formula.is_Integer:
        return formula.evalf(17)
    return formula.func(*map(_with_floats, formula.args)) if formula.args else formula
