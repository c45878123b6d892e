"""Patterns: what a rule asks of each argument."""

from __future__ import annotations

import types
import typing
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rulequeue.arithmetic import is_sympy
from rulequeue.engine.copies import private_copy
from rulequeue.engine.keys import (
    is_compound,
    is_hashable,
    is_sequence,
    items_of,
    literal_key,
)
from rulequeue.engine.param import Param
from rulequeue.engine.text import test_text, value_text
from rulequeue.engine.trees import nesting, parts_of
from rulequeue.errors import ModelError


class DefinitionError(ModelError, TypeError):
    """A rule or a pattern is malformed."""


class Pattern:
    """The base of all patterns."""

    parts: tuple[Pattern, ...] = ()
    span: tuple[int, float] = (1, 1)
    """The fewest and the most values that it takes."""

    def accepts(self, value: Any) -> bool:
        """Whether one value matches. Only for patterns that are `plain`."""
        raise NotImplementedError

    def walk(self) -> Iterator[Pattern]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def plain(self) -> bool:
        """True if matching needs no captures and no backtracking."""
        return not any(isinstance(part, Named | Repeated) for part in self.walk())


class Anything(Pattern):
    def accepts(self, value: Any) -> bool:
        return True

    def __repr__(self) -> str:
        return "ANY"

    def __reduce__(self) -> str:
        return "ANY"


ANY = Anything()
"""Matches any one argument."""


class Literal(Pattern):
    def __init__(self, value: Any) -> None:
        self.value = private_copy(value)
        self.key, self._nesting = literal_key(value), nesting(value)
        if not is_hashable(self.key):
            raise DefinitionError(
                f"{value_text(value)} is not hashable, so it cannot be a literal pattern; "
                "use Where(lambda x: x == ...)"
            )
        if _holds_pattern(value):
            kind = type(value).__name__
            raise DefinitionError(
                f"{value_text(value)} would never match, since patterns work only inside lists "
                f"and tuples; use the pattern {kind} with a guard, or Where(lambda x: ...)"
            )

    def accepts(self, value: Any) -> bool:
        if is_compound(value):
            if type(value) is not type(self.value):
                return False
            if nesting(value, self._nesting + 1) > self._nesting:
                return False
        return bool(literal_key(value) == self.key)

    def __repr__(self) -> str:
        return value_text(self.value)


class OfType(Pattern):
    def __init__(self, kind: type) -> None:
        try:
            isinstance(None, kind)
        except TypeError as error:
            raise DefinitionError(f"{kind.__name__} cannot be a pattern: {error}") from None
        self.kind = kind

    def accepts(self, value: Any) -> bool:
        if self.kind is int:
            return is_integer(value)
        return isinstance(value, _WITH_NUMPY.get(self.kind, self.kind))

    def __repr__(self) -> str:
        return self.kind.__name__


_WITH_NUMPY: dict[type, tuple[type, ...]] = {float: (float, np.floating), bool: (bool, np.bool_)}


def is_integer(value: Any) -> bool:
    """True for every integer type but `bool`."""
    if isinstance(value, int | np.integer):
        return not isinstance(value, bool)
    return type(value).__name__ in ("fmpz", "mpz") or (is_sympy(value) and bool(value.is_Integer))


class ListOf(Pattern):
    def __init__(self, items: Any) -> None:
        self.parts = tuple(map(as_pattern, items))

    def accepts(self, value: Any) -> bool:
        items = items_of(value)
        return (
            items is not None
            and len(items) == len(self.parts)
            and all(part.accepts(item) for part, item in zip(self.parts, items, strict=True))
        )

    def __repr__(self) -> str:
        return repr(list(self.parts))


class OneOf(Pattern):
    """Matches what any of the choices matches: `OneOf(0, 1)`, `OneOf(int, str)`."""

    def __init__(self, *choices: Any) -> None:
        if not choices:
            raise DefinitionError("OneOf() needs at least one choice")
        self.parts = tuple(_single(choice, "OneOf") for choice in choices)

    def accepts(self, value: Any) -> bool:
        return any(part.accepts(value) for part in self.parts)

    def __repr__(self) -> str:
        return f"OneOf({', '.join(map(repr, self.parts))})"


class Except(Pattern):
    """Matches any one argument that the given pattern does not: `Except(0)`."""

    def __init__(self, pattern: Any) -> None:
        self.parts = (_single(pattern, "Except"),)

    def accepts(self, value: Any) -> bool:
        return not self.parts[0].accepts(value)

    def __repr__(self) -> str:
        return f"Except({self.parts[0]!r})"


class Where(Pattern):
    """Matches an argument for which `test(argument)` is true."""

    def __init__(self, test: Callable[[Any], Any]) -> None:
        if not callable(test):
            raise DefinitionError(f"Where needs a function of one argument, not {value_text(test)}")
        self.test = test

    def accepts(self, value: Any) -> bool:
        return passes(self.test, value)

    def __repr__(self) -> str:
        return f"Where({test_text(self.test)})"


class Named(Pattern):
    """Captures what `pattern` matches. The same name twice must match the same value.

    A guard, or a keyword-only parameter of the body, receives the capture of its name. The capture
    of a `Repeated` pattern is a tuple.
    """

    def __init__(self, name: str, pattern: Any = ANY) -> None:
        if not isinstance(name, str) or not name.isidentifier():
            raise DefinitionError(f"Named needs a name such as 'x' first, not {value_text(name)}")
        self.name = name
        self.parts = (as_pattern(pattern),)
        self.span = self.parts[0].span

    def __repr__(self) -> str:
        return f"Named({self.name!r}{'' if self.parts[0] is ANY else f', {self.parts[0]!r}'})"


class Repeated(Pattern):
    """Matches a run of `min` to `max` arguments, or list items, that each match `pattern`."""

    def __init__(self, p: Any = ANY, min: int = 0, max: int | None = None) -> None:
        if not is_integer(min) or min < 0 or not (max is None or (is_integer(max) and max >= min)):
            raise DefinitionError(
                f"Repeated needs whole numbers with 0 <= min <= max, not min={min!r}, max={max!r}"
            )
        self.parts = (_single(p, "Repeated"),)
        self.min = int(min)
        self.max = None if max is None else int(max)
        self.span = self.min, float("inf") if self.max is None else self.max

    def __repr__(self) -> str:
        words = [] if self.parts[0] is ANY else [repr(self.parts[0])]
        words += [f"min={self.min}"] if self.min else []
        words += [] if self.max is None else [f"max={self.max}"]
        return f"Repeated({', '.join(words)})"


def as_pattern(value: Any) -> Pattern:
    """A pattern from what users write: a pattern, a type, a list or a literal."""
    if isinstance(value, Pattern):
        return value
    if value is typing.Any:
        return ANY
    if isinstance(value, Param):
        raise DefinitionError("a Param is not a pattern; write when=lambda n: n == param.value")
    origin = typing.get_origin(value)
    if origin in (types.UnionType, typing.Union):
        return OneOf(*typing.get_args(value))
    if origin is not None or isinstance(value, slice) or value is Ellipsis:
        raise DefinitionError(
            f"{value!r} is not a pattern; use ANY, a value, a plain type or [Repeated(type)]"
        )
    if isinstance(value, type):
        if issubclass(value, Pattern):
            raise DefinitionError(f"{value.__name__} must be called, as in {value.__name__}(...)")
        return OfType(value)
    if getattr(value, "__name__", None) == "<lambda>":
        raise DefinitionError(
            "a lambda is not a pattern; write Where(lambda ...) or when=lambda ..."
        )
    return ListOf(items_of(value)) if is_sequence(value) else Literal(value)


def unnamed(pattern: Pattern) -> Pattern:
    while isinstance(pattern, Named):
        pattern = pattern.parts[0]
    return pattern


def span(patterns: tuple[Pattern, ...]) -> tuple[int, float]:
    """The fewest and the most values that a row of patterns can match."""
    fewest, most = 0, 0.0
    for pattern in patterns:
        fewest += pattern.span[0]
        most += pattern.span[1]
    return fewest, most


def is_constant(pattern: Pattern) -> bool:
    if isinstance(pattern, ListOf):
        return all(map(is_constant, pattern.parts))
    return isinstance(pattern, Literal)


def constant_value(pattern: Pattern) -> Any:
    return (
        pattern.value if isinstance(pattern, Literal) else tuple(map(constant_value, pattern.parts))
    )


def passes(test: Callable[..., Any], /, *arguments: Any, **named: Any) -> bool:
    """Whether a guard or a test is true. One that SymPy cannot decide is not."""
    try:
        outcome = test(*arguments, **named)
        if outcome is True or outcome is False:
            return outcome
        if is_sympy(outcome) and outcome.free_symbols:
            return False
        return bool(outcome)
    except TypeError as error:
        if is_undecided(error):
            return False
        raise


def is_undecided(error: TypeError) -> bool:
    return "cannot determine truth value" in str(error)


def _holds_pattern(value: Any) -> bool:
    return any(isinstance(part, Pattern) or _holds_pattern(part) for part in parts_of(value))


def _single(value: Any, holder: str) -> Pattern:
    pattern = as_pattern(value)
    if isinstance(unnamed(pattern), Repeated):
        raise DefinitionError(f"{holder} takes patterns for one value, and {pattern!r} is a run")
    return pattern
