"""The three kinds of number, and conversion between them.

Exact input gives `int` or `Fraction`, any float gives floats, and any SymPy symbol or irrational
gives SymPy expressions in lowest terms. SymPy and FLINT are imported only when they are needed.
"""

import functools
import sys
from collections.abc import Callable, Iterable
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rulequeue.arithmetic.digits import from_coprime
from rulequeue.errors import ModelError

Number: TypeAlias = Any
"""An `int`, a `Fraction`, a `float` or a SymPy expression."""

Array: TypeAlias = NDArray[Any]
"""A float array, or an object array of exact numbers or SymPy expressions."""


class Kind(Enum):
    EXACT = "exact"
    FLOAT = "float"
    SYMBOLIC = "symbolic"


def is_sympy(value: object) -> bool:
    basic = sys.modules.get("sympy.core.basic")
    return isinstance(value, getattr(basic, "Basic", ()))


def has_symbols(value: Any) -> bool:
    return is_sympy(value) and bool(value.free_symbols)


def exact_value(value: Any) -> int | Fraction | None:
    """The value of an exact rational of any type, or None. Booleans and floats are not exact."""
    kind = type(value)
    if kind is int:
        return int(value)
    if isinstance(value, bool | float | str | np.timedelta64):
        return None
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, Fraction):
        return from_coprime(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        return from_coprime(*value.as_integer_ratio()) if value.is_finite() else None
    if kind.__name__ in ("fmpz", "fmpq", "mpz", "mpq"):
        return from_coprime(int(value.numerator), int(value.denominator))
    if is_sympy(value) and value.is_Rational:
        return from_coprime(int(value.p), int(value.q))
    return None


def kind_of(values: Iterable[Number], exact: bool | None = None) -> Kind:
    """The kind of the results, given numbers from `read_number` and the `exact` of `solve()`."""
    if exact is not None and not isinstance(exact, bool | np.bool_):
        raise ModelError(f"exact is {exact!r}; it must be True, False or None")
    floats = irrationals = False
    for value in values:
        if isinstance(value, float):
            floats = True
        elif not isinstance(value, int | Fraction):
            if not has_symbols(value):
                irrationals = True
            elif exact is None or exact:
                return Kind.SYMBOLIC
            else:
                raise ModelError(f"exact=False asks for floats, but {value} holds a symbol")
    if not (not floats if exact is None else exact):
        return Kind.FLOAT
    return Kind.SYMBOLIC if irrationals else Kind.EXACT


def convert(value: Number, kind: Kind) -> Number:
    """A number as the given kind. A float becomes the decimal that it prints as: 0.1 is 1/10."""
    if kind is Kind.FLOAT:
        try:
            return float(value)
        except OverflowError:
            raise ModelError("a value is past 1.8e308, too large for a float") from None
    if isinstance(value, float):
        value = exact_value(Decimal(repr(float(value))))
    if kind is Kind.EXACT:
        return value
    import sympy

    value = to_sympy(value)
    return value.xreplace({x: sympy.Rational(repr(float(x))) for x in value.atoms(sympy.Float)})


def each(function: Callable[..., Any], *arrays: Any) -> Array:
    """An object array of `function` applied entry by entry."""
    inputs = [np.asarray(array, dtype=object) for array in arrays]
    return np.asarray(np.frompyfunc(function, len(inputs), 1)(*inputs), dtype=object)


def number_array(values: Any, kind: Kind) -> Array:
    """Nested sequences of numbers as an array of the given kind."""
    if kind is Kind.FLOAT:
        return np.array(values, dtype=float)
    array = np.array(values, dtype=object)
    array.flat[:] = [convert(value, kind) for value in array.flat]
    return array


def to_sympy(value: Number) -> Any:
    """A number as a SymPy object. Text is never parsed."""
    import sympy

    exact = exact_value(value)
    if exact is not None:
        return sympy.Rational(exact.numerator, exact.denominator)
    return sympy.sympify(value, strict=True)


def to_flint(value: int | Fraction) -> Any:
    return _flint().fmpq(value.numerator, value.denominator)


@functools.cache
def _flint() -> Any:
    import flint

    return flint


def ratio(numerator: Number, denominator: Number) -> Number:
    """The quotient, exact where both are exact: `ratio(1, 3)` is a `Fraction`."""
    if isinstance(numerator, int) and isinstance(denominator, int):
        return exact_value(Fraction(numerator, denominator))
    return numerator / denominator


def tidy(value: Any) -> Any:
    """A result, or an array of results, as users get it: plain Python numbers, lowest terms."""
    if isinstance(value, np.ndarray):
        if value.dtype != object:
            return value
        array = np.empty(value.shape, dtype=object)
        array.flat[:] = [tidy(entry) for entry in value.flat]
        return array
    if isinstance(value, float | np.floating):
        return float(value)
    if is_sympy(value):
        import sympy

        return value if value.is_Atom else sympy.cancel(value)
    exact = exact_value(value)
    return value if exact is None else exact
