"""The numbers that solvers compute with, and the way back to the numbers that users get."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    WideFloat,
    convert,
    each,
    exact_value,
    to_flint,
)
from rulequeue.errors import LimitError


def nonzero(array: Array) -> Array:
    return array.astype(bool)


class Numbers:
    """Exact arithmetic in `Fraction`. Subclasses stand for the other working numbers."""

    kind = Kind.EXACT
    dtype: type = object
    integral = False
    """Whether convolution gains from clearing denominators first."""

    def lift(self, values: Any) -> Array:
        """Nested sequences of the user's numbers as an array of working numbers."""
        return each(lambda value: Fraction(convert(value, Kind.EXACT)), values)

    def export(self, array: Array) -> Array:
        return each(exact_value, array)

    def plain(self, value: Any) -> Number:
        """One working number as a number that can be compared and shown."""
        return self.export(np.array([value], dtype=self.dtype)).item()

    def widen(self, array: Array) -> Array:
        """The same values in a type that cannot overflow."""
        return array

    def quotients(self, numerators: Array, denominators: Array) -> Array:
        """The ratios of widened or integral numbers, as working numbers."""
        return each(lambda a, b: Fraction(a) / b, numerators, denominators)

    def distribution(self, outcomes: Array, left: Array, right: Array) -> Array:
        """The chance of outcome 0, 1, ..., where each entry has the widened weight left · right."""
        totals = np.zeros(outcomes.max() + 1, dtype=object)
        np.add.at(totals, outcomes, left * right)
        return self.quotients(totals, totals.sum(keepdims=True))

    def full(self, shape: int | tuple[int, ...], value: int) -> Array:
        return np.full(shape, self.lift([value])[0], dtype=self.dtype)

    def words(self, rows: Sequence[Array], population: Sequence[int]) -> float:
        """The machine words in a product of `population[c]` sums over `rows[c]`."""
        bits = 0.0
        for row, jobs in zip(rows, population, strict=True):
            unit = math.lcm(*(int(value.denominator) for value in row))
            bits += jobs * (unit.bit_length() + int(max(row) + 1).bit_length())
        return 1 + bits / 64

    def seconds(self, words: float, reducing: bool) -> float:
        """Roughly what one multiplication and addition take, with or without a gcd."""
        return 2e-6 + 6e-8 * math.pow(words, 1.5) if reducing else 3e-7 + 3e-9 * words


class Rationals(Numbers):
    """Exact arithmetic in FLINT, for all but small models."""

    integral = True

    def lift(self, values: Any) -> Array:
        return each(lambda value: to_flint(convert(value, Kind.EXACT)), values)

    def quotients(self, numerators: Array, denominators: Array) -> Array:
        from flint import fmpq

        return each(lambda a, b: fmpq(a) / b, numerators, denominators)


class Floats(Numbers):
    kind = Kind.FLOAT
    dtype = float

    def lift(self, values: Any) -> Array:
        try:
            return np.array(values, dtype=float)
        except OverflowError:
            raise _out_of_range() from None

    def export(self, array: Array) -> Array:
        if not np.isfinite(array).all():
            raise _out_of_range()
        return array

    def widen(self, array: Array) -> Array:
        return each(WideFloat, array)

    def quotients(self, numerators: Array, denominators: Array) -> Array:
        (a, high), (b, low) = _parts(numerators), _parts(denominators)
        return _scaled(a / b, high - low)

    def distribution(self, outcomes: Array, left: Array, right: Array) -> Array:
        (a, first), (b, second) = _parts(left), _parts(right)
        mantissas, exponents = a * b, first + second
        weights = _scaled(mantissas, exponents - exponents[mantissas != 0].max())
        totals = np.bincount(outcomes, weights)
        chances: Array = totals / totals.sum()
        return chances

    def words(self, rows: Sequence[Array], population: Sequence[int]) -> float:
        return 1

    def seconds(self, words: float, reducing: bool) -> float:
        """Plain floats where a gcd would be needed, and wide floats elsewhere."""
        return 1.5e-9 if reducing else 1.5e-8


def _parts(array: Array) -> tuple[Array, Array]:
    wide = [x if type(x) is WideFloat else WideFloat(x) for x in array.ravel().tolist()]
    mantissas = np.array([x.mantissa for x in wide], dtype=float)
    exponents = np.array([x.exponent for x in wide], dtype=np.int64)
    return mantissas.reshape(array.shape), exponents.reshape(array.shape)


def _scaled(mantissas: Array, exponents: Array) -> Array:
    with np.errstate(under="ignore"):
        values: Array = np.ldexp(mantissas, np.clip(exponents, -5000, 5000).astype(np.intc))
    return values


def _out_of_range() -> LimitError:
    return LimitError(
        "a number is outside the range of floats; change the unit of time, or solve with exact=True"
    )
