"""What every law has: moments, and for independent times a transform."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from rulequeue.arithmetic import (
    Kind,
    Number,
    convert,
    kind_of,
    read_count,
    read_nonnegative,
    read_positive,
)
from rulequeue.errors import LimitError
from rulequeue.queues.algebra import finished, quotient

MAX_ORDER = 1_000


def read_order(k: Any) -> int:
    order = read_count(k, "the order of a moment")
    if order > MAX_ORDER:
        raise LimitError(f"the order of a moment is {order}; the limit is {MAX_ORDER:,}")
    return order


@dataclass(frozen=True)
class Law(ABC):
    """The law of a service time, or of the time between arrivals."""

    @property
    def mean(self) -> Number:
        return self.moment(1)

    @property
    def mean_rate(self) -> Number:
        """Events per unit of time: one over the mean."""
        return finished(quotient(1, self.mean), self._kind())

    @property
    def variance(self) -> Number:
        return finished(self._variance(self._kind()), self._kind())

    @property
    def squared_coefficient_of_variation(self) -> Number:
        """The variance over the squared mean: 0 for a constant, 1 for an exponential law."""
        mean = self.mean
        if isinstance(mean, float) and not 1e-150 < mean < 1e150:
            raise LimitError(f"the mean {mean} has no square in floats; give exact numbers")
        return finished(quotient(self.variance, mean**2), self._kind())

    def moment(self, k: int) -> Number:
        """The mean of the k-th power of the time."""
        return finished(self._moments(read_order(k), self._kind())[-1], self._kind())

    @abstractmethod
    def _moments(self, order: int, kind: Kind) -> list[Number]:
        """The moments of orders 0 to `order`."""

    def _mean(self, kind: Kind) -> Number:
        return self._moments(1, kind)[1]

    def _variance(self, kind: Kind) -> Number:
        _, mean, square = self._moments(2, kind)
        return square - mean * mean

    def _numbers(self) -> Iterator[Number]:
        return _flatten(tuple(getattr(self, field.name) for field in fields(self)))

    def _kind(self) -> Kind:
        return kind_of(self._numbers())

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class RenewalLaw(Law):
    """A law whose successive times are independent. Only these can be service times."""

    def transform(self, s: Any) -> Number:
        """The Laplace-Stieltjes transform E[exp(-sX)], at a symbol or at a number s ≥ 0."""
        point = read_nonnegative(s, "the argument of the transform")
        kind = kind_of([point, *self._numbers()])
        return finished(self._transform(convert(point, kind), kind), kind)

    @abstractmethod
    def _transform(self, s: Number, kind: Kind) -> Number: ...


@dataclass(frozen=True)
class Deterministic(RenewalLaw):
    """A time that is always `value`.

    >>> Deterministic("1/4").moment(2)
    Fraction(1, 16)
    """

    value: Number

    def __post_init__(self) -> None:
        self._set(value=read_positive(self.value, "Deterministic: value"))

    def _moments(self, order: int, kind: Kind) -> list[Number]:
        return [math.prod([convert(self.value, kind)] * k) for k in range(order + 1)]

    def _variance(self, kind: Kind) -> Number:
        return 0

    def _transform(self, s: Number, kind: Kind) -> Number:
        if kind is Kind.FLOAT:
            return math.exp(-s * float(self.value))
        import sympy

        return sympy.exp(-convert(s, Kind.SYMBOLIC) * convert(self.value, Kind.SYMBOLIC))


def _flatten(value: Any) -> Iterator[Number]:
    if isinstance(value, tuple):
        for part in value:
            yield from _flatten(part)
    else:
        yield value
