"""The rules of one function, in the order in which they are tried."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from itertools import islice
from typing import Any

from rulequeue.engine.keys import Arguments, canonical_order, literal_key
from rulequeue.engine.patterns import constant_value
from rulequeue.engine.rules import Match, Rule
from rulequeue.engine.sameness import same_test
from rulequeue.engine.signatures import Signature
from rulequeue.engine.trees import nesting


class RuleBase:
    """Facts by hash, then the other rules: each before the first that strictly contains it."""

    def __init__(self, orderless: bool) -> None:
        self.orderless = orderless
        self.facts: dict[Hashable, Rule] = {}
        self.ordered: list[Rule] = []
        self.defined: dict[Rule, None] = {}
        """Every rule, oldest first."""
        self.bodies: list[Rule] = []
        """The rules whose signatures give calls their parameter names and defaults."""
        self._met_tree = False
        """Whether an argument has been too deep for a key, so that it pays to measure them."""
        self.edition = 0
        self.derived: dict[str, Any] = {}
        """What was worked out from this edition, such as its generated dispatch."""

    def __iter__(self) -> Iterator[Rule]:
        yield from self.facts.values()
        yield from self.ordered

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "derived": {}}

    def copy(self) -> RuleBase:
        twin = RuleBase(self.orderless)
        twin.facts, twin.defined = dict(self.facts), dict(self.defined)
        twin.ordered, twin.bodies = list(self.ordered), list(self.bodies)
        return twin

    def add(self, rule: Rule) -> None:
        old = self.find(rule)
        self._next_edition()
        if rule.is_fact:
            self.facts[self._key_of(rule)] = rule
        elif old is not None:
            self.ordered[self.ordered.index(old)] = rule
        else:
            wider = (
                index
                for index, stored in enumerate(self.ordered)
                if stored.contains(rule, self.orderless)
                and not rule.contains(stored, self.orderless)
            )
            self.ordered.insert(next(wider, len(self.ordered)), rule)
        self._record(old, rule)

    def remove(self, like: Rule) -> None:
        """Remove the rule with the same patterns and guard, if there is one."""
        old = self.find(like)
        if old is None:
            return
        self._next_edition()
        if old.is_fact:
            del self.facts[self._key_of(old)]
        else:
            self.ordered.remove(old)
        self._record(old, None)

    def find(self, like: Rule) -> Rule | None:
        if like.is_fact:
            return self.facts.get(self._key_of(like))
        return next((rule for rule in self.ordered if rule.same_as(like, self.orderless)), None)

    def fact(self, arguments: Arguments) -> tuple[Rule, Match] | None:
        if not self.facts or (self._met_tree and self._is_too_deep(arguments)):
            return None
        try:
            rule = self.facts.get(self._key(arguments))
        except TypeError:  # an unhashable argument equals no literal
            return None
        except RecursionError:
            if not self._is_too_deep(arguments):
                raise
            self._met_tree = True
            return None
        if rule is None:
            return None
        if self.orderless:
            return rule, next(rule.arrangements(arguments, True))
        return rule, (arguments, {})

    def select(self, instance: Any, arguments: Arguments) -> tuple[Rule, Match] | None:
        """The rule that fires. The generated dispatch makes the same choice faster."""
        found = self.fact(arguments)
        if found is not None:
            return found
        for rule in self.ordered:
            match = rule.match(instance, arguments, self.orderless)
            if match is not None:
                return rule, match
        return None

    @property
    def signatures(self) -> list[Signature]:
        return [rule.signature for rule in self.bodies]

    def bind(self, arguments: Arguments, named: Mapping[str, Any]) -> Arguments | None:
        """A call with keywords by position alone, by the oldest signature that fits it."""
        bound = (signature.bind(arguments, named) for signature in self.signatures)
        return next((found for found in bound if found is not None), None)

    def complete(self, instance: Any, arguments: Arguments) -> Arguments:
        """A short call with the defaults of the first rule that takes it.

        The completed call is dispatched anew, so that base cases without defaults still apply.
        """
        plans = self.derived.setdefault("defaults", {})
        count = len(arguments)
        if count not in plans:
            plans[count] = self._defaults(count)
        fallback, options = plans[count]
        if not fallback or self.fact(arguments):
            return arguments
        for rule, missing in options:
            if rule.match(instance, arguments + missing, self.orderless) is not None:
                fallback = missing
                break
        return (*arguments, *fallback)

    def _defaults(self, count: int) -> tuple[Arguments, list[tuple[Rule, Arguments]]]:
        """The usual defaults for `count` arguments, and each rule's own if they differ."""
        fallback = next(filter(None, (s.missing(count) for s in self.signatures)), ())
        options = [
            (rule, missing)
            for rule in self.ordered
            if (missing := rule.signature.missing(count)) or rule.span[0] <= count <= rule.span[1]
        ]
        agree = all(same_test(missing, fallback) for _, missing in options)
        return fallback, [] if agree else options

    def _is_too_deep(self, arguments: Arguments) -> bool:
        """Whether the arguments are nested more deeply than those of any fact."""
        derived = self.derived
        if "nesting" not in derived:
            rows = [tuple(map(constant_value, fact.patterns)) for fact in [*self.facts.values()]]
            derived["nesting"] = nesting(rows) - 1
        deepest: int = derived["nesting"]
        return nesting(arguments, deepest + 1) > deepest

    def _key(self, arguments: Arguments) -> Hashable:
        key: Any = literal_key(arguments)
        return canonical_order(key) if self.orderless else key

    def _key_of(self, fact: Rule) -> Hashable:
        return self._key(tuple(map(constant_value, fact.patterns)))

    def _record(self, old: Rule | None, new: Rule | None) -> None:
        position, listed = len(self.bodies), old in self.bodies
        if old is not None:
            del self.defined[old]
            if listed:
                position = self.bodies.index(old)
                del self.bodies[position]
        if new is not None:
            self.defined[new] = None
            self._list(new, position)
        if listed and old is not None and old.is_fact and not self._is_listed(old):
            heirs = (f for f in self.facts.values() if f.body and _alike(f, old))
            for heir in islice(heirs, 1):
                self._list(heir, position)
        self._next_edition()

    def _list(self, rule: Rule, position: int) -> None:
        # Thousands of facts with bodies have one signature between them.
        if rule.body is not None and not (rule.is_fact and self._is_listed(rule)):
            self.bodies.insert(position, rule)

    def _is_listed(self, fact: Rule) -> bool:
        return any(rule.is_fact and _alike(rule, fact) for rule in self.bodies)

    def _next_edition(self) -> None:
        """Called before a change, for interrupts, and after it, for other threads."""
        self.edition += 1
        self.derived = {}


def _alike(a: Rule, b: Rule) -> bool:
    ours, theirs = a.signature, b.signature
    return ours.names == theirs.names and len(ours.defaults) == len(theirs.defaults)
