"""Give a function stand-ins for everything that it reads from outside.

A function is copied with new globals, closure cells and defaults, so its source is never needed
and the original is untouched. Each value that it reaches becomes an input of the compiled loop.
"""

from __future__ import annotations

import dis
import functools
import operator
import sys
import types
from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import Any, NoReturn

from rulequeue.compiler.inputs import ABSENT
from rulequeue.compiler.library import known_function
from rulequeue.compiler.lookups import Entries, Members
from rulequeue.compiler.recorder import Recorder
from rulequeue.compiler.scalars import Scalar
from rulequeue.compiler.sequences import Items, View
from rulequeue.engine.holding import released
from rulequeue.errors import NotCompilableError

_REFUSED = {
    "PUSH_EXC_INFO": "has a try or with statement",
    "STORE_GLOBAL": "assigns to a global",
    "STORE_ATTR": "assigns to an attribute",
    "IMPORT_NAME": "has an import statement",
    "MATCH_CLASS": "matches on a class",
}


class Lifter:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.inputs = recorder, recorder.inputs
        self.rule_slots: dict[int, int] = {}
        """The slot of each rule function, by its id."""
        self.origins: dict[int, int] = {}
        """The slot of each stand-in, by its id."""
        self._reached: dict[Any, Any] = {}
        self._lifted: dict[int, Any] = {}

    def reach(self, parent: int | None, name: Hashable, step: Callable[[Any], Any]) -> Any:
        """The stand-in for the value that `step` takes from the parent slot."""
        if (parent, name) not in self._reached:
            with released():
                try:
                    slot = self.inputs.read(parent, step)
                except Exception:  # the trace holds only until that is put right
                    self.inputs.read(parent, functools.partial(_fails, step))
                    raise
            twin = self.inputs.slots[slot].twin
            slot = slot if twin is None else twin
            if slot not in self._lifted:
                self._lifted[slot] = self._lift(slot)
                self.origins.setdefault(id(self._lifted[slot]), slot)
            self._reached[parent, name] = self._lifted[slot]
        return self._reached[parent, name]

    def attribute(self, slot: int, name: str) -> Any:
        return self.reach(slot, name, operator.attrgetter(name))

    def item(self, slot: int, key: Any) -> Any:
        return self.reach(slot, ("item", key), operator.itemgetter(key))

    def _lift(self, slot: int) -> Any:
        value, form = self.inputs.values[slot], self.inputs.slots[slot].form
        if form.role == "rules":
            self.rule_slots[id(value)] = slot
            return value
        if form.role == "number":
            return Scalar(self.recorder, self.recorder.node("input", data=(slot, 0)))
        if form.role == "sequence":
            return View.whole(self.recorder, slot)
        if form.role == "items":
            return Items(form.detail, len(value), functools.partial(self.item, slot))
        if form.role == "mapping":
            return Entries({key: self.item(slot, key) for key in value})
        if form.role == "method":
            owner = self.attribute(slot, "__self__")
            return functools.partial(self.attribute(slot, "__func__"), owner)
        if value is super:
            return self._super
        if callable(value) and (known := known_function(value)) is not None:
            if form.role == "object":  # its form would not tell it from others of its type
                self.reach(slot, ("same",), functools.partial(operator.is_, value))
            return known
        if form.role == "function":
            return self._lazy_copy(slot)
        if (
            form.role == "constant"
            and not callable(value)
            and not isinstance(value, types.ModuleType)
        ):
            return Members(value) if isinstance(value, set | frozenset) else value
        return Outside(self, slot)

    def _lazy_copy(self, slot: int) -> Callable[..., Any]:
        copy = functools.cache(lambda: self._copy(slot))
        return lambda *arguments, **named: copy()(*arguments, **named)

    def _copy(self, slot: int) -> types.FunctionType:
        function = self.inputs.values[slot]
        code = function.__code__
        scope: dict[str, Any] = {"__builtins__": function.__builtins__}
        for name in _globals_read(code):
            found = self.reach(slot, ("global", name), functools.partial(_global, name))
            if found is not ABSENT:
                scope[name] = found
        cells = []
        for index, name in enumerate(code.co_freevars):
            found = self.reach(slot, ("cell", index), functools.partial(_cell, index))
            if name == "__class__":
                found = _cell(index, function)
            cells.append(types.CellType() if found is ABSENT else types.CellType(found))
        copy = types.FunctionType(_with_members(code), scope, function.__name__, None, tuple(cells))
        if function.__defaults__:
            copy.__defaults__ = tuple(
                self.reach(slot, ("default", i), lambda f, i=i: f.__defaults__[i])  # type: ignore[misc]
                for i in range(len(function.__defaults__))
            )
        if function.__kwdefaults__:
            copy.__kwdefaults__ = dict(self.attribute(slot, "__kwdefaults__"))
        return copy

    def _super(self) -> Any:
        frame = sys._getframe(1)
        owner, instance = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
        return self.reach(self.origins[id(instance)], owner, lambda real: super(owner, real))


class Outside:
    """Stands for an object, a class or a module. Its attributes are lifted as they are read."""

    def __init__(self, lifter: Lifter, slot: int) -> None:
        self.__lifter, self.__slot = lifter, slot

    def _value_now(self) -> Any:
        return self.__lifter.inputs.values[self.__slot]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name.endswith("__"):
            raise AttributeError(name)
        return self.__lifter.attribute(self.__slot, name)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        value, part = self._value_now(), functools.partial(self.__lifter.attribute, self.__slot)
        if isinstance(value, functools.partial):
            return part("func")(*part("args"), *arguments, **{**part("keywords"), **named})
        if hasattr(value, "cache_info") and hasattr(value, "__wrapped__"):
            return part("__wrapped__")(*arguments, **named)
        if isinstance(getattr(type(value), "__call__", None), types.FunctionType):  # noqa: B004
            return part("__call__")(*arguments, **named)
        name = getattr(value, "__name__", type(value).__name__)
        raise NotCompilableError(f"it calls {name}, which cannot be traced or may not be pure")

    def __bool__(self) -> bool:
        return bool(self.__lifter.reach(self.__slot, ("truth",), bool))

    def _fields_now(self) -> Any:
        """The items of a named tuple."""
        if isinstance(self._value_now(), tuple):
            return self.__lifter.reach(self.__slot, ("items",), lambda row: (*row,))
        self._refuse()

    def __iter__(self) -> Any:
        return iter(self._fields_now())

    def __len__(self) -> int:
        return len(self._fields_now())

    def __getitem__(self, key: Any) -> Any:
        return self._fields_now()[key]

    def _refuse(self, *_: Any) -> NoReturn:
        kind = type(self._value_now()).__name__
        raise NotCompilableError(f"it computes with a {kind}, which cannot be traced")

    __eq__ = __ne__ = __setitem__ = __repr__ = __hash__ = _refuse


def _fails(step: Callable[[Any], Any], value: Any) -> bool:
    try:
        step(value)
    except Exception:
        return True
    return False


def _global(name: str, function: Any) -> Any:
    found = function.__globals__.get(name, ABSENT)
    return function.__builtins__.get(name, ABSENT) if found is ABSENT else found


def _cell(index: int, function: Any) -> Any:
    try:
        return function.__closure__[index].cell_contents
    except ValueError:
        return ABSENT


def _with_members(code: types.CodeType) -> types.CodeType:
    """The code with stand-ins for its constant sets, as in `base in {"A", "T"}`."""
    tested = {
        before.argval
        for before, after in pairwise(dis.get_instructions(code))
        if after.opname == "CONTAINS_OP" and type(before.argval) is frozenset
    }
    constants = [Members(c) if type(c) is frozenset and c in tested else c for c in code.co_consts]
    return code.replace(co_consts=tuple(constants)) if tested else code


def _globals_read(code: types.CodeType) -> list[str]:
    """The globals that code reads. Code with effects that a loop would lose is refused."""
    names: dict[str, None] = {}
    pending = [(code, frozenset(code.co_freevars))]
    while pending:
        inner, outside = pending.pop()
        for before, instruction in pairwise(dis.get_instructions(inner)):
            name, argument = instruction.opname, instruction.argval
            if name == "IS_OP" and before.opname == "LOAD_CONST" and before.argval is not None:
                raise NotCompilableError(f"{code.co_name} tests `is {before.argval}`; use `==`")
            if name in _REFUSED:
                raise NotCompilableError(f"{code.co_name} {_REFUSED[name]}")
            if name == "STORE_DEREF" and argument in outside:
                raise NotCompilableError(f"{code.co_name} assigns to the outer variable {argument}")
            if name == "LOAD_GLOBAL":
                names[argument] = None
        nested = (c for c in inner.co_consts if isinstance(c, types.CodeType))
        pending += [(c, outside & frozenset(c.co_freevars)) for c in nested]
    return list(names)
