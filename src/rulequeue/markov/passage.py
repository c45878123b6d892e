"""The time until a chain first enters a set of states: a phase-type distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, convert, kind_of, read_count, tidy
from rulequeue.display import Record, Tabular
from rulequeue.engine import rule
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov.balance import occupancy, require_exact_size
from rulequeue.markov.classes import reachable
from rulequeue.markov.states import StateSpace
from rulequeue.markov.transitions import Transitions, as_kind, witnesses
from rulequeue.markov.vectors import weighted_sum


@dataclass(frozen=True, eq=False, repr=False)
class PassageTime(Tabular):
    """The time, or number of steps, until the target is first entered."""

    _space: StateSpace
    _origin: Array
    """For each state on the way, its position among the states of the whole chain."""
    _moves: Transitions
    _hits: Array
    _misses: Array
    _initial: Array
    _at_once: Number
    _never: Number
    _dead_end: int | None
    _discrete: bool
    _kind: Kind

    @cached_property
    def probability(self) -> Number:
        """The probability that the target is ever entered."""
        if self._dead_end is None:
            return convert(1, self._kind)
        return tidy(self._at_once + weighted_sum(self._times(1), self._hits))

    @property
    def mean(self) -> Number:
        return self.moment(1)

    @property
    def variance(self) -> Number:
        variance = tidy(self.moment(2) - self.mean**2)
        return max(variance, 0.0) if self._kind is Kind.FLOAT else variance

    def moment(self, k: int) -> Number:
        """The mean of the k-th power."""
        k = read_count(k, "the order of the moment")
        if k == 0:
            return convert(1, self._kind)
        self._require_certain()
        return tidy(convert(0, self._kind) + self._times(k).sum())

    def records(self) -> list[Record]:
        if self._dead_end is not None:
            return [{"probability": self.probability, "mean": "infinite", "variance": "infinite"}]
        return [{"probability": self.probability, "mean": self.mean, "variance": self.variance}]

    @cached_property
    def _times(self) -> Any:
        def before_exit(weights: Array) -> Array:
            return occupancy(self._moves, self._hits + self._misses, weights, self._kind)

        @rule
        def x(k: int) -> Array:
            return before_exit(k * x(k - 1))

        x[0] = self._initial
        return x

    def _require_certain(self) -> None:
        if self._dead_end is not None:
            raise ModelError("the mean is infinite")


def passage(
    space: StateSpace, moves: Transitions, initial: Array, target: Array, discrete: bool, kind: Kind
) -> PassageTime:
    moves = moves.where(~target[moves.sources])
    visited = reachable(moves, initial != 0)
    hopeful = reachable(moves, target, backwards=True)
    on_way, lost = visited & hopeful & ~target, visited & ~hopeful
    require_exact_size(int(on_way.sum()), kind)
    moves, initial = moves.where(on_way[moves.sources]).to(kind), as_kind(initial, kind)
    hits, misses = (moves.where(end[moves.targets]).totals()[on_way] for end in (target, lost))
    return PassageTime(
        space,
        np.flatnonzero(on_way),
        moves.within(on_way)[0],
        hits,
        misses,
        initial[on_way],
        initial[target].sum(),
        initial[lost].sum(),
        int(lost.argmax()) if lost.any() else None,
        discrete,
        kind,
    )
