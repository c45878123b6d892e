"""Markov chains in discrete and in continuous time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, convert, kind_of, tidy
from rulequeue.errors import ModelError
from rulequeue.markov import balance
from rulequeue.markov.classes import closed_classes, reachable
from rulequeue.markov.exploration import MAX_STATES, explore
from rulequeue.markov.matrices import read_matrix
from rulequeue.markov.passage import PassageTime, passage
from rulequeue.markov.states import StateSpace
from rulequeue.markov.transitions import Transitions, as_kind, witnesses
from rulequeue.markov.vectors import StateArray, by_state

_CLASSES_LISTED = 6


@dataclass(frozen=True, init=False, repr=False, eq=False)
class _Chain:
    _space: StateSpace
    _moves: Transitions
    _diagonal: Array
    _discrete: ClassVar[bool]

    def _fill(self, space: StateSpace, moves: Transitions, diagonal: Array) -> None:
        vars(self).update(_space=space, _moves=moves, _diagonal=diagonal)

    @classmethod
    def from_rules(
        cls, moves: Callable[[Any], Any], start: Hashable, max_states: int = MAX_STATES
    ) -> Self:
        """The chain on the states that `start` leads to, in breadth-first order.

        `moves(state)` gives `{next_state: probability or rate}`, or such pairs, which add up.
        A move of 0 is not followed. More than `max_states` states raise `LimitError`.
        """
        chain = cls.__new__(cls)
        chain._fill(*explore(moves, start, max_states, cls._discrete))
        return chain

    @property
    def states(self) -> tuple[Any, ...]:
        return self._space.states

    def index(self, state: Hashable) -> int:
        """The position of a state in `states`, and so in every result."""
        return self._space.index(state)

    @cached_property
    def closed_classes(self) -> tuple[tuple[Any, ...], ...]:
        """The sets of states that reach each other and cannot be left."""
        return tuple(tuple(self.states[i] for i in members.tolist()) for members in self._classes)

    def steady_state(self, initial: Any = None, exact: bool | None = None) -> StateArray:
        """The long-run share of time in each state.

        With several closed classes it depends on `initial`: a state, a dict of probabilities by
        state, or a list of them.
        """
        start = None if initial is None else self._space.distribution(initial)
        kind = self._kind(exact, start)
        balance.require_exact_size(len(self._space), kind)
        moves = self._moves.to(kind)
        result = np.full(moves.size, convert(0, kind), dtype=moves.values.dtype)
        ends = self._ends(moves, start, kind)
        for members, weight in ends:
            shares = balance.stationary(moves.among(members), kind)
            result[members] = shares if len(ends) == 1 else tidy(shares * weight)
        return by_state(result, self._space)

    def passage_time(self, initial: Any, target: Any, exact: bool | None = None) -> PassageTime:
        """The time from `initial` until `target` is first entered, which is 0 from inside it.

        `target` is a state, a list or set of states, or a test of the state.
        """
        start, goal = self._space.distribution(initial), self._space.subset(target)
        return passage(
            self._space, self._moves, start, goal, self._discrete, self._kind(exact, start)
        )

    def __repr__(self) -> str:
        states, moves = len(self._space), len(self._moves.values)
        return f"<{type(self).__name__}: {states:,} states, {moves:,} moves between them>"

    @cached_property
    def _classes(self) -> list[Array]:
        return closed_classes(self._moves)

    def _kind(self, exact: bool | None, *others: Array | None) -> Kind:
        arrays = [self._diagonal, *(array for array in others if array is not None)]
        return kind_of([*self._moves.witnesses, *(x for a in arrays for x in witnesses(a))], exact)

    def _ends(
        self, moves: Transitions, start: Array | None, kind: Kind
    ) -> list[tuple[Array, Number]]:
        """The closed classes that the chain may end in, with their probabilities."""
        classes = self._classes
        if len(classes) == 1:
            return [(classes[0], 1)]
        if start is None:
            listed = ", ".join(map(self._space.listing, classes[:_CLASSES_LISTED]))
            raise ModelError(
                f"the steady state is not unique: the chain has {len(classes):,} closed classes, "
                f"{listed}{', ...' * (len(classes) > _CLASSES_LISTED)}. "
                "Give initial= for the limit from one start"
            )
        visited = reachable(moves, start != 0)
        passing = visited.copy()
        passing[np.concatenate(classes)] = False
        classes = [members for members in classes if visited[members[0]]]
        if len(classes) == 1:
            return [(classes[0], 1)]
        start = as_kind(start, kind)
        times = np.zeros_like(start)
        times[passing] = balance.occupancy(*moves.within(passing), start[passing], kind)
        arrivals = start + moves.inflow(times)
        return [(members, tidy(arrivals[members].sum())) for members in classes]


class DTMC(_Chain):
    """A chain in discrete time. `matrix[i][j]` is the probability of a step from i to j."""

    _discrete = True

    def __init__(self, matrix: Any, states: Iterable[Hashable] | None = None) -> None:
        self._fill(*read_matrix(matrix, states, discrete=True))


class CTMC(_Chain):
    """A chain in continuous time. `generator[i][j]` is the rate from i to j; rows sum to 0."""

    _discrete = False

    def __init__(self, generator: Any, states: Iterable[Hashable] | None = None) -> None:
        self._fill(*read_matrix(generator, states, discrete=False))
