"""The steady state of a PEPA model, and the measures that follow from it."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number, convert, tidy
from rulequeue.display import Record, Table, Tabular
from rulequeue.errors import ModelError
from rulequeue.markov import PassageTime, StateArray
from rulequeue.pepa.naming import State, shortened, state_text
from rulequeue.pepa.passage import passage_time
from rulequeue.pepa.selection import select
from rulequeue.pepa.space import DerivationGraph

_STATES_SHOWN = 50
_LONGEST_LABEL = 26


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Tabular):
    """What `Model.solve` gives."""

    _space: DerivationGraph
    probabilities: StateArray
    """The state table: the long-run share of time in each state, in the order of `states`."""

    @property
    def states(self) -> tuple[State, ...]:
        """Each is a tuple with the local state of every component. The first is the start."""
        return self._space.states

    @property
    def state_count(self) -> int:
        return len(self._space.states)

    @property
    def throughput(self) -> dict[str, Number]:
        """Completions of each action per unit of time. Hidden actions count together as `tau`."""
        return dict(self._throughput)

    @property
    def population(self) -> dict[str, Number]:
        """The mean number of components in each local state."""
        return dict(self._population)

    def probability(self, where: Any) -> Number:
        """The share of time in some states.

        `where` is a local state that some component is in, a whole state, a test of the
        populations such as `lambda n: n["Busy"] >= 2`, or a list of these, any of which may hold.
        """
        states, transitions = select(self._space, where, "the state")
        if transitions.any():
            action = self._space.actions[self._space.codes[transitions.argmax()]]
            raise ModelError(f"{action!r} is an action, not a state; see throughput[{action!r}]")
        chosen = np.flatnonzero(states)
        return self._mean(chosen, np.ones(len(chosen), dtype=self._space.rates.dtype))

    def passage_time(self, initial: Any, target: Any) -> PassageTime:
        """As `Model.passage_time`, on the states that are already derived."""
        return passage_time(self._space, initial, target)

    def records(self) -> list[Record]:
        """A row for each action, then a row for each local state."""
        blank = dict.fromkeys(["action", "throughput", "process", "population"])
        return [{**blank, **row} for row in [*self._action_rows(), *self._process_rows()]]

    def plot_throughput(self, ax: Any = None) -> Any:
        return _bars(self._throughput, "action", "throughput", ax)

    def plot_population(self, ax: Any = None) -> Any:
        return _bars(self._population, "local state", "mean population", ax)

    @cached_property
    def _throughput(self) -> dict[str, Number]:
        space = self._space
        groups = np.split(np.argsort(space.codes), np.bincount(space.codes).cumsum()[:-1])
        chosen = dict(zip(space.actions, groups, strict=True))
        return {
            action: self._mean(space.sources[chosen[action]], space.rates[chosen[action]])
            for action in sorted(chosen)
        }

    @cached_property
    def _population(self) -> dict[str, Number]:
        space = self._space
        holders: dict[str, list[int]] = defaultdict(list)
        for column in zip(*space.states, strict=True):
            for state, entry in enumerate(column):
                holders[entry].append(state)
        states: dict[str, list[int]] = defaultdict(list)
        counts: dict[str, list[int]] = defaultdict(list)
        for entry, held in holders.items():
            for name, count in space.populations[entry].items():
                states[name] += held
                counts[name] += [count] * len(held)
        return {
            name: self._mean(np.array(states[name]), np.array(counts[name], space.rates.dtype))
            for name in states
        }

    def _mean(self, states: Array, values: Array) -> Number:
        """The mean of a reward that is a sum of values, each earned in one state."""
        if not self._space.exact:
            shares = np.asarray(self.probabilities)[states]
            total = float((shares * values).sum())
            unseen = values[shares < sys.float_info.min].max(initial=0) * math.ulp(0.0)
            if unseen > max(1e-12 * total, 1e-300):
                raise ModelError(
                    "a state is too rare for floats, yet fast enough to count towards a "
                    "throughput; solve with exact=True"
                )
            return total
        rewards = np.zeros(self.state_count, dtype=object)
        np.add.at(rewards, states, values)
        mean = convert(self.probabilities.expect(rewards), self._space.kind)
        return tidy(mean) if getattr(mean, "is_Add", False) else mean  # a quotient is reduced

    def _action_rows(self) -> list[Record]:
        return [{"action": name, "throughput": x} for name, x in self._throughput.items()]

    def _process_rows(self) -> list[Record]:
        return [{"process": name, "population": n} for name, n in self._population.items()]

    def _tables(self) -> list[Table]:
        count = self.state_count
        title = f"{count:,} state{'s' * (count != 1)}"
        tables = [Table(self._action_rows(), title), Table(self._process_rows())]
        if count <= _STATES_SHOWN:
            pairs = zip(self.states, self.probabilities.tolist(), strict=True)
            tables.append(Table({"state": state_text(s), "probability": p} for s, p in pairs))
        return tables


def _bars(values: Mapping[str, Number], xlabel: str, ylabel: str, ax: Any) -> Any:
    from rulequeue.display import charts

    labels, seen = [], Counter[str]()
    for name in values:
        label = shortened(name, _LONGEST_LABEL)
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label} {seen[label]}")
    return charts.bars(labels, list(values.values()), xlabel=xlabel, ylabel=ylabel, ax=ax)
