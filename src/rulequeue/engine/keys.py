"""Arguments as dictionary keys: typed for the memo, by value for literals."""

import dataclasses
import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from rulequeue.arithmetic import exact_value, has_symbols, is_sympy

Arguments = tuple[Any, ...]

_OWN_KEY = frozenset({int, str, bytes, type(None)})
_all_own_keys = _OWN_KEY.issuperset


def memo_key(value: Any) -> Any:
    """A frozen copy in which 1, 1.0, True and Fraction(1) all differ, at any depth.

    Hashing the key raises `TypeError` if the value holds an unhashable object of another type.
    Any tuple that this function makes up starts with a type, and no argument's key is a type, so
    a made-up key never equals the key of a tuple.
    """
    kind = type(value)
    if kind in _OWN_KEY:
        return value
    if kind is tuple:
        return value if _all_own_keys(map(type, value)) else tuple(map(memo_key, value))
    if isinstance(value, float):
        return kind, value if value and value == value else repr(value)  # -0.0 and NaN
    if kind is Fraction:
        return kind, value.numerator, value.denominator
    if isinstance(value, list | tuple):
        return kind, memo_key(tuple(value))
    if isinstance(value, dict):
        return kind, memo_key(tuple(value)), memo_key(tuple(value.values()))
    if isinstance(value, set | frozenset):
        return kind, frozenset(map(memo_key, value))
    if isinstance(value, np.ndarray):
        plain = kind is np.ndarray and not value.dtype.hasobject
        return (
            kind,
            value.dtype,
            value.shape,
            value.tobytes() if plain else memo_key(value.tolist()),
        )
    if isinstance(value, complex | Decimal | np.inexact | bytearray):
        return kind, repr(value)
    if getattr(getattr(kind, "__dataclass_params__", None), "eq", False):
        return kind, memo_key(tuple(getattr(value, f.name) for f in dataclasses.fields(value)))
    return kind, value


def literal_key(value: Any) -> Any:
    """A key that is equal for the values that one literal matches.

    Exact numbers are equal across types, and so are lists, tuples and arrays. Floats and booleans
    stand apart from both.
    """
    if type(value) in _OWN_KEY:
        return value
    if is_sequence(value):
        return tuple(map(literal_key, value))
    if isinstance(value, bool | np.bool_):
        return bool, bool(value)
    if isinstance(value, float | np.floating) or (is_sympy(value) and value.is_Float):
        return float, "nan" if math.isnan(value) else float(value)
    if isinstance(value, np.str_):
        return str(value)
    exact = exact_value(value)
    if exact is None:
        return memo_key(value)
    return exact if isinstance(exact, int) else (Fraction, exact.numerator, exact.denominator)


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_hashable(key: Any) -> bool:
    try:
        hash(key)
    except TypeError:
        return False
    return True


def with_python_integers(value: Any) -> Any:
    """The value with NumPy integers, also in lists and tuples, as integers that cannot wrap."""
    kind = type(value)
    if kind is tuple or kind is list:
        if _all_own_keys(map(type, value)):
            return value
        items = [with_python_integers(item) for item in value]
        return value if all(a is b for a, b in zip(items, value, strict=True)) else kind(items)
    return int(value) if isinstance(value, np.integer) and kind is not np.timedelta64 else value


def canonical_order(arguments: Arguments) -> Arguments:
    """Numbers by size, then the rest by type and text: one order whatever the caller's was."""

    def rank(value: Any) -> tuple[int, Any, str]:
        number = value if isinstance(value, float) else exact_value(value)
        if number is not None and number == number:
            return 0, number, type(value).__name__
        return 1, type(value).__name__, repr(value)

    return tuple(sorted(arguments, key=rank))


def holds_symbol(value: Any) -> bool:
    return any(map(holds_symbol, value)) if is_sequence(value) else has_symbols(value)
