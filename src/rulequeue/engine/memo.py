"""One generation of a rule function: its rules as they stand, its memo, and its dispatch."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from types import CellType, FunctionType, MethodType
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from greenlet import getcurrent

from rulequeue.engine import diagnosis
from rulequeue.engine.chain import PREFIX
from rulequeue.engine.copies import IMMUTABLE, private_copy
from rulequeue.engine.dependencies import (
    Node,
    apart,
    evaluation,
    lock,
    note_read,
    running,
)
from rulequeue.engine.depth import LIMIT, deeper
from rulequeue.engine.dispatch import Dispatch, generate_call, generate_general
from rulequeue.engine.keys import (
    BUILT_IN,
    OWN_KEY,
    Arguments,
    canonical_order,
    holds_symbol,
    is_hashable,
    is_ready,
    is_sequence,
    is_used_up,
    items_of,
    memo_key,
    same_value,
    with_python_integers,
)
from rulequeue.engine.patterns import is_undecided, passes
from rulequeue.engine.rulebase import RuleBase
from rulequeue.engine.symbolic import unevaluated
from rulequeue.engine.text import call_text
from rulequeue.engine.trees import TreeKeys
from rulequeue.errors import ModelError, RunawayRecursionError

if TYPE_CHECKING:
    from rulequeue.engine.function import RuleFunction

MISSING: Any = object()

_WATCHED = 256  # calls of a new memo; later cycles are found by `deeper`, which costs far less
_SEARCH_COST = 16  # calls
_WATCHING = 1000  # more than the room of any call

_all_integers = frozenset({int}).issuperset

_SHARED = {
    PREFIX + name: value
    for name, value in {
        "MISSING": MISSING,
        "IMMUTABLE": IMMUTABLE,
        "BUILT_IN": BUILT_IN,
        "OWN_KEY": OWN_KEY,
        "UNKEYED": (TypeError, RecursionError),
        "NO_ROW": {},
        "running": running,
        "evaluation": evaluation.get,
        "limit": LIMIT,
        "copy": private_copy,
        "same": lambda value: value,
        **{f.__name__: f for f in (deeper, passes, is_undecided, is_ready, items_of, memo_key)},
        **{f.__name__: f for f in (same_value, type, int, str, tuple, len, isinstance)},
        **{f.__name__: f for f in (BaseException, TypeError, apart, getcurrent)},
    }.items()
}


_OWN = [PREFIX + name for name in ("owner", "instance", "node", "dependents", "held", "route")]
_OWN += [PREFIX + name for name in ("memo", "get", "rows", "get_row", "aside")]


Step = tuple[Callable[[Any, Any], Any], Any, Any]
"""A function and its two arguments. The caller makes the call, so that no frame waits under it."""


def _apply(function: Callable[..., Any], arguments: Arguments) -> Any:
    return function(*arguments)


class CacheInfo(NamedTuple):
    hits: int
    misses: int
    maxsize: int | None
    currsize: int


class _Unkeyed:
    """The key of a call whose arguments cannot be hashed. It is never looked up again."""


def _no_inline_key(*_: Any) -> NoReturn:
    raise TypeError("the call is to take the general route")


class Memo:
    """Lives until a rule or a value that it depends on changes; then a new one takes over."""

    def __init__(self, function: RuleFunction[Any], base: RuleBase, node: Node) -> None:
        self.function, self.base, self.node = function, base, node
        self.name, self.instance = function.__name__, function._instance
        self.values: dict[Hashable, Any] = {}
        self.rows: dict[int, dict[int, Any]] = {}
        """Values of two integers, if that is the main arity."""
        self.aside: dict[Hashable, Any] = {}
        """Values that are None or mutable. Callers get copies."""
        self._listable, self._memoize = function._listable, function._memoize
        self._hits, self._unstored = CellType(0.0), CellType(0.0)
        self._watch = CellType(_WATCHING if self._memoize else 1)
        self._begun: set[Hashable] = set()
        self._watches_left = _WATCHED
        self.trees: TreeKeys | None = None
        """Set by the first argument that is too deep for an ordinary key."""
        self._integers = -1
        """How many integers the generated entrance takes by itself."""
        self._general: Callable[[Arguments, Hashable], Any] | None = None

    def entrance(self) -> Callable[..., Any]:
        """The generated function that takes the user's calls."""
        derived = self.base.derived
        if "call" not in derived:
            derived["call"] = generate_call(self.base, self._memoize, self._listable)
        self.dispatch: Dispatch = derived["call"]
        self._call = self._build(self.dispatch)
        self._integers = self.dispatch.arity if self.dispatch.inline else -1
        return self._call

    def _build_general(self) -> Callable[[Arguments, Hashable], Any]:
        with lock:
            derived = self.base.derived
            if "general" not in derived:
                derived["general"] = generate_general(self.base, self._memoize)
            self._general = self._build(derived["general"])
            return self._general

    def _build(self, dispatch: Dispatch) -> FunctionType:
        held = functools.partial(note_read, self.node)
        own = (self, self.instance, self.node, self.node.dependents, held, self.route)
        stores = (self.values, self.values.get, self.rows, self.rows.get, self.aside)
        scope = _SHARED | dispatch.constants.values
        scope.update(zip(_OWN, own + stores, strict=True))
        for name, body in dispatch.constants.methods.items():
            scope[name] = MethodType(body, self.instance)
        # A copy of the code, since Python specialises code for one set of globals.
        code = dispatch.code.replace(co_name=self.name, co_qualname=self.name)
        defaults = (MISSING,) * (len(dispatch.names) - len(dispatch.defaults)) + dispatch.defaults
        cells = self._hits, self._unstored, self._watch
        built = FunctionType(code, scope, self.name, defaults, cells)
        scope[PREFIX + "again"] = built
        return built

    def info(self) -> CacheInfo:
        hits, unstored = int(self._hits.cell_contents), int(self._unstored.cell_contents)
        size = len(self.values) + len(self.aside) + sum(map(len, list(self.rows.values())))
        return CacheInfo(hits, size + unstored, None if self._memoize else 0, size)

    def clear(self) -> None:
        """Free the values now. The memo itself is in a cycle, and waits for the collector."""
        self.values.clear()
        self.rows.clear()
        self.aside.clear()
        self._begun.clear()
        self.trees = None

    def route(self, arguments: Arguments, named: dict[str, Any] | None) -> Any:
        run, first, second = self._prepare(arguments, named)
        return run(first, second)

    def _prepare(self, arguments: Arguments, named: dict[str, Any] | None) -> Step:
        """Take any call: bind it, thread it over lists, or key it."""
        holder = note_read(self.node) if running else None
        arguments = self.bound(arguments, named)
        if self._listable and any(map(is_sequence, arguments)):
            return Memo._thread, self, arguments
        if holder is not None:
            return holder.on_call, self.function, arguments
        if len(arguments) == self._integers and _all_integers(map(type, arguments)):
            return _apply, self._call, arguments
        arguments = self.ordered(arguments)
        key = self.key(arguments)
        general = self._general or self._build_general()
        return self._once if type(key) is _Unkeyed else general, arguments, key

    def _once(self, arguments: Arguments, key: Hashable) -> Any:
        general = self._general or self._build_general()
        try:
            return general(arguments, key)
        finally:
            self._unstored.cell_contents += key in self.values or key in self.aside
            self.values.pop(key, None)
            self.aside.pop(key, None)

    def bound(self, arguments: Arguments, named: dict[str, Any] | None) -> Arguments:
        """The arguments as rules see them: by position, with defaults and Python integers."""
        if named:
            found = self.base.bind(arguments, named)
            if found is None:
                raise diagnosis.unbound(self, arguments, named)
            arguments = found
        try:
            arguments = (
                self._with_trees(arguments, False)
                if self.trees
                else with_python_integers(arguments)
            )
        except RecursionError:
            arguments = self._with_trees(arguments, False)
        return self.base.complete(self.instance, arguments)

    def ordered(self, arguments: Arguments) -> Arguments:
        """The arguments in the one order that an orderless function gives them."""
        try:
            return canonical_order(arguments) if self.base.orderless else arguments
        except RecursionError:
            raise self._too_deep("to be put in order") from None

    def key(self, arguments: Arguments) -> Hashable:
        """The key that the generated code gives these arguments; None without a memo."""
        if not self._memoize:
            return None
        if len(arguments) == 1 and type(arguments[0]) is int:
            return arguments[0]
        try:
            key = (
                self._with_trees(arguments, True) if self.trees else tuple(map(memo_key, arguments))
            )
        except RecursionError:
            key = self._with_trees(arguments, True)
        return key if is_hashable(key) else _Unkeyed()

    def _with_trees(self, arguments: Arguments, keyed: bool) -> Arguments:
        """The keys of the arguments, or else the arguments with Python integers, at any depth."""
        trees = self.trees
        if trees is None:
            trees = self.trees = TreeKeys()
            if self._integers >= 0:
                scope = self._call.__globals__
                scope[PREFIX + "memo_key"], scope[PREFIX + "is_ready"] = (
                    _no_inline_key,
                    lambda _: False,
                )
        try:
            if keyed:
                return tuple([trees.token(a) or memo_key(a) for a in arguments])
            return tuple([a if trees.token(a) else with_python_integers(a) for a in arguments])
        except RecursionError:
            raise self._too_deep(
                "to be copied, or holds itself. Tuples and frozen dataclasses that hold nothing "
                "mutable may have any depth, and a dataclass with eq=False is never copied"
            ) from None

    def _too_deep(self, reason: str) -> RunawayRecursionError:
        return RunawayRecursionError(
            f"an argument of {self.name} is nested too deeply {reason}. "
            "If it grows with each call, a base case is missing."
        )

    def stored(self, key: Any) -> Any:
        """The remembered value of a call, or `MISSING`."""
        value = (
            self.rows.get(key[0], {}).get(key[1]) if self._in_rows(key) else self.values.get(key)
        )
        return private_copy(self.aside.get(key, MISSING)) if value is None else value

    def _in_rows(self, key: Any) -> bool:
        pair = self._integers == 2 and type(key) is tuple and len(key) == 2
        return pair and type(key[0]) is type(key[1]) is int

    def unmatched(self, arguments: Arguments) -> Any:
        if holds_symbol(arguments):
            return unevaluated(self.function, arguments)
        raise diagnosis.no_rule(self, arguments)

    def begin(self, key: Hashable, arguments: Arguments, nested: bool) -> None:
        """Note a miss, and refuse it if the same call is unfinished further up the stack.

        A key that misses twice is only a suspect, since its first call may have failed or be in
        another thread. The stack decides, so nothing needs undoing when a call ends.
        """
        if nested and key in self._begun:
            path = diagnosis.cycle_through(diagnosis.Call(self, key, arguments), begun=True)
            if path:
                raise diagnosis.cycle(path)
            self._watches_left -= _SEARCH_COST
        self._begun.add(key)
        self._watches_left -= 1
        if self._watches_left <= 0:
            self._watch.cell_contents = 1
            self._begun.clear()

    def refusal(self, key: Hashable, arguments: Arguments, limit: int) -> Exception:
        return diagnosis.refusal(diagnosis.Call(self, key, arguments), limit)

    def gather(self, given: Arguments, rest: Arguments, named: dict[str, Any] | None) -> Step:
        """Rebuild the call from the parameters of the generated function."""
        for count, value in enumerate(given):
            if value is MISSING:
                later = zip(self.dispatch.names[count:], given[count:], strict=True)
                named = named or {name: value for name, value in later if value is not MISSING}
                return self._prepare(given[:count], named)
        return self._prepare(given + rest, named)

    def keep(self, key: Any, value: Any) -> Any:
        """Store a value that may be None or mutable."""
        if is_used_up(type(value)):
            self._unstored.cell_contents += 1.0
            return value
        kept = private_copy(value)
        if kept is not value or value is None:
            self.aside[key] = kept
        elif self._integers == 2 and self._in_rows(key):
            self.rows.setdefault(key[0], {})[key[1]] = value
        else:
            self.values[key] = value
        return value

    def _thread(self, arguments: Arguments) -> Any:
        lists = [argument for argument in arguments if is_sequence(argument)]
        if len({len(argument) for argument in lists}) > 1:
            raise ModelError(
                f"{call_text(self.name, arguments)}: a listable function needs lists of one "
                f"length, and these have {', '.join(str(len(argument)) for argument in lists)}"
            )
        count = len(lists[0])
        columns = [items_of(a) if is_sequence(a) else (a,) * count for a in arguments]
        results = [self.function(*row) for row in zip(*columns, strict=True)]
        if not isinstance(lists[0], np.ndarray):
            return tuple(results) if isinstance(lists[0], tuple) else results
        array = np.array(results, dtype=object)
        inexact = all(isinstance(entry, float | bool | complex) for entry in array.flat)
        return np.array(results) if inexact else array
