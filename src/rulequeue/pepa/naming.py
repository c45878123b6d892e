"""Terms as text, and states as one text per component."""

from collections import Counter
from collections.abc import Iterable
from typing import TypeAlias

from rulequeue.engine import rule
from rulequeue.pepa.terms import (
    SEQUENTIAL,
    Array,
    Choice,
    Constant,
    Cooperation,
    Hiding,
    Lumped,
    Prefix,
    Term,
)

State: TypeAlias = tuple[str, ...]
"""The local state of each component of the system equation, from left to right."""


class Names:
    """Different running terms get different texts."""

    def __init__(self) -> None:
        self.populations: dict[str, dict[str, int]] = {}
        """For each entry of a state, how many sequential components it has in each local state."""
        self._entries: dict[Term, str] = {}

    @rule(Constant)
    def text(self, term: Constant) -> str:
        return term.name

    @text.rule(Prefix)
    def _(self, term: Prefix) -> str:
        return f"({term.action}, {term.rate.text}).{self._part(term.then, Choice, Cooperation)}"

    @text.rule(Choice)
    def _(self, term: Choice) -> str:
        return " + ".join([self._part(branch, Choice) for branch in term.branches])

    @text.rule(Cooperation)
    def _(self, term: Cooperation) -> str:
        shared = "*" if term.actions is None else _listed(term.actions)
        left, right = self._part(term.left, Choice), self._part(term.right, Choice, Cooperation)
        return f"{left} <{shared}> {right}"

    @text.rule(Hiding)
    def _(self, term: Hiding) -> str:
        return f"{self._part(term.inner, Choice, Cooperation, Prefix)}/<{_listed(term.actions)}>"

    @text.rule(Array)
    def _(self, term: Array) -> str:
        member = self._part(term.member, Choice, Cooperation, Prefix, Hiding, Array)
        return f"{member}[{term.size.text}]{_in_step(term.actions)}"

    @text.rule(Lumped)
    def _(self, term: Lumped) -> str:
        counts = sorted([(self.text(member), count) for member, count in term.counts])
        return f"{{{', '.join(f'{text}: {k}' for text, k in counts)}}}{_in_step(term.actions)}"

    def brief(self, term: Term) -> str:
        return shortened(self.text(term))

    def state(self, term: Term, system: Term) -> State:
        """A running term, cut into components where the system equation is."""
        entries, pending = [], [(term, system)]
        while pending:
            part, shape = pending.pop()
            if isinstance(shape, Cooperation) and isinstance(part, Cooperation):
                pending += (part.right, shape.right), (part.left, shape.left)
            elif isinstance(shape, Hiding) and isinstance(part, Hiding):
                if part.actions == shape.actions:
                    pending.append((part.inner, shape.inner))
                else:
                    entries.append(self._entry(part))
            else:
                entries.append(self._entries.get(part) or self._entry(part))
        return tuple(entries)

    def _entry(self, term: Term) -> str:
        text = self._entries[term] = self.text(term)
        population: Counter[str] = Counter()
        pending = [(term, 1)]
        while pending:
            part, copies = pending.pop()
            if isinstance(part, SEQUENTIAL):
                population[self.text(part)] += copies
            elif isinstance(part, Lumped):
                pending += [(member, copies * count) for member, count in part.counts]
            else:
                pending += [(inner, copies) for inner in part.parts()]
        self.populations[text] = dict(population)
        return text

    def _part(self, term: Term, *looser: type[Term]) -> str:
        return f"({self.text(term)})" if isinstance(term, looser) else self.text(term)


def state_text(state: State) -> str:
    return " | ".join(state)


def brief(state: State) -> str:
    return shortened(state_text(state))


def shortened(text: str, longest: int = 200) -> str:
    return text if len(text) <= longest else f"{text[: longest - 3]}..."


def _listed(actions: Iterable[str]) -> str:
    return ", ".join(sorted(actions))


def _in_step(actions: frozenset[str]) -> str:
    return f"[{_listed(actions)}]" if actions else ""
