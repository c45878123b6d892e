"""The derivation graph of a model, and the Markov chain under it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number
from rulequeue.errors import ModelError
from rulequeue.markov import CTMC, StateArray
from rulequeue.pepa.naming import State, brief

_LISTED = 5
_LONGEST_TRACE = 20


@dataclass(frozen=True, eq=False, repr=False)
class DerivationGraph:
    """State 0 is the system equation. Transitions are sorted by source, and self-loops are kept."""

    states: tuple[State, ...]
    starts: Array
    """The transitions of state i are those from `starts[i]` up to `starts[i + 1]`."""
    targets: Array
    codes: Array
    """The action of each transition, as a position in `actions`."""
    actions: tuple[str, ...]
    rates: Array
    kind: Kind
    populations: dict[str, dict[str, int]]
    """For each entry of a state, how many sequential components it has in each local state."""

    @cached_property
    def sources(self) -> Array:
        return np.repeat(np.arange(len(self.states)), np.diff(self.starts))

    @property
    def exact(self) -> bool:
        return self.kind is not Kind.FLOAT

    @cached_property
    def chain(self) -> CTMC:
        """Its states are in the order of `states`, since both are found breadth first."""
        moves = self.moves_between(self.states, self.targets)
        return CTMC.from_rules(moves, self.states[0], max_states=len(self.states))

    def moves_between(
        self, names: tuple[Hashable, ...], targets: Array
    ) -> Callable[[Hashable], dict[Hashable, Number]]:
        """The total rates out of a state, when each transition leads to `names[target]`."""
        index, starts = {state: i for i, state in enumerate(names)}, self.starts.tolist()

        def moves(state: Hashable) -> dict[Hashable, Number]:
            source = index[state]
            own = slice(starts[source], starts[source + 1])
            found: dict[Hashable, Number] = {}
            for target, rate in zip(targets[own].tolist(), self.rates[own].tolist(), strict=True):
                if target != source:
                    name = names[target]
                    found[name] = found[name] + rate if name in found else rate
            return found

        return moves

    @cached_property
    def deadlocks(self) -> list[int]:
        return [int(i) for i in np.flatnonzero(np.diff(self.starts) == 0)]

    @cached_property
    def steady_state(self) -> StateArray:
        if self.deadlocks:
            raise self._deadlock_error()
        classes = self.chain.closed_classes
        if len(classes) > 1:
            listed = _listed([f"[{_listed([brief(s) for s in c])}]" for c in classes])
            raise ModelError(
                f"the model has no single steady state: it ends in one of {len(classes):,} closed "
                f"classes of states and never leaves it: {listed}. Add a way between them; "
                "chain().steady_state(initial=...) gives the limit from one start"
            )
        return self.chain.steady_state(exact=self.exact)

    def _deadlock_error(self) -> ModelError:
        stuck = [brief(self.states[i]) for i in self.deadlocks]
        trace = self._trace(self.deadlocks[0])
        if len(trace) > _LONGEST_TRACE:
            trace = [f"{len(trace) - _LONGEST_TRACE:,} earlier actions", *trace[-_LONGEST_TRACE:]]
        way = f"is reached by {', '.join(trace)}" if trace else "is the one it starts in"
        return ModelError(
            f"the model deadlocks: no activity can happen in {len(stuck):,} of its "
            f"{len(self.states):,} states: {_listed(stuck)}. The first {way}. "
            "Check that each shared action is offered by both sides when it is needed"
        )

    def _trace(self, state: int) -> list[str]:
        """The actions along a shortest way to a state."""
        reached, first = np.unique(self.targets, return_index=True)
        trace = []
        while state:
            transition = first[np.searchsorted(reached, state)]
            trace.append(self.actions[self.codes[transition]])
            state = self.sources[transition]
        return trace[::-1]


def _listed(texts: list[str]) -> str:
    more = [f"and {len(texts) - _LISTED:,} more"] if len(texts) > _LISTED else []
    return "; ".join([*texts[:_LISTED], *more])
