"""The rules of a rule base as source code: a test for each, which sets `$value` and breaks.

Patterns that can match in only one way become expressions. The others call the matcher.
"""

from collections.abc import Iterable, Sequence
from textwrap import indent
from typing import Any

from rulequeue.engine.copies import IMMUTABLE
from rulequeue.engine.patterns import (
    ANY,
    Except,
    ListOf,
    Literal,
    Named,
    OfType,
    OneOf,
    Pattern,
    Repeated,
)
from rulequeue.engine.rulebase import RuleBase
from rulequeue.engine.rules import Rule

PREFIX = "_rq_"

_GUARD = """\
try:
    $true = {call}
except $TypeError as $error:
    if not $is_undecided($error):
        raise
    $true = False
if $true is True or $true is not False and $passes($same, $true):
"""


class Constants:
    """The objects that generated code reads, by name."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.methods: dict[str, Any] = {}
        """Bodies that must be bound to the instance."""

    def name(self, value: Any, bound: bool = False) -> str:
        name = f"c{len(self.values) + len(self.methods)}"
        (self.methods if bound else self.values)[PREFIX + name] = value
        return "$" + name


def tuple_text(items: Iterable[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"


def chain(constants: Constants, base: RuleBase, names: Sequence[str] | None, integers: bool) -> str:
    """The tests of all rules for the named arguments, or for `$arguments` of any length."""
    arguments = "$arguments" if names is None else tuple_text(names)
    lines = []
    if base.facts and integers:
        lines += [f"if {arguments} in {(facts := constants.name(base.facts))}:"]
        lines += [f"    $value = {facts}[{arguments}].fire($instance, ({arguments}, {{}}))"]
        lines += ["    break"]
    elif base.facts:
        lines += [f"$found = {constants.name(base.fact)}({arguments})", "if $found is not None:"]
        lines += ["    $value = $found[0].fire($instance, $found[1])", "    break"]
    for rule in base.ordered:
        if names is not None and not rule.span[0] <= len(names) <= rule.span[1]:
            continue
        any_order = rule.guard is None and all(pattern is ANY for pattern in rule.patterns)
        if (base.orderless and not any_order) or not _has_one_way(rule):
            name = constants.name(rule)
            lines += [f"$found = {name}.match($instance, {arguments}, {base.orderless})"]
            lines += ["if $found is not None:", f"    $value = {name}.fire($instance, $found)"]
            lines += ["    break"]
        else:
            lines += _Inline(constants).rule(rule, names, integers)
    return "\n".join(lines)


def _has_one_way(rule: Rule) -> bool:
    return not any(
        isinstance(part, Repeated) or (isinstance(part, OneOf | Except) and not part.plain)
        for pattern in rule.patterns
        for part in pattern.walk()
    )


class _Inline:
    """Writes one rule. Each capture is the expression at which its value is found."""

    def __init__(self, constants: Constants) -> None:
        self.constant = constants.name
        self.captures: dict[str, str] = {}
        self.lists = 0

    def rule(self, rule: Rule, names: Sequence[str] | None, integers: bool) -> list[str]:
        count = len(rule.patterns)
        values = list(names or (f"$arguments[{i}]" for i in range(count)))
        tests = [f"$len($arguments) == {count}"] if names is None else []
        tests += [self.test(p, v, integers) for p, v in zip(rule.patterns, values, strict=True)]
        if "False" in tests:
            return []
        block = f"$value = {self.result(rule, values)}\nbreak"
        if rule.guard is not None:
            fed = []
            for keyword, source, detail in rule.guard.feeds:
                if source in ("rest", "spread"):
                    text = "*" * (source == "spread") + tuple_text(values[detail:])
                elif source == "argument":
                    text = values[detail]
                else:
                    text = "$instance" if source == "self" else self.captures[detail]
                fed.append(f"{keyword}={text}" if keyword and source != "spread" else text)
            call = f"{self.constant(rule.guard.test)}({', '.join(fed)})"
            block = _GUARD.format(call=call) + indent(block, "    ")
        return [f"if {_all(tests)}:", indent(block, "    ")]

    def result(self, rule: Rule, values: list[str]) -> str:
        if rule.body is None:
            value = self.constant(rule.value)
            return value if type(rule.value) in IMMUTABLE else f"$copy({value})"
        named = [
            f"{k}={self.captures[k]}" for k, _ in rule.signature.keywords if k in self.captures
        ]
        return f"{self.constant(rule.body, rule.signature.takes_self)}({', '.join(values + named)})"

    def test(self, pattern: Pattern, value: str, integer: bool) -> str:
        """An expression for whether `value`, which may be known to be an `int`, matches."""
        if pattern is ANY:
            return "True"
        if isinstance(pattern, Named):
            inner = self.test(pattern.parts[0], value, integer)
            first = self.captures.setdefault(pattern.name, value)
            return inner if first == value else _all([inner, f"$same_value({first}, {value})"])
        if isinstance(pattern, Literal):
            return self.literal(pattern, value, integer)
        if isinstance(pattern, OfType):
            if integer and type(pattern.kind) is type:
                return str(pattern.accepts(0))
            kind = self.constant(pattern.kind)
            if pattern.kind not in (int, float, bool):
                return f"$isinstance({value}, {kind})"
            return f"($type({value}) is {kind} or {self.constant(pattern.accepts)}({value}))"
        if isinstance(pattern, OneOf):
            return f"({' or '.join(self.test(p, value, integer) for p in pattern.parts)})"
        if isinstance(pattern, Except):
            return f"not ({self.test(pattern.parts[0], value, integer)})"
        if isinstance(pattern, ListOf):
            return "False" if integer else self.items(pattern, value)
        return f"{self.constant(pattern.accepts)}({value})"

    def literal(self, pattern: Literal, value: str, integer: bool) -> str:
        kind = type(pattern.key)
        if integer and kind is not int:
            return "False"
        if kind not in (int, str):
            return f"{self.constant(pattern.accepts)}({value})"
        small = kind is int and abs(pattern.key) < 10**9
        equal = f"{value} == {pattern.key if small else self.constant(pattern.key)}"
        if integer:
            return equal
        other = f"$type({value}) not in $BUILT_IN and {self.constant(pattern.accepts)}({value})"
        return f"({equal} if $type({value}) is ${kind.__name__} else {other})"

    def items(self, pattern: ListOf, value: str) -> str:
        self.lists += 1
        items = f"$items{self.lists}"
        tests = [
            f"({items} := {value} if $type({value}) is $tuple else $items_of({value})) is not None",
            f"$len({items}) == {len(pattern.parts)}",
            *(self.test(part, f"{items}[{i}]", False) for i, part in enumerate(pattern.parts)),
        ]
        return f"({_all(tests)})"


def _all(tests: list[str]) -> str:
    return "False" if "False" in tests else " and ".join(t for t in tests if t != "True") or "True"
