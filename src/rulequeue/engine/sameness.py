"""When two guards or patterns are the same, so that one rule replaces another."""

import functools
import types
from collections import Counter
from typing import Any

from rulequeue.engine.keys import memo_key
from rulequeue.engine.patterns import Literal, Named, OfType, OneOf, Pattern, Repeated, Where


def same_test(a: Any, b: Any, seen: frozenset[tuple[int, int]] = frozenset()) -> bool:
    """Whether two functions have the same code and captured values. Names do not count."""
    if a is b or (id(a), id(b)) in seen:
        return True
    if type(a) is not type(b):
        return False
    seen |= {(id(a), id(b))}
    if isinstance(a, types.FunctionType):
        if _code_shape(a.__code__) != _code_shape(b.__code__):
            return False
        ours, theirs = _captured(a), _captured(b)
        if a.__globals__ is not b.__globals__:
            ours += [a.__globals__.get(name) for name in _names(a.__code__)]
            theirs += [b.__globals__.get(name) for name in _names(a.__code__)]
    elif isinstance(a, types.MethodType):
        ours, theirs = [a.__func__, a.__self__], [b.__func__, b.__self__]
    elif isinstance(a, functools.partial):
        ours, theirs = [a.func, a.keywords, *a.args], [b.func, b.keywords, *b.args]
    else:
        try:
            return bool(memo_key(a) == memo_key(b))
        except (TypeError, ValueError):
            return False
    return len(ours) == len(theirs) and all(
        same_test(x, y, seen) for x, y in zip(ours, theirs, strict=True)
    )


def row_shape(patterns: tuple[Pattern, ...], read: list[str]) -> list[Any]:
    """A value that is equal for rows of the same patterns.

    A name counts only if it is repeated or a guard reads it, and then only by its position.
    """
    uses = Counter(p.name for pattern in patterns for p in pattern.walk() if isinstance(p, Named))
    names = list(dict.fromkeys([*read, *(name for name, count in uses.items() if count > 1)]))

    def shape(pattern: Pattern) -> Any:
        parts = [shape(part) for part in pattern.parts]
        if isinstance(pattern, Named):
            return (names.index(pattern.name), parts) if pattern.name in names else parts[0]
        if isinstance(pattern, Literal):
            return Literal, pattern.key
        if isinstance(pattern, OfType):
            return OfType, pattern.kind
        if isinstance(pattern, Where):
            return _Test(pattern.test)
        if isinstance(pattern, Repeated):
            return Repeated, pattern.min, pattern.max, parts
        return type(pattern), Unordered(parts) if isinstance(pattern, OneOf) else parts

    return [shape(pattern) for pattern in patterns]


class Unordered:
    """Equal to another with the same items in any order."""

    def __init__(self, items: list[Any]) -> None:
        self.items = items

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unordered) and all(
            self.items.count(item) == other.items.count(item) for item in self.items + other.items
        )


class _Test:
    def __init__(self, test: Any) -> None:
        self.test = test

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Test) and same_test(self.test, other.test)


def _code_shape(code: types.CodeType) -> Any:
    constants = [
        _code_shape(c) if isinstance(c, types.CodeType) else memo_key(c) for c in code.co_consts
    ]
    return code.co_code, code.co_names, code.co_argcount, code.co_kwonlyargcount, constants


def _names(code: types.CodeType) -> list[str]:
    inner = (c for c in code.co_consts if isinstance(c, types.CodeType))
    return [*code.co_names, *(name for c in inner for name in _names(c))]


def _captured(function: types.FunctionType) -> list[Any]:
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # not assigned yet: only the very same variable is the same
            values.append(id(cell))
    return values
