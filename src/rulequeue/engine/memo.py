"""One generation of a rule function: its rules as they stand, its memo, and its dispatch."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from types import CellType, CoroutineType, FunctionType, MethodType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rulequeue.engine import diagnosis
from rulequeue.engine.chain import PREFIX
from rulequeue.engine.copies import IMMUTABLE, private_copy
from rulequeue.engine.dependencies import (
    IDLE,
    Evaluation,
    Node,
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
    is_ready,
    is_sequence,
    items_of,
    memo_key,
    same_value,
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

_all_integers = frozenset({int}).issuperset

_SHARED = {
    PREFIX + name: value
    for name, value in {
        "MISSING": MISSING,
        "IMMUTABLE": IMMUTABLE,
        "BUILT_IN": BUILT_IN,
        "OWN_KEY": OWN_KEY,
        "UNKEYED": (TypeError, RecursionError),
        "IDLE": IDLE,
        "NO_ROW": {},
        "running": running,
        "evaluation": evaluation.get,
        "set_evaluation": evaluation.set,
        "limit": LIMIT,
        "copy": private_copy,
        "same": lambda value: value,
        **{f.__name__: f for f in (deeper, passes, is_undecided, is_ready, items_of, memo_key)},
        **{f.__name__: f for f in (same_value, Evaluation, type, int, str, tuple, len, isinstance)},
        **{f.__name__: f for f in (BaseException, TypeError)},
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
        self._counts = (CellType(0.0), CellType(0.0))
        """Hits, and misses that left no entry."""
        self.has_descended = False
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
        built = FunctionType(code, scope, self.name, defaults, self._counts)
        scope[PREFIX + "again"] = built
        return built

    def info(self) -> CacheInfo:
        hits, unstored = (int(cell.cell_contents) for cell in self._counts)
        size = len(self.values) + len(self.aside) + sum(map(len, list(self.rows.values())))
        return CacheInfo(hits, size + unstored, None if self._memoize else 0, size)

    def clear(self) -> None:
        """Free the values now. The memo itself is in a cycle, and waits for the collector."""
        self.values.clear()
        self.rows.clear()
        self.aside.clear()

    def route(self, arguments: Arguments, named: dict[str, Any] | None) -> Any:
        run, first, second = self._prepare(arguments, named)
        return run(first, second)

    def _prepare(self, arguments: Arguments, named: dict[str, Any] | None) -> Step:
        """Take any call: bind it, thread it over lists, or key it."""
        holder = note_read(self.node) if running else None
        try:
            arguments = self.bound(arguments, named)
            threaded = self._listable and any(map(is_sequence, arguments))
            inline = len(arguments) == self._integers and _all_integers(map(type, arguments))
            if holder is None and not threaded and not inline:
                if self.base.orderless:
                    arguments = canonical_order(arguments)
                key = self.key(arguments)
        except RecursionError:
            raise RunawayRecursionError(
                f"an argument of {self.name} is nested too deeply to be a memo key, or holds "
                "itself; if it grows with each call, a base case is missing"
            ) from None
        if threaded:
            return Memo._thread, self, arguments
        if holder is not None:
            return holder.on_call, self.function, arguments
        if inline:
            return _apply, self._call, arguments
        general = self._general or self._build_general()
        return self._once if type(key) is _Unkeyed else general, arguments, key

    def _once(self, arguments: Arguments, key: Hashable) -> Any:
        general = self._general or self._build_general()
        try:
            return general(arguments, key)
        finally:
            self._counts[1].cell_contents += key in self.values or key in self.aside
            self.values.pop(key, None)
            self.aside.pop(key, None)

    def bound(self, arguments: Arguments, named: dict[str, Any] | None) -> Arguments:
        """The arguments as rules see them: by position, with defaults and Python integers."""
        if named:
            found = self.base.bind(arguments, named)
            if found is None:
                raise diagnosis.unbound(self, arguments, named)
            arguments = found
        return self.base.complete(self.instance, with_python_integers(arguments))

    def key(self, arguments: Arguments) -> Hashable:
        """The key that the generated code gives these arguments; None without a memo."""
        if not self._memoize:
            return None
        if len(arguments) == 1 and type(arguments[0]) is int:
            return arguments[0]
        key = tuple(map(memo_key, arguments))
        try:
            hash(key)
        except TypeError:
            return _Unkeyed()
        return key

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

    def check_first_descent(self, key: Hashable, arguments: Arguments) -> None:
        """Search the stack for a cycle. That is slow, so it is done until it first finds none."""
        path = diagnosis.cycle_through(diagnosis.Call(self, key, arguments))
        if path:
            raise diagnosis.cycle(path)
        self.has_descended = True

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
        if hasattr(value, "__next__") or type(value) is CoroutineType:
            self._counts[1].cell_contents += 1.0  # it can be used only once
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
