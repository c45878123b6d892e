"""The rule function: the object that users define rules on and call."""

from __future__ import annotations

import copy
import functools
import inspect
import sys
from collections.abc import Callable
from types import FrameType, FunctionType, MethodType
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload
from weakref import WeakKeyDictionary

from rulequeue.engine import inspection, methods, pickling
from rulequeue.engine.copies import private_copy
from rulequeue.engine.dependencies import Node, lock
from rulequeue.engine.keys import Arguments
from rulequeue.engine.memo import CacheInfo, Memo
from rulequeue.engine.patterns import ANY, DefinitionError, as_pattern
from rulequeue.engine.rulebase import RuleBase
from rulequeue.engine.rules import Rule, rule_with_body, warn_of_overload
from rulequeue.engine.symbolic import forget_evaluations
from rulequeue.engine.text import call_text
from rulequeue.errors import NoRuleError

R = TypeVar("R")


class _SignatureOfRules:
    """Gives an instance the parameters of its first body, and leaves the class its own."""

    def __get__(self, function: RuleFunction[Any] | None, _: type) -> inspect.Signature | None:
        if function is None:
            return None
        first = next(iter(function._rule_base().bodies), None)
        if first is None or first.body is None:
            return inspect.signature(lambda *arguments: None)
        signature = inspect.signature(first.body)
        bound = function._instance is not None and first.signature.takes_self
        given = [p for p in signature.parameters.values() if p.kind <= p.VAR_POSITIONAL]
        return signature.replace(parameters=given[bound:])


class RuleFunction(Generic[R]):
    """A function defined by rules. `RuleFunction("f")` has none yet; `@rule` makes one with one.

    >>> fib = RuleFunction("fib")
    >>> fib[0] = fib[1] = 1
    >>> @fib.rule(int, when=lambda n: n > 1)
    ... def _(n):
    ...     return fib(n - 1) + fib(n - 2)
    >>> fib(30)
    1346269
    """

    # `__call__` is a slot, so that each function is called straight into its generated dispatch.
    __slots__ = ("__call__", "__dict__", "__weakref__")
    __signature__ = _SignatureOfRules()

    if TYPE_CHECKING:

        def __call__(self, *arguments: Any, **named: Any) -> R: ...

    else:
        __iter__ = None

        def __getitem__(self, patterns):
            call = call_text(self.__name__, patterns if type(patterns) is tuple else (patterns,))
            raise DefinitionError(f"square brackets only define rules; to call, write {call}")

    def __init__(
        self: RuleFunction[Any],
        name: str,
        *,
        memo: bool = True,
        listable: bool = False,
        orderless: bool = False,
    ) -> None:
        if not isinstance(name, str):
            raise DefinitionError(f"RuleFunction takes a name, not {name!r}; decorate with @rule")
        self.__name__ = self.__qualname__ = name
        self.__doc__ = None
        self._memoize, self._listable = bool(memo), bool(listable)
        self._own = RuleBase(bool(orderless))
        self._removed: list[Rule] = []
        self._is_method = False
        self._parent: RuleFunction[Any] | None = None
        self._owner: type | None = None
        self._attribute = name
        self._instance: Any = None
        self._last_body: Any = None
        self._head: Any = None
        self._definitions = Node()
        self._current: Memo | None = None
        self._heirs: WeakKeyDictionary[type, Node] | None = None
        self._enter_through(self._start)
        self._defined_in(sys._getframe(1))

    @overload
    def rule(self, body: FunctionType, /) -> Self: ...
    @overload
    def rule(
        self, /, *patterns: Any, when: Callable[..., Any] | None = None, **named: Any
    ) -> Callable[[Callable[..., Any]], Self]: ...
    def rule(self, /, *patterns: Any, when: Any = None, **named: Any) -> Any:
        """A decorator that adds a rule. Patterns are written as a call's arguments would be.

        An unmentioned parameter matches anything. `when` takes the parameters that it names.
        """
        frame = sys._getframe(1)
        target, place = methods.edit_target(self, frame), _place(frame)
        if is_bare(patterns, named, when):
            return target._define(patterns[0], (), {}, None, place)
        return lambda body: target._define(body, patterns, named, when, place)

    def __setitem__(self, patterns: Any, value: Any) -> None:
        frame = sys._getframe(1)
        methods.edit_target(self, frame)._add(self._constant_rule(patterns, value, frame))

    def __delitem__(self, patterns: Any) -> None:
        """Remove the unguarded rule with these patterns, or any rule taken from `rules`."""
        frame = sys._getframe(1)
        like = patterns if type(patterns) is Rule else self._constant_rule(patterns, None, frame)
        target = methods.edit_target(self, frame)
        with lock:
            if target._own.find(like) is None and target._rule_base().find(like) is None:
                raise _NoSuchRuleError(
                    f"{self.__name__} has no rule {str(like).removesuffix(' = None')}; "
                    f"print({self.__name__}) lists its rules, and a guarded one is removed "
                    f"with del {self.__name__}[{self.__name__}.rules[i]]"
                )
            target._definitions.changing()
            target._own.remove(like)
            if target._parent is not None:
                target._removed.append(like)

    @property
    def rules(self) -> list[Rule]:
        """The rules in the order in which they are tried."""
        return list(self._rule_base())

    def explain(self, /, *arguments: Any, **named: Any) -> inspection.Explanation:
        """Which rule fires for a call, and why each earlier one does not. No body runs."""
        if self._is_method and self._instance is None:
            return methods.on_instance(self, arguments).explain(*arguments[1:], **named)
        return inspection.explain(self._memo(), arguments, named)

    def trace(self, /, *arguments: Any, **named: Any) -> inspection.Trace:
        """The tree of calls under a call, with memo hits marked."""
        return inspection.trace(self, arguments, named)

    def cache_info(self) -> CacheInfo:
        """Hits, misses and entries since the memo was last cleared, as in `functools`."""
        return self._memo().info()

    def cache_clear(self) -> None:
        """Forget all computed values, and those of other functions that were built on them."""
        with lock:
            methods.source(self)._definitions.changing()

    def __str__(self) -> str:
        return str(inspection.listing(self._memo()))

    def __repr__(self) -> str:
        return f"<rule function {self.__qualname__}>"

    def _repr_html_(self) -> str:
        return inspection.listing(self._memo())._repr_html_()

    def __reduce__(self) -> str | tuple[Any, ...]:
        return pickling.reduce(self, sys._getframe(1).f_globals.get("__name__", ""))

    def __deepcopy__(self, memo: dict[int, Any]) -> RuleFunction[Any]:
        """As with plain functions and methods, only an instance is copied."""
        if self._instance is None or self._parent is None:
            return self
        return methods.bind(self._parent, copy.deepcopy(self._instance, memo))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._own = self._own.copy()

    def __set_name__(self, owner: type, name: str) -> None:
        first = self._owner is None or (self._owner is owner and self._attribute == "_")
        if (self._is_method or self._in_class) and self._instance is None and first:
            self._owner, self._attribute = owner, name
            self.__module__, self.__qualname__ = owner.__module__, f"{owner.__qualname__}.{name}"

    def __get__(self, instance: Any, owner: type | None = None) -> Self:
        try:
            bindings = instance._rule_functions
            if bindings.instance is instance:
                return bindings.functions[self]  # type: ignore[no-any-return]
        except (AttributeError, KeyError):
            pass
        if instance is not None and self._is_method and self._instance is None:
            return methods.bind(self, instance)  # type: ignore[return-value]
        if instance is not None and instance is owner:  # from `classmethod`, before Python 3.13
            return MethodType(self, instance)  # type: ignore[return-value]
        if instance is not None or owner is None or self._owner in (None, owner):
            return self
        view = self._layer()  # it joins the subclass when a rule is added to it
        view.__set_name__(owner, self._attribute)
        return view

    def _defined_in(self, frame: FrameType) -> None:
        self.__module__ = frame.f_globals.get("__name__", "__main__")
        self._in_class = methods.is_class_body(frame)
        # A notebook cell that runs again rebinds the name, and whatever called the old function
        # will now call this one.
        if frame.f_code.co_name == "<module>":
            replaced = frame.f_globals.get(self.__name__)
            if isinstance(replaced, RuleFunction):
                replaced.cache_clear()

    def _define(
        self,
        body: Any,
        patterns: Arguments,
        named: dict[str, Any],
        when: Any,
        place: tuple[str, int],
    ) -> Self:
        if body is self:  # stacked decorators share one body
            body = self._last_body
        new = rule_with_body(self.__name__, body, patterns, named, when, place)
        if new.signature.takes_self and not self._is_method:
            if self._own.bodies:
                raise DefinitionError(
                    f"{self.__name__} is not a method, so no rule of it takes self"
                )
            self._is_method = True
        self._last_body = body
        if new.guard is None and ANY in new.patterns and getattr(body, "__annotations__", None):
            warn_of_overload(self._own.find(new), new)
        self._add(new)
        return self

    def _constant_rule(self, patterns: Any, value: Any, frame: FrameType) -> Rule:
        row = tuple(map(as_pattern, patterns if type(patterns) is tuple else (patterns,)))
        return Rule(self.__name__, row, *_place(frame), value=private_copy(value))

    def _add(self, rule: Rule) -> None:
        with lock:
            self._definitions.changing()
            self._own.add(rule)

    def _layer(self, instance: Any = None) -> Self:
        """A function with this one's rules, to which more can be added."""
        layer = type(self)(
            self.__name__,
            memo=self._memoize,
            listable=self._listable,
            orderless=self._own.orderless,
        )
        layer._parent, layer._instance = self, instance
        layer._is_method, layer._in_class = self._is_method, True
        layer._attribute, layer.__doc__ = self._attribute, self.__doc__
        layer.__module__, layer.__qualname__ = self.__module__, self.__qualname__
        return layer

    def _rule_base(self) -> RuleBase:
        first, *later = methods.layers(self)
        edits = [layer for layer in later if layer._own.defined or layer._removed]
        if not edits:
            return first._own
        # The merged base is kept, so that instances of one subclass share its compiled code.
        stamp = [(layer._own, layer._own.edition, len(layer._removed)) for layer in [first, *edits]]
        merged = edits[-1]._own.derived.get("merged")
        if merged is None or merged[0] != stamp:
            merged = edits[-1]._own.derived["merged"] = (stamp, first._own.copy())
            for layer in edits:
                for like in layer._removed:
                    merged[1].remove(like)
                for rule in layer._own.defined:
                    merged[1].add(rule)
        base: RuleBase = merged[1]
        return base

    def _memo(self) -> Memo:
        memo = self._current
        if memo is None or memo.node.stale:
            with lock:
                if self._current is None or self._current.node.stale:
                    node = Node(self._forget)
                    for source in methods.sources(self):
                        source.add_dependent(node)
                    self._current = Memo(self, self._rule_base(), node)
                memo = self._current
        return memo

    def _start(self, /, *arguments: Any, **named: Any) -> Any:
        """The first call after a change generates the dispatch."""
        if self._is_method and self._instance is None:
            return methods.on_instance(self, arguments)(*arguments[1:], **named)
        if (source := methods.source(self)) is not self:
            return source(*arguments, **named)
        with lock:
            call = self._memo().entrance()
            self._enter_through(call)
        return call(*arguments, **named)

    def _forget(self, node: Node) -> None:
        memo = self._current
        if memo is not None and memo.node is node:
            self._enter_through(self._start)
            if self._head is not None:
                forget_evaluations()
            self._current = None
            memo.clear()

    def _enter_through(self, call: Callable[..., Any]) -> None:
        object.__setattr__(self, "__call__", call)


class _NoSuchRuleError(NoRuleError, KeyError):
    __str__ = NoRuleError.__str__


def is_bare(patterns: Arguments, named: dict[str, Any], when: Any) -> bool:
    """Whether a decorator was used without brackets, and so was given the body."""
    if len(patterns) != 1 or named or when is not None:
        return False
    if isinstance(patterns[0], RuleFunction | functools.partial | classmethod | property):
        return True
    return callable(patterns[0]) and hasattr(inspect.unwrap(patterns[0]), "__code__")


def _place(frame: FrameType) -> tuple[str, int]:
    return frame.f_code.co_filename, frame.f_lineno
