"""One value as the text of a table cell."""

from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

_LONGEST_EXACT_BITS = 100


def cell_text(value: Any) -> str:
    """Floats to six digits; exact numbers in full if short, else rounded and marked with `≈`."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if isinstance(value, int | Fraction):
        bits = value.numerator.bit_length() + value.denominator.bit_length()
        if bits > _LONGEST_EXACT_BITS:
            return f"≈{_rounded(value):g}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def _rounded(value: int | Fraction) -> Decimal:
    wide = Context(prec=30, Emax=MAX_EMAX, Emin=MIN_EMIN)
    up, down = (max(0, n.bit_length() - 100) for n in (value.numerator, value.denominator))
    quotient = wide.divide(value.numerator >> up, value.denominator >> down)
    product = wide.multiply(quotient, wide.power(2, up - down))
    wide.prec = 6
    return wide.plus(product)
