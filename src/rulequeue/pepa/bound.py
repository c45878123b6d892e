"""A lower bound on the number of states, so that a hopeless model is refused before exploring.

Whatever a component can reach by actions that it shares with nobody, it can reach whatever the
others do. So the counts of such local states multiply.
"""

from rulequeue.engine import rule
from rulequeue.pepa.semantics import Semantics
from rulequeue.pepa.terms import SEQUENTIAL, Cooperation, Hiding, Lumped, Term


class LowerBound:
    """`states(term, shared)` never passes the true count. It stops counting at `ceiling`."""

    def __init__(self, semantics: Semantics, ceiling: int) -> None:
        self._semantics, self._ceiling = semantics, ceiling

    @rule
    def states(self, term: Term, shared: frozenset[str]) -> int:
        found, seen = [term], {term}
        for local in found:
            for action, _, target in self._semantics.moves(local):
                if action not in shared and isinstance(target, SEQUENTIAL) and target not in seen:
                    seen.add(target)
                    found.append(target)
        return len(found)

    @states.rule(Hiding)
    def _(self, term: Hiding, shared: frozenset[str]) -> int:
        return self.states(term.inner, shared - term.actions)

    @states.rule(Cooperation)
    def _(self, term: Cooperation, shared: frozenset[str]) -> int:
        shared = shared.union(term.actions or ())
        return min(self.states(term.left, shared) * self.states(term.right, shared), self._ceiling)

    @states.rule(Lumped)
    def _(self, term: Lumped, shared: frozenset[str]) -> int:
        """n copies over k local states make C(n + k - 1, n) multisets."""
        member, copies = term.counts[0]
        fewer, more = sorted([copies, self.states(member, shared | term.actions) - 1])
        multisets = 1
        for i in range(1, fewer + 1):
            multisets = multisets * (more + i) // i
            if multisets >= self._ceiling:
                return self._ceiling
        return multisets
