"""A lower bound on the number of states, so that a hopeless model is refused before exploring.

Whatever a component can reach by actions that it shares with nobody, it can reach whatever the
others do. So the counts of such local states multiply. An action is as good as unshared if the
partner can always get ready for it, as a server can for a request; the partner's states then
depend on the component's, so only the larger count holds.
"""

from collections import defaultdict

from rulequeue.engine import rule
from rulequeue.pepa.semantics import Semantics
from rulequeue.pepa.terms import SEQUENTIAL, Cooperation, Hiding, Lumped, Term


class LowerBound:
    """`states(term, shared)` never passes the true count. It stops counting at `ceiling`.

    `served` counts the actions for which a partner is always ready, which takes longer.
    """

    def __init__(self, semantics: Semantics, ceiling: int, served: bool) -> None:
        self._semantics, self._ceiling, self._served = semantics, ceiling, served

    @rule
    def states(self, term: Term, shared: frozenset[str]) -> int:
        return len(self._local_states(term, shared))

    @states.rule(Hiding)
    def _(self, term: Hiding, shared: frozenset[str]) -> int:
        return self.states(term.inner, shared - term.actions)

    @states.rule(Cooperation)
    def _(self, term: Cooperation, shared: frozenset[str]) -> int:
        inner = shared.union(term.actions or ())
        for_left = for_right = inner
        if self._served and inner != shared:
            for_left = shared | (inner - self._always(term.right, inner))
            for_right = shared | (inner - self._always(term.left, inner))
        left, right = self.states(term.left, for_left), self.states(term.right, for_right)
        independent = for_left == for_right == inner
        return min(left * right if independent else max(left, right), self._ceiling)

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

    @rule
    def _always(self, term: Term, shared: frozenset[str]) -> frozenset[str]:
        """The shared actions that a term, whatever it has become, can get to by unshared ones."""
        local = self._local_states(term, frozenset())
        able: defaultdict[str, set[Term]] = defaultdict(set)
        before: defaultdict[Term, set[Term]] = defaultdict(set)
        for state in local:
            for action, _, target in self._semantics.moves(state):
                if not isinstance(target, SEQUENTIAL):
                    return frozenset()
                (able[action] if action in shared else before[target]).add(state)
        for states in able.values():
            pending = list(states)
            while pending:
                new = before[pending.pop()] - states
                states |= new
                pending += new
        return frozenset(action for action, states in able.items() if len(states) == len(local))

    @_always.rule(Hiding)
    def _(self, term: Hiding, shared: frozenset[str]) -> frozenset[str]:
        return self._always(term.inner, shared - term.actions)

    @_always.rule(Cooperation)
    def _(self, term: Cooperation, shared: frozenset[str]) -> frozenset[str]:
        joint = term.actions or frozenset()
        left, right = (self._always(part, shared | joint) for part in term.parts())
        return shared & ((left & right) | ((left | right) - joint))

    @_always.rule(Lumped)
    def _(self, term: Lumped, shared: frozenset[str]) -> frozenset[str]:
        return shared & self._always(term.counts[0][0], shared | term.actions)

    def _local_states(self, term: Term, shared: frozenset[str]) -> list[Term]:
        found, seen = [term], {term}
        for local in found:
            for action, _, target in self._semantics.moves(local):
                if action not in shared and isinstance(target, SEQUENTIAL) and target not in seen:
                    seen.add(target)
                    found.append(target)
        return found
