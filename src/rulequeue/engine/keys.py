"""Arguments as dictionary keys: typed for the memo, by value for literals."""

import dataclasses
import math
import weakref
from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from types import AsyncGeneratorType, CoroutineType
from typing import Any

import numpy as np

from rulequeue.arithmetic import exact_value, has_symbols, is_sympy

Arguments = tuple[Any, ...]

OWN_KEY = frozenset({int, str, bytes, type(None)})
BUILT_IN = OWN_KEY | {float, bool, tuple, list}
"""A value of one of these types never matches an integer or text literal of another."""

BINDINGS = "_rule_functions"
"""The attribute in which an instance keeps its memos. It is no part of the instance's value."""

_SCALARS = OWN_KEY | {float, bool, Fraction}
_SEQUENCES = (list, tuple)
_all_floats = frozenset({float}).issuperset

# By the identity of the class, so that this table keeps no class alive.
_keyers: dict[int, Callable[[Any], Any]] = {}


def memo_key(value: Any, strict: bool = False) -> Any:
    """A frozen copy in which 1, 1.0, True and Fraction(1) all differ, at any depth.

    Hashing the key raises `TypeError` if the value holds an unhashable object of another type.
    With `strict`, so does a NumPy integer that `with_python_integers` would convert.
    Any tuple that this function makes up starts with a type, and no argument's key is a type, so
    a made-up key never equals the key of a tuple.
    """
    kind = type(value)
    if kind is tuple:
        for item in value:
            if type(item) not in OWN_KEY:
                break
        else:
            return value
        if len(value) > 4 and _all_floats(map(type, value)):
            return tuple, array("d", value).tobytes()
        keys = []
        for item in value:  # a comprehension would cost a frame, and a cell for `strict`
            keys.append(item if type(item) in OWN_KEY else memo_key(item, strict))
        return tuple(keys)
    if kind is float:
        return kind, value if value and value == value else repr(value)  # -0.0 and NaN
    if kind in OWN_KEY:
        return value
    if kind is list:
        return kind, memo_key(tuple(value), strict)
    keyer = _keyers.get(id(kind))
    if keyer is None:
        weakref.finalize(kind, _keyers.pop, id(kind), None).atexit = False
        keyer = _keyers[id(kind)] = _keyer(kind)
    if strict and keyer is _numpy_integer_key:
        raise TypeError("a NumPy integer is to be converted first")
    return keyer(value)


def _keyer(kind: Any) -> Callable[[Any], Any]:
    if issubclass(kind, np.integer):
        return _numpy_integer_key
    if kind is Fraction:
        return lambda value: (Fraction, *value.as_integer_ratio())
    if is_used_up(kind):
        return lambda value: (type(value), [value])  # unhashable, and equal only to itself
    content = _content_keyer(kind)
    if content is not None:
        plain = not kind.__dictoffset__ or kind.__module__.startswith("numpy")
        return content if plain else _with_attributes(content)
    if getattr(getattr(kind, "__dataclass_params__", None), "eq", False):
        names = [field.name for field in dataclasses.fields(kind)]
        if "__dataclass_params__" in vars(kind) or not kind.__dictoffset__:
            return _fields_keyer(names)
        return _with_attributes(_fields_keyer(names), names)
    return lambda value: (type(value), value)


def _content_keyer(kind: type) -> Callable[[Any], Any] | None:
    if issubclass(kind, float):
        return lambda value: (type(value), memo_key(float(value)))
    if issubclass(kind, deque):
        return lambda value: (type(value), value.maxlen, memo_key(tuple(value)))
    if issubclass(kind, list | tuple):
        return lambda value: (type(value), memo_key(tuple(value)))
    if issubclass(kind, defaultdict):
        return lambda value: (*_dict_key(value), memo_key(value.default_factory))
    if issubclass(kind, dict):
        return _dict_key
    if issubclass(kind, set | frozenset):
        return lambda value: (type(value), frozenset(map(memo_key, value)))
    if issubclass(kind, np.ndarray):
        return _array_key
    if issubclass(kind, complex | Decimal | np.inexact | bytearray | range | slice):
        return lambda value: (type(value), repr(value))
    return None


def _with_attributes(
    content: Callable[[Any], Any], covered: Iterable[str] = ()
) -> Callable[[Any], Any]:
    """For a subclass that adds to its content, as a tree that is a list with a label does."""
    skipped = {BINDINGS, *covered}

    def key(value: Any) -> Any:
        added = [item for item in vars(value).items() if item[0] not in skipped]
        return (*content(value), memo_key(tuple(added))) if added else content(value)

    return key


def is_used_up(kind: type) -> bool:
    """Whether reading a value of this type changes it, so that it cannot be remembered."""
    return hasattr(kind, "__next__") or kind is CoroutineType or kind is AsyncGeneratorType


def _dict_key(value: Any) -> Any:
    return type(value), memo_key(tuple(value)), memo_key(tuple(value.values()))


def _numpy_integer_key(value: Any) -> Any:
    return type(value), value


def _array_key(value: Any) -> Any:
    plain = type(value) is np.ndarray and not value.dtype.hasobject
    content = value.tobytes() if plain else memo_key(value.tolist())
    return type(value), value.dtype, value.shape, content


def _fields_keyer(names: list[str]) -> Callable[[Any], Any]:
    def key(value: Any) -> Any:
        parts = [type(value)]
        for name in names:
            item: Any = getattr(value, name, None)
            parts.append(item if type(item) in OWN_KEY else memo_key(item))
        return tuple(parts)

    return key


def literal_key(value: Any) -> Any:
    """A key that is equal for the values that one literal matches.

    Exact numbers are equal across types, and so are lists, tuples and arrays. Floats and booleans
    stand apart from both.
    """
    kind = type(value)
    if kind in OWN_KEY:
        return value
    if kind is float:
        return float, value if value == value else "nan"
    if kind is tuple:
        for item in value:
            if type(item) not in OWN_KEY:
                return tuple(map(literal_key, value))
        return value
    if hasattr(kind, "__dataclass_fields__"):
        return memo_key(value)
    if is_sequence(value):
        return literal_key(items_of(value))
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


def same_value(a: Any, b: Any) -> bool:
    """Whether two values may both stand for one repeated name."""
    return a is b or bool(literal_key(a) == literal_key(b))


def is_compound(value: Any) -> bool:
    """Whether the value is a list, tuple, array or dataclass. Only such a literal matches it."""
    kind = type(value)
    return kind not in _SCALARS and (is_sequence(value) or hasattr(kind, "__dataclass_fields__"))


def is_sequence(value: Any) -> bool:
    return isinstance(value, _SEQUENCES) or (isinstance(value, np.ndarray) and value.ndim > 0)


def items_of(value: Any) -> Arguments | None:
    """The items that a list pattern sees, or None if the value is no list, tuple or array."""
    if isinstance(value, _SEQUENCES):
        return tuple(value)
    if isinstance(value, np.ndarray) and value.ndim > 0:
        return tuple(value.tolist() if value.ndim == 1 else value)
    return None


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
        converted = value
        for index, item in enumerate(value):
            if type(item) not in _SCALARS and (new := with_python_integers(item)) is not item:
                converted = list(value) if converted is value else converted
                converted[index] = new
        return value if converted is value else kind(converted)
    return int(value) if isinstance(value, np.integer) and kind is not np.timedelta64 else value


def is_ready(arguments: Arguments) -> bool:
    """Whether the arguments can go to the rules as they are."""
    try:
        return with_python_integers(arguments) is arguments
    except RecursionError:
        return False


def canonical_order(arguments: Arguments) -> Arguments:
    """Numbers by size, then the rest by type and text: one order whatever the caller's was."""
    return tuple(sorted(arguments, key=_rank))


def _rank(value: Any) -> tuple[int, Any, Any]:
    kind = type(value)
    number = value if kind is int or isinstance(value, float) else exact_value(value)
    if number is not None and number == number:
        return 0, number, kind.__name__
    if isinstance(value, _SEQUENCES):
        return 1, kind.__name__, [*map(_rank, value)]
    return 2, kind.__name__, repr(value)


def holds_symbol(value: Any) -> bool:
    seen, pending = {}, [value]
    while pending:
        part = pending.pop()
        if not is_sequence(part):
            if has_symbols(part):
                return True
        elif id(part) not in seen:
            seen[id(part)] = part
            pending.extend(part)
    return False
