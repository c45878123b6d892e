"""The operational semantics of PEPA as a rule set, with one rule per combinator.

A term's moves are built from those of its parts, so the memo works out each part once, whichever
states it occurs in.
"""

from functools import reduce
from operator import add
from typing import NamedTuple

from rulequeue.arithmetic import Kind, Number, ratio
from rulequeue.engine import rule
from rulequeue.errors import ModelError
from rulequeue.pepa.composition import Composer
from rulequeue.pepa.moves import Move, Moves, check_results, out_of_range
from rulequeue.pepa.naming import Names
from rulequeue.pepa.passive import Passive, Rate, slower
from rulequeue.pepa.rates import Rates
from rulequeue.pepa.syntax import Source
from rulequeue.pepa.terms import TAU, Choice, Constant, Cooperation, Hiding, Lumped, Prefix, Term


class _Offer(NamedTuple):
    """What a term brings to a shared action."""

    apparent_rate: Rate
    """The sum of the rates of all its activities with that action."""
    outcomes: list[tuple[Number, Term]]
    """For each of them, its share of that sum and the term that follows."""


class Semantics:
    """`moves(term)` is the multiset of `(action, rate, next term)`."""

    def __init__(
        self, source: Source, rates: Rates, kind: Kind, aggregate: bool, max_states: int
    ) -> None:
        self._processes, self._rates, self._kind = source.processes, rates, kind
        self._max_states = max_states
        self.names = Names()
        self.compose = Composer(source, rates.sizes, aggregate)

    @rule(Prefix)
    def moves(self, term: Prefix) -> Moves:
        """(a, r).P does a at rate r, and becomes P."""
        rate = self._rates.of(term, self._kind)
        return Moves([(term.action, rate, self.compose.running(term.then))])

    @moves.rule(Choice)
    def _(self, term: Choice) -> Moves:
        """P + Q does all that P does and all that Q does."""
        return Moves(*[self.moves(self.compose.running(branch)) for branch in term.branches])

    @moves.rule(Constant)
    def _(self, term: Constant) -> Moves:
        """A name does what its definition does."""
        return Moves(self.moves(self.compose.running(self._processes[term.name])))

    @moves.rule(Hiding)
    def _(self, term: Hiding) -> Moves:
        """P / L does what P does, with the actions of L renamed to tau."""
        hide, hidden = self.compose.hiding, term.actions
        return Moves(
            (TAU if a in hidden else a, r, hide(p, hidden)) for a, r, p in self.moves(term.inner)
        )

    @moves.rule(Cooperation)
    def _(self, term: Cooperation) -> Moves:
        """In P <L> Q each side moves alone outside L, and both move together inside it."""
        join, shared = self.compose.cooperation, term.actions or frozenset()
        left, right = self.moves(term.left), self.moves(term.right)
        ready = right.among(shared)
        offers = [
            (a, self._offer(term.left, left, a), self._offer(term.right, right, a))
            for a in left.among(shared)
            if a in ready
        ]
        return Moves(
            [(a, r, join(p, shared, term.right)) for a, r, p in left if a not in shared],
            [(a, r, join(term.left, shared, q)) for a, r, q in right if a not in shared],
            *[self._in_pairs(a, mine, shared, theirs) for a, mine, theirs in offers],
        )

    @moves.rule(Lumped)
    def _(self, term: Lumped) -> Moves:
        """In P[n][L] any of k like copies moves alone outside L, and all move inside it."""
        step, shared = self.compose.moved, term.actions
        groups = [(p, k, self.moves(p)) for p, k in term.counts]
        ready = [own.among(shared) for _, _, own in groups] if shared else [{}]
        offers = [
            (a, [(self._offer(p, own, a), k) for p, k, own in groups])
            for a in ready[0]
            if all(a in other for other in ready)
        ]
        return Moves(
            *[
                [(a, r * k, step(term, p, q)) for a, r, q in own if a not in shared]
                for p, k, own in groups
            ],
            *[self._in_unison(a, copies, shared) for a, copies in offers],
        )

    def _offer(self, term: Term, moves: Moves, action: str) -> _Offer:
        activities = moves.of(action)
        passive = [rate for rate, _ in activities if type(rate) is Passive]
        if 0 < len(passive) < len(activities):
            raise ModelError(
                f"{passive[0].origin} is passive, but {self.names.brief(term)} can also do "
                f"{action} at an active rate, so it has no apparent rate to cooperate at; "
                "make all of them active or all passive"
            )
        apparent = reduce(add, [rate for rate, _ in activities])
        if (apparent.weight if passive else apparent) == 0:
            raise out_of_range(action, self.names.brief(term))
        return _Offer(apparent, [(ratio(rate, apparent), after) for rate, after in activities])

    def _in_pairs(self, a: str, left: _Offer, shared: frozenset[str], right: _Offer) -> list[Move]:
        """Each pair of activities fires at (r / ra(P)) (s / ra(Q)) min(ra(P), ra(Q))."""
        check_results(len(left.outcomes) * len(right.outcomes), self._max_states)
        join, pace = self.compose.cooperation, slower(left.apparent_rate, right.apparent_rate)
        return [
            (a, pace * (x * y), join(p, shared, q))
            for x, p in left.outcomes
            for y, q in right.outcomes
        ]

    def _in_unison(
        self, a: str, copies: list[tuple[_Offer, int]], shared: frozenset[str]
    ) -> list[Move]:
        """The slowest copy sets the pace, and each picks its own result."""
        pace = reduce(slower, [offer.apparent_rate for offer, _ in copies])
        picks = [(offer.outcomes, k) for offer, k in copies]
        law = self.compose.scattered(picks, shared, self._max_states)
        return [(a, pace * chance, after) for chance, after in law]
