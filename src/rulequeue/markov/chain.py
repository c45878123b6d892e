"""Markov chains in discrete and in continuous time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, convert, kind_of, tidy
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov import balance
from rulequeue.markov.absorption import Absorption, absorption
from rulequeue.markov.classes import closed_classes, reachable
from rulequeue.markov.eigenvalues import eigenvalues
from rulequeue.markov.evolution import Evolution
from rulequeue.markov.exploration import MAX_STATES, explore
from rulequeue.markov.fields import weighted_sum
from rulequeue.markov.matrices import read_matrix
from rulequeue.markov.passage import PassageTime, passage, relabelled
from rulequeue.markov.powers import implied_diagonal, propagate
from rulequeue.markov.simulation import SamplePath, simulate
from rulequeue.markov.states import StateSpace, read_time, require_numbers
from rulequeue.markov.transitions import Transitions, as_kind, witnesses
from rulequeue.markov.vectors import StateArray, by_state

_CLASSES_LISTED = 6
_MAX_DENSE = 10_000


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
        moves = self._moves_as(kind)
        result = np.full(moves.size, convert(0, kind), dtype=moves.values.dtype)
        ends = self._ends(moves, start, kind)
        for members, weight in ends:
            shares = balance.stationary(moves.among(members), kind)
            result[members] = shares if len(ends) == 1 else tidy(shares * weight)
        return by_state(result, self._space)

    def transient(self, t: Any, initial: Any, exact: bool | None = None) -> StateArray:
        """The distribution after t steps, or at time t. A symbol for t gives formulas.

        In continuous time, exact rates and an exact t give SymPy numbers such as `exp(-3)`.
        """
        t, start = read_time(t, self._discrete), self._space.distribution(initial)
        kind = self._kind(exact, start, time=t)
        moves, start = self._moves_as(kind), as_kind(start, kind)
        if kind is Kind.FLOAT:
            evolution = Evolution(moves, self._stay())
            result = evolution.advance(np.append(start, 0), self._time_as(t, kind))[:-1]
        else:
            diagonal, t = implied_diagonal(moves, self._discrete), self._time_as(t, kind)
            result = propagate(moves, diagonal, start, t, self._discrete, kind)
        return by_state(result, self._space)

    def reward(self, rewards: Any, initial: Any = None, exact: bool | None = None) -> Number:
        """The long-run reward per step, or per unit of time.

        `rewards` is a function of the state, a dict by state (0 elsewhere) or a list.
        """
        rates = self._space.rewards(rewards)
        start = None if initial is None else self._space.distribution(initial)
        exact = self._kind(exact, rates, start) is not Kind.FLOAT
        return weighted_sum(np.asarray(self.steady_state(initial, exact)), rates, exact)

    def accumulated_reward(
        self, rewards: Any, t: Any, initial: Any, exact: bool | None = None
    ) -> Number:
        """The mean total reward up to time t, or of steps 0 to t - 1."""
        t, start = read_time(t, self._discrete), self._space.distribution(initial)
        rates = self._space.rewards(rewards)
        kind = self._kind(exact, start, rates, time=t)
        moves, rates, t = self._moves_as(kind), as_kind(rates, kind), self._time_as(t, kind)
        start = np.append(as_kind(start, kind), 0)
        if kind is Kind.FLOAT:
            return float(Evolution(moves, self._stay(), rates).advance(start, t)[-1])
        # One more state, which the rewards flow into, adds them up.
        diagonal = np.append(implied_diagonal(moves, self._discrete), int(self._discrete))
        total = np.array([0] * moves.size + [1], dtype=object)
        counting = moves.with_one_more(rates, np.zeros_like(rates))
        return propagate(counting, diagonal, start, t, self._discrete, kind, total)[0]

    def absorption(self, exact: bool | None = None) -> Absorption:
        """From each state, the probability of ending in each closed class, and the mean time."""
        kind = self._kind(exact)
        return absorption(self._space, self._moves_as(kind), self._classes, kind)

    def passage_time(self, initial: Any, target: Any, exact: bool | None = None) -> PassageTime:
        """The time from `initial` until `target` is first entered, which is 0 from inside it.

        `target` is a state, a list or set of states, or a test of the state.
        """
        start, goal = self._space.distribution(initial), self._space.subset(target)
        stay = self._diagonal if self._discrete else None
        return passage(self._space, self._moves, stay, start, goal, self._kind(exact, start))

    def return_time(self, state: Hashable, exact: bool | None = None) -> PassageTime:
        """The time from entering a state until entering it again. A step to itself counts."""
        home, size, kind = self.index(state), len(self._space), self._kind(exact)
        # The chain starts in a copy of the state, to which nothing leads back.
        leaving, stay = self._moves.row(home), None
        if self._discrete:
            own = self._moves.where(self._moves.sources == home).to(kind)
            loops = self._stay() if kind is Kind.FLOAT else implied_diagonal(own, discrete=True)
            assert loops is not None
            leaving = leaving.astype(object)
            leaving[home], stay = loops[home], np.append(self._diagonal, 0)
        moves = self._moves.with_one_more(np.zeros_like(leaving), leaving)
        start, goal = np.arange(size + 1) == size, np.arange(size + 1) == home
        space = StateSpace((*self.states, state))
        time = passage(space, moves, stay, start.astype(int).astype(object), goal, kind)
        return relabelled(time, self._space)

    def eigenvalues(self, exact: bool | None = None) -> Array:
        """All the eigenvalues, from the slowest to die away to the fastest."""
        kind = self._kind(exact)
        moves = self._moves_as(kind)
        return eigenvalues(moves, self._diagonal_of(moves), self._discrete, kind)

    def simulate(
        self, t: Any, initial: Any = None, seed: Any = None, warmup: Any = 0
    ) -> SamplePath:
        """A run of t steps, or of length t, from `initial` or else from the first state.

        Frequencies leave out the first `warmup` of it. With one seed, a longer run begins alike.
        """
        start = self._space.distribution({self.states[0]: 1} if initial is None else initial)
        t = read_time(t, self._discrete, symbols=False)
        warmup = read_time(warmup, self._discrete, "warmup", symbols=False)
        t, warmup = (self._time_as(x, Kind.FLOAT) for x in (t, warmup))
        if warmup >= t + self._discrete:
            raise ModelError(f"a run of length {t} with a warmup of {warmup} observes nothing")
        require_numbers([*self._moves.witnesses, *witnesses(start)], "a simulation")
        moves, start = self._moves.to(Kind.FLOAT), as_kind(start, Kind.FLOAT)
        return simulate(self._space, moves, self._stay(), start, t, warmup, seed)

    def __repr__(self) -> str:
        states, moves = len(self._space), len(self._moves.values)
        return f"<{type(self).__name__}: {states:,} states, {moves:,} moves between them>"

    @cached_property
    def _classes(self) -> list[Array]:
        return closed_classes(self._moves)

    def _kind(self, exact: bool | None, *others: Array | None, time: Number = 0) -> Kind:
        arrays = [self._diagonal, *(array for array in others if array is not None)]
        numbers = [number for array in arrays for number in witnesses(array)]
        return kind_of([*self._moves.witnesses, *numbers, time], exact)

    def _moves_as(self, kind: Kind) -> Transitions:
        balance.require_exact_size(len(self._space), kind)
        return self._moves.to(kind)

    def _time_as(self, t: Number, kind: Kind) -> Number:
        return t if self._discrete else convert(t, kind)

    def _stay(self) -> Array | None:
        """The diagonal in floats, if time is discrete."""
        return as_kind(self._diagonal, Kind.FLOAT).clip(0) if self._discrete else None

    def _diagonal_of(self, moves: Transitions) -> Array:
        stay = None if moves.values.dtype == object else self._stay()
        return implied_diagonal(moves, self._discrete) if stay is None else stay

    def _matrix(self) -> Array:
        if len(self._space) > _MAX_DENSE:
            raise LimitError(
                f"the chain has {len(self._space):,} states, and a dense matrix is limited to "
                f"{_MAX_DENSE:,}"
            )
        moves = self._moves.to(self._kind(None))
        return moves.dense(tidy(self._diagonal_of(moves)))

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

    @property
    def matrix(self) -> Array:
        """The transition matrix, as a dense array."""
        return self._matrix()


class CTMC(_Chain):
    """A chain in continuous time. `generator[i][j]` is the rate from i to j; rows sum to 0."""

    _discrete = False

    def __init__(self, generator: Any, states: Iterable[Hashable] | None = None) -> None:
        self._fill(*read_matrix(generator, states, discrete=False))

    @property
    def generator(self) -> Array:
        """The generator, as a dense array."""
        return self._matrix()
