"""Choose and fire a rule as the engine would, with a stand-in for one argument."""

from dataclasses import replace
from typing import Any

from rulequeue.arithmetic import exact_value, is_sympy
from rulequeue.engine.keys import Arguments
from rulequeue.engine.matching import Captures, match_one
from rulequeue.engine.patterns import (
    Except,
    Literal,
    Named,
    OneOf,
    Pattern,
    Where,
    constant_value,
)
from rulequeue.engine.rulebase import RuleBase
from rulequeue.engine.rules import Match, Rule
from rulequeue.recurrences.lifting import lenient
from rulequeue.recurrences.standins import Forks, StandIn, UnreadableError, truth

NO_RULE: Any = object()


def facts_along(base: RuleBase, arguments: Arguments, position: int) -> list[int]:
    """The indices at which a fact applies, when the other arguments are these."""
    rows = (tuple(map(constant_value, fact.patterns)) for fact in base.facts.values())
    values = {
        exact_value(value)
        for row in rows
        if len(row) == len(arguments)
        for value in (row if base.orderless else [row[position]])
    }
    return sorted(
        value
        for value in values
        if isinstance(value, int) and base.fact(placed(arguments, position, value))
    )


def placed(arguments: Arguments, position: int, index: Any) -> Arguments:
    return (*arguments[:position], index, *arguments[position + 1 :])


def fired(base: RuleBase, instance: Any, arguments: Arguments, forks: Forks) -> Any:
    """The value of the first rule that applies, or `NO_RULE`. Facts on numbers are left out."""
    symbolic = [rule for rule in base.facts.values() if any(map(_is_symbolic, rule.patterns))]
    for rule in [*symbolic, *base.ordered]:
        captures = _matched(rule, base.orderless, arguments, forks)
        if captures is None:
            continue
        if rule.guard is not None:
            positional, named = rule.guard.inputs(instance, arguments, captures)
            if not truth(lenient(rule.guard.test)(*positional, **named), forks):
                continue
        return _value(rule, instance, (arguments, captures))
    return NO_RULE


def fired_at(base: RuleBase, instance: Any, arguments: Arguments) -> Any:
    """The same for plain arguments."""
    found = base.select(instance, arguments)
    return NO_RULE if found is None else _value(found[0], instance, found[1])


def _value(rule: Rule, instance: Any, match: Match) -> Any:
    return replace(rule, body=lenient(rule.body)).fire(instance, match)


def _is_symbolic(pattern: Pattern) -> bool:
    value = pattern.value if isinstance(pattern, Literal) else None
    return is_sympy(value) and bool(getattr(value, "free_symbols", ()))


def _matched(rule: Rule, orderless: bool, arguments: Arguments, forks: Forks) -> Captures | None:
    if not rule.span[0] <= len(arguments) <= rule.span[1]:
        return None
    if rule.span[0] != rule.span[1] or (orderless and len(arguments) > 1):
        raise UnreadableError("its arguments have no fixed places")
    captures: Captures = {}
    pairs = sorted(
        zip(rule.patterns, arguments, strict=True), key=lambda p: isinstance(p[1], StandIn)
    )
    for pattern, value in pairs:
        if isinstance(value, StandIn):
            found = captures if _accepts(pattern, value, captures, forks) else None
        else:
            found = next(match_one(pattern, value, captures), None)
        if found is None:
            return None
        captures = found
    return captures


def _accepts(pattern: Pattern, index: StandIn, captures: Captures, forks: Forks) -> bool:
    if isinstance(pattern, Named):
        inner = _accepts(pattern.parts[0], index, captures, forks)
        return inner and bool(captures.setdefault(pattern.name, index) == index)
    if isinstance(pattern, OneOf):
        return any(_accepts(part, index, captures, forks) for part in pattern.parts)
    if isinstance(pattern, Except):
        return not _accepts(pattern.parts[0], index, dict(captures), forks)
    if isinstance(pattern, Where):
        return truth(lenient(pattern.test)(index), forks)
    if isinstance(pattern, Literal):
        whole = isinstance(exact_value(pattern.value), int) or _is_symbolic(pattern)
        return whole and bool(index == pattern.value)
    return pattern.plain and pattern.accepts(0)
