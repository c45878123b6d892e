"""Floats with an unbounded exponent, for quantities such as normalising constants."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import total_ordering
from typing import Any


@total_ordering
class WideFloat:
    """`mantissa * 2**exponent`: the precision of a float, with no overflow and no underflow.

    A rule set whose parameters are wide floats compiles to machine code, as one on floats does.

    >>> big = WideFloat(1e300) * 1e300
    >>> float(big / (big * 4))
    0.25
    """

    __slots__ = ("exponent", "mantissa")

    def __init__(self, value: Any, exponent: int = 0) -> None:
        if type(value) is not float:
            if isinstance(value, WideFloat):
                value, exponent = value.mantissa, exponent + value.exponent
            elif isinstance(value, int | Fraction):
                scale = value.numerator.bit_length() - value.denominator.bit_length()
                if abs(scale) > 900:
                    value, exponent = value / Fraction(2) ** scale, exponent + scale
        mantissa, shift = math.frexp(value)
        self.mantissa: float = mantissa
        self.exponent: int = exponent + shift if mantissa else 0

    def __float__(self) -> float:
        """The nearest float: 0.0 below the range of floats, `OverflowError` above it."""
        return math.ldexp(self.mantissa, self.exponent)

    def log(self) -> float:
        if abs(self.exponent) < 1000:
            return math.log(float(self))
        return math.log(self.mantissa) + self.exponent * math.log(2)

    def __add__(self, other: Any) -> WideFloat:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        other = WideFloat(other)
        if not (self.mantissa and other.mantissa):
            return self if self.mantissa else WideFloat(other)
        top = max(self.exponent, other.exponent)
        total = math.ldexp(self.mantissa, self.exponent - top)
        return WideFloat(total + math.ldexp(other.mantissa, other.exponent - top), top)

    def __mul__(self, other: Any) -> WideFloat:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        other = WideFloat(other)
        return WideFloat(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Any) -> WideFloat:
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        other = WideFloat(other)
        return WideFloat(self.mantissa / other.mantissa, self.exponent - other.exponent)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rtruediv__(self, other: Any) -> WideFloat:
        return WideFloat(other) / self

    def __neg__(self) -> WideFloat:
        return WideFloat(-self.mantissa, self.exponent)

    def __sub__(self, other: Any) -> WideFloat:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> WideFloat:
        return (-self).__add__(other)

    def __bool__(self) -> bool:
        return bool(self.mantissa)

    def __eq__(self, other: object) -> bool:
        return not self - other if isinstance(other, _OPERANDS) else NotImplemented

    def __lt__(self, other: Any) -> bool:
        return self.__sub__(other).mantissa < 0

    def __hash__(self) -> int:
        return hash(float(self) if abs(self.exponent) < 1000 else (self.mantissa, self.exponent))

    def __repr__(self) -> str:
        return f"WideFloat({self.mantissa!r}, {self.exponent})"


_OPERANDS = (WideFloat, float, int, Fraction)
