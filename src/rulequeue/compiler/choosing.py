"""Fire the right rule for stand-in arguments, branching wherever the choice depends on them."""

from __future__ import annotations

import functools
from collections import Counter
from typing import Any

from rulequeue.compiler.library import sample
from rulequeue.compiler.lifting import Lifter, Outside
from rulequeue.compiler.scalars import Scalar
from rulequeue.compiler.sequences import real
from rulequeue.engine import ANY, Except, Named, OneOf, Repeated, Where
from rulequeue.engine.matching import match_row
from rulequeue.engine.patterns import ListOf, Literal, OfType, Pattern
from rulequeue.engine.rules import Rule
from rulequeue.errors import NoRuleError, NotCompilableError

MOST_FACTS = 200


class Chooser:
    """The rules of one function, with patterns that test stand-ins and code that reads them."""

    def __init__(self, lifter: Lifter, slot: int) -> None:
        self._lifter, self._slot = lifter, slot
        base, _ = lifter.inputs.slots[slot].form.detail
        rules: list[Rule] = list(base)
        if base.orderless:
            raise NotCompilableError("it is orderless")
        if len(base.facts) > MOST_FACTS:
            raise NotCompilableError(f"it has over {MOST_FACTS} facts; read them from a sequence")
        if any(rule.signature.defaults for rule in rules) and len({r.span for r in rules}) > 1:
            raise NotCompilableError("it has both defaults and rules of several arities")
        for rule in rules:
            names = Counter(
                p.name for row in rule.patterns for p in row.walk() if isinstance(p, Named)
            )
            if any(count > 1 for count in names.values()):
                raise NotCompilableError(f"the rule {rule} repeats a name")
        self._rules = [(rule, tuple(map(self._translate, rule.patterns))) for rule in rules]

    def fire(self, arguments: tuple[Any, ...]) -> Any:
        instance = self._lifter.attribute(self._slot, "_instance")
        for rule, patterns in self._rules:
            lists = any(isinstance(p, ListOf) for row in patterns for p in row.walk())
            for captures in match_row(
                patterns, tuple(map(real, arguments)) if lists else arguments, {}
            ):
                if rule.guard is not None:
                    positional, named = rule.guard.inputs(instance, arguments, captures)
                    if not self._code(rule.guard.test)(*positional, **named):
                        continue
                if rule.body is None:
                    return rule.fire(None, (arguments, captures))
                given, named = rule.inputs(instance, (arguments, captures))
                return self._code(rule.body)(*given, **named)
        raise NoRuleError("no rule matches")

    def _code(self, function: Any) -> Any:
        return self._lifter.reach(self._slot, ("code", id(function)), lambda _: function)

    def _translate(self, pattern: Pattern) -> Pattern:
        parts = [self._translate(part) for part in pattern.parts]
        if isinstance(pattern, Literal):
            return Where(functools.partial(_equals, pattern))
        if isinstance(pattern, OfType):
            return Where(lambda value: pattern.accepts(sample(value)))
        if isinstance(pattern, Where):
            return Where(lambda value: bool(self._code(pattern.test)(value)))
        if isinstance(pattern, Named):
            return Named(pattern.name, *parts)
        if isinstance(pattern, Repeated):
            if any(isinstance(part, Named) for part in pattern.walk()):
                raise NotCompilableError(f"the pattern {pattern!r} repeats a name")
            return Repeated(parts[0], pattern.min, pattern.max)
        if isinstance(pattern, OneOf | Except):
            return type(pattern)(*parts)
        return ListOf(parts) if isinstance(pattern, ListOf) else ANY


def _equals(literal: Literal, value: Any) -> bool:
    if isinstance(value, Outside | dict):
        raise NotCompilableError(f"it matches an object against {literal!r}")
    if not isinstance(value, Scalar):
        return literal.accepts(real(value))
    if value.node.integral:
        return type(literal.key) is int and bool(value == literal.key)
    if not value.node.fixed:
        raise NotCompilableError(f"it matches a computed value against {literal!r}")
    return bool(value == literal.value) and literal.accepts(value.recorder.pin(value.node, ""))
