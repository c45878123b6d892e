"""Running terms: compositions with their names written out and their arrays set up."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

from rulequeue.arithmetic import Number
from rulequeue.engine import rule
from rulequeue.errors import LimitError
from rulequeue.pepa.moves import check_results
from rulequeue.pepa.structure import alphabets
from rulequeue.pepa.syntax import Source
from rulequeue.pepa.terms import (
    SEQUENTIAL,
    Array,
    Constant,
    Cooperation,
    Hiding,
    Interner,
    Lumped,
    Term,
)

MAX_COMPONENTS = 1_000
MAX_COPIES = 10**15
_MAX_SCATTER_STEPS = 2_000_000


class Composer:
    """Makes each running term once, in a form that does not depend on how it was reached."""

    def __init__(self, source: Source, sizes: Mapping[Array, int], aggregate: bool) -> None:
        self._source, self._sizes, self._aggregate = source, sizes, aggregate
        self.terms = Interner()
        self._make = self.terms.make
        self._ranks: dict[Term, int] = {}

    @rule
    def running(self, term: Term) -> Term:
        """The term as a state. A name for a composition is not a state of its own."""
        return term

    @running.rule(Constant)
    def _(self, term: Constant) -> Term:
        body = self.running(self._source.processes[term.name])
        return term if isinstance(body, SEQUENTIAL) else body

    @running.rule(Hiding)
    def _(self, term: Hiding) -> Term:
        return self.hiding(self.running(term.inner), term.actions)

    @running.rule(Cooperation)
    def _(self, term: Cooperation) -> Term:
        shared = term.actions
        if shared is None:
            shared = frozenset(self._alphabets[term.left] & self._alphabets[term.right])
        left, right = self.running(term.left), self.running(term.right)
        return self._within_limits(self.cooperation(left, shared, right), term)

    @running.rule(Array)
    def _(self, term: Array) -> Term:
        member, size = self.running(term.member), self._sizes[term]
        if self._aggregate and size > 1:
            return self._within_limits(self._lumped({member: size}, term.actions), term)
        size = min(size, MAX_COMPONENTS + 1)
        return self._within_limits(self._copies(member, size, term.actions), term)

    @rule
    def _copies(self, member: Term, size: int, shared: frozenset[str]) -> Term:
        """A balanced tree, so that a move of one copy changes few terms."""
        if size == 1:
            return member
        left, right = (self._copies(member, n, shared) for n in (size - size // 2, size // 2))
        return self.cooperation(left, shared, right)

    @rule
    def _extent(self, term: Term) -> tuple[int, int]:
        """How many components are told apart, and how many there are."""
        if isinstance(term, SEQUENTIAL):
            return 1, 1
        parts = term.counts if isinstance(term, Lumped) else [(part, 1) for part in term.parts()]
        extents = [(self._extent(part), count) for part, count in parts]
        return sum(apart for (apart, _), _ in extents), sum(n * k for (_, n), k in extents)

    def cooperation(self, left: Term, shared: frozenset[str] | None, right: Term) -> Term:
        return self._make(Cooperation, left, shared, right)

    def hiding(self, inner: Term, hidden: frozenset[str]) -> Term:
        """Two hidings are one, so a process that recurses through a hiding stays finite."""
        if isinstance(inner, Hiding):
            return self._make(Hiding, inner.inner, inner.actions | hidden)
        return self._make(Hiding, inner, hidden)

    def moved(self, array: Lumped, before: Term, after: Term) -> Term:
        """The array after one copy has changed its state."""
        counts = dict(array.counts)
        counts[before] -= 1
        counts[after] = counts.get(after, 0) + 1
        return self._lumped(counts, array.actions)

    def scattered(
        self,
        picks: list[tuple[list[tuple[Number, Term]], int]],
        shared: frozenset[str],
        max_states: int,
    ) -> Iterator[tuple[Number, Term]]:
        """The multinomial law of an array in which groups of copies each pick an outcome."""
        certain: Counter[Term] = Counter()
        targets = list(dict.fromkeys(target for outcomes, _ in picks for _, target in outcomes))
        law: dict[tuple[int, ...], Number] = {(0,) * len(targets): 1}
        steps = 0
        for outcomes, copies in picks:
            if len(outcomes) == 1:
                certain[outcomes[0][1]] += copies
                continue
            indexed = [(chance, targets.index(target)) for chance, target in outcomes]
            for done in range(copies):
                if steps + (copies - done) * len(law) * len(outcomes) > _MAX_SCATTER_STEPS:
                    raise LimitError(
                        f"{copies:,} copies of an array each choose a result of one shared action, "
                        f"which takes more than {_MAX_SCATTER_STEPS:,} steps; use fewer copies"
                    )
                steps += len(law) * len(outcomes)
                law, before = {}, law
                for counts, weight in before.items():
                    for chance, i in indexed:
                        key = (*counts[:i], counts[i] + 1, *counts[i + 1 :])
                        law[key] = law.get(key, 0) + weight * chance
                check_results(len(law), max_states)
        for counts, weight in law.items():
            totals = {t: k + certain[t] for t, k in zip(targets, counts, strict=True)}
            yield weight, self._lumped(totals, shared)

    def _lumped(self, counts: Mapping[Term, int], shared: frozenset[str]) -> Term:
        """Members are kept in the order in which they were first met."""
        rank = self._ranks
        present = [(rank.setdefault(p, len(rank)), p, k) for p, k in counts.items() if k]
        return self._make(Lumped, tuple((p, k) for _, p, k in sorted(present)), shared)

    def _within_limits(self, running: Term, written: Term) -> Term:
        apart, in_all = self._extent(running)
        place = self._source.terms[written]
        if apart > MAX_COMPONENTS:
            raise LimitError(
                f"{place}: this has more than {MAX_COMPONENTS:,} separate components; write "
                "identical ones as an array, P[n], and leave aggregate=True"
            )
        if in_all > MAX_COPIES:
            raise LimitError(f"{place}: this has more than {MAX_COPIES:.0e} copies; use fewer")
        return running

    @cached_property
    def _alphabets(self) -> dict[Term, set[str]]:
        return alphabets(self._source)
