"""One rule: patterns, perhaps a guard, and a body or a constant value."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations, takewhile
from typing import Any

from rulequeue.engine.containment import row_contains
from rulequeue.engine.copies import private_copy
from rulequeue.engine.keys import Arguments, literal_key
from rulequeue.engine.matching import Captures, Row, match_row, match_unordered
from rulequeue.engine.patterns import (
    ANY,
    DefinitionError,
    Named,
    OfType,
    Repeated,
    as_pattern,
    constant_value,
    is_constant,
    passes,
    span,
)
from rulequeue.engine.sameness import Unordered, row_shape, same_test
from rulequeue.engine.signatures import Guard, Signature, annotation_texts
from rulequeue.engine.text import test_text, value_text

Match = tuple[Arguments, Captures]

_MOST_PERMUTED = 6  # longer orderless rows are compared only as written


@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    name: str
    patterns: Row
    file: str
    line: int
    body: Callable[..., Any] | None = None
    value: Any = None
    signature: Signature = field(default_factory=Signature)
    guard: Guard | None = None

    @cached_property
    def is_fact(self) -> bool:
        return self.guard is None and all(map(is_constant, self.patterns))

    @cached_property
    def span(self) -> tuple[int, float]:
        return span(self.patterns)

    @property
    def place(self) -> str:
        return f"{os.path.basename(self.file)}:{self.line}"

    def arrangements(self, arguments: Arguments, orderless: bool) -> Iterator[Match]:
        """Every way in which the patterns match, guard aside."""
        if orderless:
            return match_unordered(self.patterns, arguments, {})
        return ((arguments, found) for found in match_row(self.patterns, arguments, {}))

    def match(self, instance: Any, arguments: Arguments, orderless: bool) -> Match | None:
        """The first way in which the patterns match and the guard is true."""
        for arranged, captures in self.arrangements(arguments, orderless):
            if self.guard is None:
                return arranged, captures
            positional, named = self.guard.inputs(instance, arranged, captures)
            if passes(self.guard.test, *positional, **named):
                return arranged, captures
        return None

    def inputs(self, instance: Any, match: Match) -> tuple[Arguments, dict[str, Any]]:
        """The positional and keyword arguments with which to call the body."""
        arguments, captures = match
        named = {
            name: captures.get(name)
            for name, has_default in self.signature.keywords
            if name in captures or not has_default
        }
        return ((instance, *arguments) if self.signature.takes_self else arguments), named

    def fire(self, instance: Any, match: Match) -> Any:
        if self.body is None:
            return private_copy(self.value)
        positional, named = self.inputs(instance, match)
        return self.body(*positional, **named)

    def same_as(self, other: Rule, orderless: bool) -> bool:
        """Whether both have the same patterns and the same guard."""
        if self._apart(other, orderless) or self.span != other.span or not self._same_guard(other):
            return False
        if orderless and self.guard is None:
            return Unordered(self._shape) == Unordered(other._shape)
        return self._shape == other._shape

    def contains(self, other: Rule, orderless: bool) -> bool:
        """Whether this rule provably applies to every call that the other applies to."""
        if self._apart(other, orderless):
            return False
        if self.guard is not None:
            # One guard means one test only while it is fed the same values.
            if self._read or not self._same_guard(other):
                return False
            orderless = False
        rows = self._rows
        if orderless and len(self.patterns) <= _MOST_PERMUTED:
            rows = [order for row in rows for order in permutations(row)]
        return all(any(row_contains(row, inner) for row in rows) for inner in other._rows)

    def _apart(self, other: Rule, orderless: bool) -> bool:
        """A quick test that keeps a table of thousands of rules from being compared in full."""
        if not orderless:
            theirs = other._literals
            for index, key in self._literals.items():
                if theirs.get(index, key) != key:
                    return True
        return False

    @cached_property
    def _literals(self) -> dict[int, Any]:
        fixed = takewhile(lambda pattern: pattern.span == (1, 1), self.patterns)
        return {i: literal_key(constant_value(p)) for i, p in enumerate(fixed) if is_constant(p)}

    def _same_guard(self, other: Rule) -> bool:
        if self.guard is None or other.guard is None:
            return self.guard is other.guard
        return self._feeds == other._feeds and same_test(self.guard.test, other.guard.test)

    @cached_property
    def _feeds(self) -> list[tuple[str, Any]]:
        feeds = self.guard.feeds if self.guard else ()
        return [(source, None if source == "capture" else detail) for _, source, detail in feeds]

    @cached_property
    def _read(self) -> list[str]:
        """The captures that the guard reads."""
        feeds = self.guard.feeds if self.guard else ()
        return [detail for _, source, detail in feeds if source == "capture"]

    @cached_property
    def _shape(self) -> list[Any]:
        return row_shape(self.patterns, self._read)

    @cached_property
    def _rows(self) -> list[Row]:
        """The patterns, and the shorter rows that defaults make acceptable."""
        count = len(self.signature.names)
        shorter = range(count - len(self.signature.defaults), count)
        return [self.patterns, *(self.patterns[:length] for length in shorter)]

    def __str__(self) -> str:
        names, defaults = self.signature.names, self.signature.defaults
        words = []
        for index, pattern in enumerate(self.patterns):
            word = repr(pattern)
            if index < len(names) and not is_constant(pattern):
                if pattern is ANY:
                    word = names[index]
                elif isinstance(pattern, OfType):
                    word = f"{names[index]}: {word}"
            if len(names) - len(defaults) <= index < len(names):
                word += f"={value_text(defaults[index - len(names)])}"
            words.append(word)
        text = f"{self.name}({', '.join(words)})"
        if self.guard is not None:
            text += f" when {test_text(self.guard.test)}"
        return text if self.body is not None else f"{text} = {value_text(self.value)}"

    def __repr__(self) -> str:
        return f"<rule {self} at {self.place}>"


def rule_with_body(
    name: str,
    body: Callable[..., Any],
    positional: Arguments,
    named: Mapping[str, Any],
    when: Any,
    place: tuple[str, int],
) -> Rule:
    """A rule from a decorator's arguments, checked against the parameters of its body."""
    signature = Signature.of(body)
    patterns = _patterns(name, signature, positional, named)
    captured = [p.name for pattern in patterns for p in pattern.walk() if isinstance(p, Named)]
    for keyword, has_default in signature.keywords:
        if keyword not in captured and not has_default:
            raise DefinitionError(
                f"a rule of {name} has the keyword-only parameter {keyword!r} "
                f"but no pattern Named({keyword!r}) to feed it"
            )
    guard = None if when is None else Guard.of(when, signature, captured)
    code = getattr(body, "__code__", None)
    file, line = place if code is None else (code.co_filename, code.co_firstlineno)
    return Rule(name, patterns, file, line, body, None, signature, guard)


def warn_of_overload(old: Rule | None, new: Rule) -> None:
    """Users of `singledispatch` expect annotations to tell two rules apart, and they do not."""
    if old is None or old.body is None or new.body is None:
        return
    pairs = zip(annotation_texts(old.body), annotation_texts(new.body), strict=False)
    if any(now not in (None, before) for before, now in pairs):
        warnings.warn_explicit(
            f"this rule replaces {old} ({old.place}), since annotations are not patterns; to "
            f"choose by type, give the type to the decorator, as in @{new.name}.rule(int)",
            UserWarning,
            new.file,
            new.line,
        )


def _patterns(name: str, body: Signature, positional: Arguments, named: Mapping[str, Any]) -> Row:
    given = [as_pattern(pattern) for pattern in positional]
    free = [*body.names[len(given) :]]
    beyond = len(given) > len(body.names) or span(tuple(given))[1] > len(given)
    if body.rest and not beyond:
        free.append(body.rest)
    for parameter in named.keys() - free:
        taken = parameter in (*body.names, body.rest)
        raise DefinitionError(
            f"a rule of {name} has two patterns for {parameter!r}"
            if taken
            else f"a rule of {name} has a pattern for {parameter!r}, but the parameters "
            f"of its body are ({', '.join(body.names)})"
        )
    for parameter in free:
        given.append(
            as_pattern(named.get(parameter, Repeated() if parameter == body.rest else ANY))
        )
    fewest, most = span(tuple(given))
    if fewest < len(body.names) or (most > len(body.names) and not body.rest):
        raise DefinitionError(
            f"the patterns {name}({', '.join(map(repr, given))}) do not fit a body with the "
            f"parameters ({', '.join(body.names)}); a body receives all of the call's arguments, "
            "so give it one parameter for each, or *args"
        )
    return tuple(given)
