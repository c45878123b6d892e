"""Keep stored values from being changed by whoever receives them."""

import copy
import dataclasses
import operator
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from rulequeue.errors import ModelError

IMMUTABLE = frozenset({int, float, bool, str, bytes, complex, Fraction, np.float64})

_all_immutable = IMMUTABLE.issuperset

# Results that nest their predecessors, as linked lists do, would cost quadratic time without this.
_LEVELS = 4


def private_copy(value: Any, levels: int = _LEVELS) -> Any:
    """A copy of the collections and mutable dataclasses in a value, or else the value itself."""
    if type(value) in IMMUTABLE or not levels:
        return value
    if isinstance(value, dict):
        clone = dict(value) if type(value) in _DICTS else copy.copy(value)
        if not _all_immutable(map(type, value.values())):
            for key, item in value.items():
                clone[key] = private_copy(item, levels - 1)
        return clone
    if isinstance(value, tuple):
        if _all_immutable(map(type, value)):
            return value
        items = [private_copy(item, levels - 1) for item in value]
        make = tuple if type(value) is tuple else getattr(value, "_make", None)
        return make(items) if make and any(map(operator.is_not, items, value)) else value
    if isinstance(value, list):
        twin = list(value) if type(value) in _LISTS else copy.copy(value)
        if not _all_immutable(map(type, value)):
            twin[:] = [private_copy(item, levels - 1) for item in value]
        return twin
    kind: Any = type(value)
    if kind.__hash__ is not None:
        return value
    if hasattr(kind, "__dataclass_fields__"):
        record = copy.copy(value)
        for field in dataclasses.fields(value):
            if hasattr(value, field.name):
                item = private_copy(getattr(value, field.name), levels - 1)
                object.__setattr__(record, field.name, item)
        return record
    # Arrays, sets, SymPy and sparse matrices, data frames: all are unhashable and can be copied.
    return value.copy() if callable(getattr(kind, "copy", None)) else value


def read_only(value: Any) -> Any:
    """A copy whose lists, dicts, sets and arrays refuse to be written to."""
    if isinstance(value, np.ndarray):
        array = value.copy()
        array.flags.writeable = False
        return array
    if type(value) in (list, _ReadOnlyList):
        return _ReadOnlyList(map(read_only, value))
    if type(value) in (dict, _ReadOnlyDict):
        return _ReadOnlyDict({key: read_only(item) for key, item in value.items()})
    if type(value) is tuple:
        return tuple(map(read_only, value))
    return frozenset(value) if type(value) is set else private_copy(value)


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise ModelError(
        "the value of a Param cannot be changed in place, since no rule would learn of it; "
        "assign a new one to its .value"
    )


class _ReadOnlyList(list[Any]):
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = extend = insert = pop = remove = clear = sort = reverse = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class _ReadOnlyDict(dict[Any, Any]):
    __setitem__ = __delitem__ = __ior__ = _refuse
    update = setdefault = pop = popitem = clear = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


_LISTS, _DICTS = (list, _ReadOnlyList), (dict, _ReadOnlyDict)
