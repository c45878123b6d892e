"""The operational semantics of PEPA as a rule set, with one rule per combinator.

After J. Hillston, *A Compositional Approach to Performance Modelling* (1996), chapter 3. A term's
moves are built from those of its parts, so the memo works out each part once, whichever states
it occurs in.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add

from rulequeue.arithmetic import Kind, Number, ratio
from rulequeue.engine import rule
from rulequeue.errors import ModelError
from rulequeue.pepa.composition import Composer
from rulequeue.pepa.moves import Move, Moves, too_many_states
from rulequeue.pepa.naming import Names
from rulequeue.pepa.passive import Passive, Rate, slower
from rulequeue.pepa.rates import Rates
from rulequeue.pepa.syntax import Source
from rulequeue.pepa.terms import TAU, Choice, Constant, Cooperation, Hiding, Lumped, Prefix, Term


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
        return Moves(self.moves(self._processes[term.name]))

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
        return Moves(
            [(a, r, join(p, shared, term.right)) for a, r, p in left if a not in shared],
            [(a, r, join(term.left, shared, q)) for a, r, q in right if a not in shared],
            *[self._in_pairs(term, a) for a in left.among(shared) if a in ready],
        )

    @moves.rule(Lumped)
    def _(self, term: Lumped) -> Moves:
        """In P[n][L] any of k like copies moves alone outside L, and all move inside it."""
        step, shared, counts = self.compose.moved, term.actions, dict(term.counts)
        ready = [self.moves(p).among(shared) for p in counts]
        return Moves(
            [
                (a, r * k, step(term, p, q))
                for p, k in counts.items()
                for a, r, q in self.moves(p)
                if a not in shared
            ],
            *[self._in_unison(term, a) for a in ready[0] if all(a in other for other in ready)],
        )

    @rule
    def apparent_rate(self, term: Term, action: str) -> Rate:
        """The sum of the rates of all that a term can do under one action."""
        rates = [rate for rate, _ in self.moves(term).of(action)]
        passive = [rate for rate in rates if type(rate) is Passive]
        if 0 < len(passive) < len(rates):
            raise ModelError(
                f"{passive[0].origin} is passive, but {self.names.brief(term)} can also do "
                f"{action} at an active rate, so it has no apparent rate to cooperate at; "
                "make all of them active or all passive"
            )
        return reduce(add, rates)

    def _outcomes(self, term: Term, action: str) -> list[tuple[Number, Term]]:
        """Given that a term does an action, the probability of each result."""
        total = self.apparent_rate(term, action)
        return [(ratio(rate, total), target) for rate, target in self.moves(term).of(action)]

    def _in_pairs(self, term: Cooperation, action: str) -> list[Move]:
        """Each pair of activities fires at (r / ra(P)) (s / ra(Q)) min(ra(P), ra(Q))."""
        pace = slower(self.apparent_rate(term.left, action), self.apparent_rate(term.right, action))
        left, right = self._outcomes(term.left, action), self._outcomes(term.right, action)
        if len(left) * len(right) > self._max_states:
            raise too_many_states(self._max_states)
        join, shared = self.compose.cooperation, term.actions
        return [(action, pace * (x * y), join(p, shared, q)) for x, p in left for y, q in right]

    def _in_unison(self, term: Lumped, action: str) -> Iterator[Move]:
        """The slowest copy sets the pace, and each picks its own result."""
        counts = dict(term.counts)
        pace = reduce(slower, [self.apparent_rate(p, action) for p in counts])
        picks = [(self._outcomes(p, action), k) for p, k in counts.items()]
        for chance, target in self.compose.scattered(picks, term.actions, self._max_states):
            yield action, pace * chance, target
