"""Where a chain ends, and how long it takes to get there, from every state."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, convert
from rulequeue.display import Record, Table, Tabular
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov.balance import earnings
from rulequeue.markov.states import StateSpace, state_text
from rulequeue.markov.transitions import Transitions
from rulequeue.markov.vectors import ROWS_SHOWN, StateArray, by_state, first_rows

_MAX_ENTRIES = 30_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Absorption(Tabular):
    """The closed class in which a chain ends, from each state."""

    states: tuple[Any, ...]
    classes: tuple[tuple[Any, ...], ...]
    probabilities: Array
    """`[state, class]`: the probability of ending in the class."""
    mean_time: StateArray
    """The mean time, or number of steps, until any closed class is entered."""

    def probability(self, end: Hashable) -> StateArray:
        """From each state, the probability of ending in the closed class that holds `end`."""
        space = self.mean_time._labels()
        space.index(end)
        for column, members in enumerate(self.classes):
            if end in members:
                return by_state(self.probabilities[:, column].copy(), space)
        raise ModelError(
            f"state {state_text(end)} is in no closed class; for the probability of ever "
            "entering it, use passage_time(initial, target).probability"
        )

    def records(self) -> list[Record]:
        return self._records(len(self.states))

    def _records(self, count: int) -> list[Record]:
        names = [f"ends in {members[0]!r}" for members in self.classes]
        if len(set(names)) < len(names):
            names = [f"{name} ({number})" for number, name in enumerate(names)]
        columns = self.states, self.mean_time[:count].tolist(), self.probabilities[:count].tolist()
        return [
            {"state": state, "mean_time": time, **dict(zip(names, ends, strict=True))}
            for state, time, ends in zip(*columns, strict=False)
        ]

    def _tables(self) -> list[Table]:
        return [first_rows(self._records(ROWS_SHOWN), len(self.states))]


def absorption(
    space: StateSpace, moves: Transitions, classes: list[Array], kind: Kind
) -> Absorption:
    if moves.size * len(classes) > _MAX_ENTRIES:
        raise LimitError(
            f"{moves.size:,} states by {len(classes):,} closed classes is past the limit of "
            f"{_MAX_ENTRIES:,} probabilities; for one start, use steady_state(initial)"
        )
    column = np.full(moves.size, -1)
    for number, members in enumerate(classes):
        column[members] = number
    passing, one = column < 0, convert(1, kind)
    table = np.full((moves.size, len(classes) + 1), convert(0, kind), dtype=moves.values.dtype)
    final = moves.where(passing[moves.sources] & ~passing[moves.targets])
    np.add.at(table, (final.sources, column[final.targets]), final.values)
    table[passing, -1] = one
    table[passing] = earnings(*moves.within(passing), table[passing], kind)
    table[~passing, column[~passing]] = one
    if kind is Kind.FLOAT:
        table[:, :-1] /= table[:, :-1].sum(axis=1, keepdims=True)
    named = tuple(tuple(space.states[i] for i in members.tolist()) for members in classes)
    times = by_state(table[:, -1].copy(), space, "mean_time")
    return Absorption(space.states, named, table[:, :-1], times)
