"""One value as the text of a table cell: rounded for reading, or in full for other programs."""

import math
import unicodedata
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from rulequeue.arithmetic import WideFloat, exact_value, full_text, has_symbols, is_sympy

_LONGEST_EXACT_BITS = 100


def cell_text(value: Any) -> str:
    """Floats to six digits; exact numbers in full if short, else rounded and marked with `≈`."""
    value = plain(value)
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, WideFloat):
        return _wide_text(value, 6)
    if isinstance(value, int | Fraction):
        bits = value.numerator.bit_length() + value.denominator.bit_length()
        if bits > _LONGEST_EXACT_BITS:
            return f"≈{_rounded(value, 6):g}"
    return printable(whole_text(value))


def plain(value: Any) -> Any:
    """NumPy, FLINT and SymPy scalars as Python's own types; anything else as it is."""
    if type(value) in (str, float, int, Fraction, Decimal):
        return value
    if isinstance(value, np.ndarray | np.bool_ | np.str_):
        return value.tolist()
    if isinstance(value, float | np.floating):
        return float(value)
    if is_sympy(value) and value.is_Float and 1e-300 < abs(value) < 1e300:
        return float(value)
    exact = exact_value(value)
    return value if exact is None else exact


def is_number(value: Any) -> bool:
    """Whether a plain value is a real number, as opposed to a name, a formula or a truth value."""
    if is_sympy(value):
        return bool(getattr(value, "is_number", False) and value.is_extended_real)
    kinds = (int, float, Fraction, Decimal, WideFloat)
    return isinstance(value, kinds) and not isinstance(value, bool)


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that none reaches a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def whole_text(value: Any) -> str:
    """A plain value with every digit, however many there are."""
    if isinstance(value, WideFloat):
        return _wide_text(value, 17)
    if type(value) in (list, tuple):
        items = ", ".join(repr(x) if isinstance(x, str) else whole_text(plain(x)) for x in value)
        return f"[{items}]" if type(value) is list else f"({items}{',' * (len(value) == 1)})"
    try:
        return full_text(value)
    except ValueError:
        if not is_sympy(value):
            raise
        return str(with_digits_as_symbols(value))


def with_digits_as_symbols(formula: Any) -> Any:
    """A formula that SymPy can print although it holds integers of thousands of digits."""
    import sympy

    def spelled(n: int) -> Any:
        if n.bit_length() < 10_000:
            return sympy.Integer(n)
        return sympy.Symbol(full_text(abs(n))) * (1 if n > 0 else -1)

    return formula.xreplace({x: spelled(x.p) / spelled(x.q) for x in formula.atoms(sympy.Rational)})


def decimal_text(value: Any) -> str:
    """A number as a decimal that keeps a float's precision, even outside the range of floats."""
    if isinstance(value, Fraction) or (isinstance(value, int) and abs(value) >= 2**63):
        size = value.numerator.bit_length() - value.denominator.bit_length()
        return repr(float(value)) if abs(size) < 1000 else f"{_rounded(value, 17):e}"
    if is_sympy(value) and not has_symbols(value):
        return str(value.evalf(17)) if value.is_finite else repr(float(value))
    return whole_text(value)


def width(text: str) -> int:
    """The terminal columns that text takes: two for a wide character, none for an accent."""
    if text.isascii():
        return len(text)
    letters = (c for c in text if unicodedata.category(c) not in ("Mn", "Me"))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in letters)


def _wide_text(value: WideFloat, digits: int) -> str:
    if abs(value.exponent) < 1000 or not math.isfinite(value.mantissa):
        return repr(float(value)) if digits > 15 else f"{float(value):.{digits}g}"
    return f"{_rounded(Fraction(value.mantissa), digits, value.exponent):e}"


def _rounded(value: int | Fraction, digits: int, shift: int = 0) -> Decimal:
    wide = Context(prec=30, Emax=MAX_EMAX, Emin=MIN_EMIN)
    up, down = (max(0, n.bit_length() - 100) for n in (value.numerator, value.denominator))
    quotient = wide.divide(value.numerator >> up, value.denominator >> down)
    product = wide.multiply(quotient, wide.power(2, up - down + shift))
    wide.prec = digits
    return wide.plus(product)
