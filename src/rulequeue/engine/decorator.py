"""`@rule`: a new rule function from its first rule."""

import sys
from collections.abc import Callable
from typing import Any, Literal, Protocol, TypeVar, overload

from rulequeue.engine.function import RuleFunction, is_bare

R = TypeVar("R")


class _Decorator(Protocol):
    def __call__(self, body: Callable[..., R], /) -> RuleFunction[R]: ...


@overload
def rule(pattern: type, /) -> _Decorator: ...  # type: ignore[overload-overlap]
@overload
def rule(body: Callable[..., R], /) -> RuleFunction[R]: ...
@overload
def rule(
    *patterns: Any, listable: Literal[True], **options: Any
) -> Callable[[Callable[..., Any]], RuleFunction[Any]]: ...
@overload
def rule(
    *patterns: Any,
    when: Callable[..., Any] | None = None,
    memo: bool = True,
    listable: bool = False,
    orderless: bool = False,
    **named: Any,
) -> _Decorator: ...
def rule(
    *patterns: Any,
    when: Any = None,
    memo: bool = True,
    listable: bool = False,
    orderless: bool = False,
    **named: Any,
) -> Any:
    """Make a rule function, with the decorated function as its first rule.

    Patterns and `when` restrict that rule, as in `RuleFunction.rule`. `memo=False` turns the memo
    off, `listable=True` threads calls over lists, and `orderless=True` lets arguments match in any
    order. A function whose first parameter is `self` is a method, with a memo per instance.

    >>> from rulequeue import ANY
    >>> demands = [2, 1, 7, 4]
    >>> @rule
    ... def g(n, k):
    ...     return g(n, k - 1) + demands[k - 1] * g(n - 1, k)
    >>> g[0, ANY] = 1
    >>> g[ANY, 0] = 0
    >>> g(10, 4)
    1072817109
    """
    frame = sys._getframe(1)
    place = frame.f_code.co_filename, frame.f_lineno
    bare = is_bare(patterns, named, when)

    def decorate(body: Callable[..., Any]) -> RuleFunction[Any]:
        name = getattr(body, "__name__", "f")
        function: RuleFunction[Any] = RuleFunction(
            name, memo=memo, listable=listable, orderless=orderless
        )
        function._defined_in(sys._getframe(2 if bare else 1))
        for attribute in ("__module__", "__qualname__", "__doc__"):
            setattr(function, attribute, getattr(body, attribute, name))
        return function._define(body, () if bare else patterns, named, when, place)

    return decorate(patterns[0]) if bare else decorate
