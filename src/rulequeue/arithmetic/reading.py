"""Checks on the numbers that users give. `what` names the place, as in "the demand of 'cpu'"."""

import math
import reprlib
import warnings
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from rulequeue.arithmetic.digits import full_text
from rulequeue.arithmetic.kinds import Kind, Number, convert, exact_value, has_symbols, is_sympy
from rulequeue.errors import ModelError

_MAX_EXPONENT = 10_000  # "1e999999999" would take gigabytes as an exact integer


def read_number(value: Any, what: str) -> Number:
    """A finite real number as `int`, `Fraction`, `float` or a SymPy expression.

    >>> read_number("0.25", "the demand")
    Fraction(1, 4)
    """
    number: Any = _parse(value) if isinstance(value, str) else value
    if isinstance(number, float | np.floating) or (is_sympy(number) and number.is_Float):
        if math.isfinite(number):
            # A 32-bit 0.1 is the decimal that it prints as, not 0.10000000149.
            return float(str(number) if isinstance(number, np.float32 | np.float16) else number)
        raise ModelError(f"{what} is {value}; it must be a finite number")
    if (
        isinstance(number, Decimal)
        and number.is_finite()
        and abs(number.adjusted()) > _MAX_EXPONENT
    ):
        raise ModelError(f"{what} is {number:.3e}; exponents are limited to ±{_MAX_EXPONENT}")
    exact = exact_value(number)
    if exact is not None:
        return exact
    if is_sympy(number) and _is_real_expression(number):
        return number
    raise ModelError(
        f"{what} is {reprlib.repr(value)}; it must be a finite real number, "
        "text such as '4/5' or '0.25', or a SymPy expression"
    )


def read_nonnegative(value: Any, what: str) -> Number:
    number = read_number(value, what)
    if number.is_negative if is_sympy(number) else number < 0:
        raise ModelError(f"{what} is {full_text(value)}; it must not be negative")
    return number


def read_positive(value: Any, what: str) -> Number:
    number = read_number(value, what)
    if number.is_nonpositive if is_sympy(number) else number <= 0:
        raise ModelError(f"{what} is {full_text(value)}; it must be positive")
    return number


def read_count(value: Any, what: str, minimum: int = 0) -> int:
    """A whole number of at least `minimum`. `3.0` and `"3"` count as 3."""
    number = read_number(value, what)
    if is_sympy(number) or number != int(number) or number < minimum:
        raise ModelError(
            f"{what} is {full_text(value)}; it must be a whole number, {minimum} or more"
        )
    return int(number)


def read_percent(percent: Any, what: str) -> Fraction:
    """A percentage, as a share of 1. It is exact, so that 1 minus it keeps its digits."""
    number = read_number(percent, what)
    if has_symbols(number) or not 0 < number < 100:
        raise ModelError(
            f"{what} is {full_text(number)}; it must lie between 0 and 100, as 95 does"
        )
    if 0.5 <= number < 1:
        meant = f"{100 * float(number):g}"
        warnings.warn(f"{what} is {number}%; did you mean {meant}?", stacklevel=3)
    return Fraction(convert(float(number) if is_sympy(number) else number, Kind.EXACT), 100)


def _parse(text: str) -> Decimal | Fraction | None:
    try:
        return (
            Fraction("".join(map(str.strip, text.partition("/")))) if "/" in text else Decimal(text)
        )
    except (ValueError, ZeroDivisionError, InvalidOperation):
        return None


def _is_real_expression(value: Any) -> bool:
    import sympy

    return (
        isinstance(value, sympy.Expr)
        and not value.is_Matrix
        and not value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)
        and value.is_real is not False
    )
