"""One generation of a rule function: its rules as they stand, its memo, and its dispatch."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterator
from types import CellType, CodeType, FunctionType, MethodType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rulequeue.engine import diagnosis
from rulequeue.engine.copies import IMMUTABLE, private_copy
from rulequeue.engine.dependencies import Node, local, note_read, running
from rulequeue.engine.depth import deeper
from rulequeue.engine.dispatch import PREFIX, generate
from rulequeue.engine.keys import (
    Arguments,
    canonical_order,
    holds_symbol,
    is_sequence,
    memo_key,
    with_python_integers,
)
from rulequeue.engine.patterns import is_undecided, passes
from rulequeue.engine.rulebase import RuleBase
from rulequeue.engine.symbolic import unevaluated
from rulequeue.engine.text import call_text
from rulequeue.errors import ModelError, RunawayRecursionError

if TYPE_CHECKING:
    from rulequeue.engine.function import RuleFunction

MISSING: Any = object()

_SHARED = {
    PREFIX + name: value
    for name, value in {
        "MISSING": MISSING,
        "IMMUTABLE": IMMUTABLE,
        "running": running,
        "local": local,
        "deeper": deeper,
        "passes": passes,
        "is_undecided": is_undecided,
        "same": lambda value: value,
        **{f.__name__: f for f in (type, int, len, isinstance, BaseException, TypeError)},
    }.items()
}


class CacheInfo(NamedTuple):
    hits: int
    misses: int
    maxsize: int | None
    currsize: int


class _Unkeyed:
    """The key of a call whose arguments cannot be hashed. It is never looked up again."""


class Memo:
    """Lives until a rule or a value that it depends on changes; then a new one takes over."""

    def __init__(self, function: RuleFunction[Any], base: RuleBase, node: Node) -> None:
        self.function, self.base, self.node = function, base, node
        self.name, self.instance = function.__name__, function._instance
        self.values: dict[Hashable, Any] = {}
        self.aside: dict[Hashable, Any] = {}
        """Values that are None or mutable. Callers get copies."""
        self._has_defaults = any(signature.defaults for signature in base.signatures)
        self._listable = function._listable
        self._counts = (CellType(0.0), CellType(0.0))

    @functools.cached_property
    def call(self) -> Callable[..., Any]:
        return self._functions[0]

    @functools.cached_property
    def _functions(self) -> tuple[FunctionType, FunctionType]:
        dispatch = self.base.derived.get("dispatch")
        if dispatch is None:
            dispatch = self.base.derived["dispatch"] = generate(self.base, self.function._memoize)
        self._names = dispatch.names
        own = {
            "owner": self,
            "instance": self.instance,
            "node": self.node,
            "dependents": self.node.dependents,
            "memo": self.values,
            "get": self.values.get,
            "held": functools.partial(note_read, self.node),
            "route": self.route,
            "gather": self._gather,
            "recall": self._recall,
            "keep": self._keep,
            "unmatched": self.unmatched,
            "refuse": self.refusal,
        }
        scope = {**_SHARED, **dispatch.constants, **{PREFIX + k: v for k, v in own.items()}}
        for name, body in dispatch.methods.items():
            scope[name] = MethodType(body, self.instance)

        def build(code: CodeType, defaults: Arguments) -> FunctionType:
            # A copy of the code, since Python specialises code for one set of globals.
            code = code.replace(co_name=self.name, co_qualname=self.name)
            return FunctionType(code, scope, self.name, defaults, self._counts)

        call = scope[PREFIX + "call"] = build(dispatch.call, (MISSING,) * len(dispatch.names))
        general = scope[PREFIX + "general"] = build(dispatch.general, ())
        return call, general

    def info(self) -> CacheInfo:
        hits, misses = (int(cell.cell_contents) for cell in self._counts)
        return CacheInfo(hits, misses, None if self.function._memoize else 0, len(self.values))

    def route(self, arguments: Arguments, named: dict[str, Any] | None) -> Any:
        """Take any call: bind it, thread it over lists, key it, and dispatch it."""
        holder = note_read(self.node) if running else None
        try:
            arguments = self.bound(arguments, named)
            threaded = self._listable and any(map(is_sequence, arguments))
            if holder is None and not threaded:
                if self.base.orderless:
                    arguments = canonical_order(arguments)
                key = self.key(arguments)
        except RecursionError:
            raise RunawayRecursionError(
                f"an argument of {self.name} is nested too deeply to be a memo key, or holds "
                "itself; if it grows with each call, a base case is missing"
            ) from None
        if threaded:
            return self._thread(arguments)
        if holder is not None:
            return holder.on_call(self.function, arguments)
        if type(key) is not _Unkeyed:
            return self._functions[1](arguments, key)
        try:
            return self._functions[1](arguments, key)
        finally:
            self.values.pop(key, None)
            self.aside.pop(key, None)

    def bound(self, arguments: Arguments, named: dict[str, Any] | None) -> Arguments:
        """The arguments as rules see them: by position, with defaults and Python integers."""
        if named:
            found = self.base.bind(arguments, named)
            if found is None:
                raise diagnosis.unbound(self, arguments, named)
            arguments = found
        arguments = with_python_integers(arguments)
        return self.base.complete(self.instance, arguments) if self._has_defaults else arguments

    def key(self, arguments: Arguments) -> Hashable:
        if not self.function._memoize:
            return None
        if len(arguments) == 1 and type(arguments[0]) is int:
            return arguments[0]
        key = memo_key(arguments)
        try:
            hash(key)
        except TypeError:
            return _Unkeyed()
        return key

    def stored(self, key: Hashable) -> Any:
        """The remembered value of a call, or `MISSING`."""
        value = self.values.get(key)
        return private_copy(self.aside.get(key, MISSING)) if value is None else value

    def unmatched(self, arguments: Arguments) -> Any:
        if holds_symbol(arguments):
            return unevaluated(self.function, arguments)
        raise diagnosis.no_rule(self, arguments)

    def refusal(self, arguments: Arguments) -> Callable[[int], Exception]:
        return functools.partial(diagnosis.runaway, self, arguments)

    def _gather(self, given: Arguments, rest: Arguments, named: dict[str, Any] | None) -> Any:
        """Rebuild the call from the parameters of the generated function."""
        for count, value in enumerate(given):
            if value is MISSING:
                later = zip(self._names[count:], given[count:], strict=True)
                named = named or {name: value for name, value in later if value is not MISSING}
                return self.route(given[:count], named)
        return self.route(given + rest, named)

    def _recall(self, key: Hashable, arguments: Arguments) -> Any:
        """A call that is marked in the memo is kept aside, in another thread, or a cycle."""
        value = self.stored(key)
        descent = local.state.descent
        if value is MISSING and descent is not None and local.state.room:
            # Walking the stack is slow, so among threads it waits for a second sighting.
            if len(running) == 1 or (self, key) in descent.suspects:
                diagnosis.check_cycle(self, key, arguments)
            descent.suspects.add((self, key))
        return value

    def _keep(self, key: Hashable, value: Any) -> Any:
        if isinstance(value, Iterator):  # it can be used only once
            self.values.pop(key, None)
            return value
        kept = private_copy(value)
        if kept is value and value is not None:
            self.values[key] = value
        else:
            self.aside[key] = kept
        return value

    def _thread(self, arguments: Arguments) -> Any:
        lists = [argument for argument in arguments if is_sequence(argument)]
        if len({len(argument) for argument in lists}) > 1:
            raise ModelError(
                f"{call_text(self.name, arguments)}: a listable function needs lists of one "
                f"length, and these have {', '.join(str(len(argument)) for argument in lists)}"
            )
        results = [
            self.function(*(a[index] if is_sequence(a) else a for a in arguments))
            for index in range(len(lists[0]))
        ]
        if not isinstance(lists[0], np.ndarray):
            return tuple(results) if isinstance(lists[0], tuple) else results
        array = np.array(results, dtype=object)
        inexact = all(isinstance(entry, float | bool | complex) for entry in array.flat)
        return np.array(results) if inexact else array
