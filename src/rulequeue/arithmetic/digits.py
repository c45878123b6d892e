"""Exact numbers of any length as text. Python's `str` refuses integers past 4,300 digits."""

from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple

_SAFE_BITS = 14_000  # just under 4,300 digits


def full_text(value: Any) -> str:
    """`str(value)` with every digit, however many there are."""
    if not isinstance(value, int | Fraction) or not _is_long(value.numerator, value.denominator):
        return str(value)
    from flint import fmpz

    numerator = str(fmpz(value.numerator))
    return numerator if value.denominator == 1 else f"{numerator}/{fmpz(value.denominator)}"


def from_coprime(numerator: int, denominator: int) -> int | Fraction:
    """The fraction of two coprime integers, without a second gcd. It prints at any length."""
    if denominator == 1:
        return numerator
    kind: Any = _LongFraction if _is_long(numerator, denominator) else Fraction
    fraction: Fraction = kind(_Coprime(numerator, denominator))
    return fraction


def _is_long(numerator: int, denominator: int) -> bool:
    return max(numerator.bit_length(), denominator.bit_length()) > _SAFE_BITS


@Rational.register
class _Coprime(NamedTuple):
    """`Fraction` takes the terms of a `Rational` as they are."""

    numerator: int
    denominator: int


class _LongFraction(Fraction):
    __slots__ = ()

    def __str__(self) -> str:
        return full_text(self)

    def __repr__(self) -> str:
        return f"Fraction({full_text(self.numerator)}, {full_text(self.denominator)})"

    def __reduce__(self) -> tuple[Any, tuple[int, int]]:
        return from_coprime, (self.numerator, self.denominator)
