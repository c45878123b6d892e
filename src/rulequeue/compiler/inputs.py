"""Everything that rules read from outside, and whether it still has the shape that was traced.

A slot says how to reach one value: a global, a closure cell, an attribute of another slot. Reading
all slots again and comparing their forms is much cheaper than tracing again.
"""

from __future__ import annotations

import types
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import WideFloat, is_sympy
from rulequeue.engine import RuleFunction
from rulequeue.engine.holding import rules_of

ABSENT: Any = object()
EXACT_IN_FLOAT = 2**53

_WITH_IDENTITY = ("object", "mapping")
_AS_IN_PYTHON = (np.integer, np.float64, np.complex128, np.bool_, np.str_)


class Type(Enum):
    BOOL = "bool"
    INT = "int"
    FLOAT = "float"
    MIXED = "int or float"
    WIDE = "wide float"
    TEXT = "text"
    RATIONAL = "int or fraction"
    OBJECT = "object"


class Form(NamedTuple):
    """What a trace may assume about an input. `detail` must be equal for a plan to be reused."""

    role: str
    detail: Any = None
    type: Type | None = None
    shape: tuple[int, ...] = ()


@dataclass(frozen=True)
class Slot:
    parent: int | None
    """The slot that this one is reached from; None for the calls that the user made."""
    step: Callable[[Any], Any]
    form: Form
    twin: int | None
    """The first slot that holds the very same object, where that matters."""


class Inputs:
    """The current values of a list of slots."""

    def __init__(self, calls: Any) -> None:
        self.calls = calls
        self.slots: list[Slot] = []
        self.values: list[Any] = []
        self.data: list[Any] = []
        """For numbers and arrays of them, the flat contents."""
        self._first: dict[int, int] = {}

    def read(self, parent: int | None, step: Callable[[Any], Any]) -> int:
        value = step(self.calls if parent is None else self.values[parent])
        form, data = form_of(value)
        number = len(self.slots)
        shared = form.role in _WITH_IDENTITY or type(value) in (list, np.ndarray) or callable(value)
        twin = self._first.setdefault(id(value), number) if shared else None
        self.slots.append(Slot(parent, step, form, twin))
        self.values.append(value)
        self.data.append(data)
        return number

    @property
    def involve_numpy(self) -> bool:
        """Whether a number may be NumPy's in the interpreter, where it is Python's in a loop."""
        return any(map(_is_numpy, self.values))

    @classmethod
    def like(cls, slots: list[Slot], calls: Any) -> Inputs | None:
        """The values of these slots now, or None if any has changed its form."""
        inputs = cls(calls)
        for slot in slots:
            try:
                new = inputs.slots[inputs.read(slot.parent, slot.step)]
            except Exception:  # tracing again meets the same fault, and reports it
                return None
            if new.form != slot.form or new.twin != slot.twin:
                return None
        return inputs


class Same:
    """Equal only for the very same object."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and self.value is other.value


def form_of(value: Any) -> tuple[Form, Any]:
    kind = type(value)
    if isinstance(value, RuleFunction):
        base, _ = rules_of(value)
        return Form("rules", (base, base.edition)), None
    if kind is types.FunctionType:
        return Form("function", (Same(value.__code__), Same(value.__globals__))), None
    if kind is types.MethodType:
        return Form("method"), None
    if kind is str:
        return Form("sequence", (str,), Type.TEXT, (len(value),)), value
    if value is None or value is ABSENT or isinstance(value, _CONSTANTS):
        return Form("constant", Same(value)), None
    if isinstance(value, set | frozenset | range | slice | bytes | np.dtype):
        return Form("constant", (kind, repr(value))), None
    if is_number(value):
        data = [_plain(value)]
        return Form("number", kind, type_of(data)), data
    if kind is np.ndarray and value.size and value.ndim:
        flat = value.ravel() if value.dtype == float else list(map(_plain, value.flat))
        found = Type.FLOAT if value.dtype == float else type_of(flat)
        if found is not None:
            return Form("sequence", (np.ndarray,) * value.ndim, found, value.shape), flat
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return _nested_form(value)
    if isinstance(value, dict):
        return Form("mapping", (kind, [(type(key), key) for key in value])), None
    return Form("object", kind), None


_CONSTANTS = (bool, np.bool_, type, types.ModuleType, types.BuiltinFunctionType, np.ufunc, Enum)


def is_number(value: Any) -> bool:
    if isinstance(value, Number | WideFloat | np.bool_):
        return True
    return type(value).__module__.startswith("flint") or (is_sympy(value) and not callable(value))


def type_of(values: list[Any]) -> Type | None:
    """The one type that holds all of the values, or None if they are not all scalars."""
    kinds = set(map(type, values))
    if kinds == {float}:
        return Type.FLOAT
    if kinds <= {int, float}:
        largest = max(abs(value) for value in values if type(value) is int)
        if kinds == {int}:
            return Type.INT if largest < 2**63 else Type.RATIONAL
        return Type.MIXED if largest <= EXACT_IN_FLOAT else Type.OBJECT
    if WideFloat in kinds and kinds <= {WideFloat, int, float}:
        return Type.WIDE
    if kinds <= {int, Fraction}:
        return Type.RATIONAL
    if len(kinds) == 1 and kinds <= {str, bool}:
        return Type.TEXT if str in kinds else Type.BOOL
    samples = {type(value): value for value in values}
    return Type.OBJECT if all(map(is_number, samples.values())) else None


def _is_numpy(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, np.ndarray | np.generic) for item in value)
    return value is np or type(value).__module__ == "numpy"


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, _AS_IN_PYTHON) else value


def _nested_form(value: Any) -> tuple[Form, Any]:
    """A rectangular nest of scalars is one sequence; any other is read item by item."""
    level: list[Any] = [value]
    shape: list[int] = []
    containers: list[type] = []
    while level and isinstance(level[0], list | tuple | np.ndarray) and len(shape) < 8:
        first = level[0]
        even = all(type(item) is type(first) and len(item) == len(first) for item in level)
        if not even or hasattr(first, "_fields"):
            break
        shape.append(len(first))
        containers.append(list if isinstance(first, list) else type(first))
        level = [entry for item in level for entry in item]
    if not {int, float}.issuperset(map(type, level)):
        level = list(map(_plain, level))
    found = type_of(level) if level else None
    if found is None:
        return Form("items", list if isinstance(value, list) else tuple, None, (len(value),)), None
    return Form("sequence", tuple(containers), found, tuple(shape)), level
