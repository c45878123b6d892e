"""A PEPA model: its text and the values of its rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rulequeue.arithmetic import Number, read_count
from rulequeue.errors import ModelError
from rulequeue.markov import CTMC, PassageTime
from rulequeue.pepa.derivation import MAX_STATES, derive
from rulequeue.pepa.naming import State
from rulequeue.pepa.passage import passage_time
from rulequeue.pepa.passive import Passive
from rulequeue.pepa.rates import Rates
from rulequeue.pepa.solution import Solution
from rulequeue.pepa.space import DerivationGraph
from rulequeue.pepa.structure import check_definitions
from rulequeue.pepa.syntax import Source, read


def parse(text: str, /, **rates: Any) -> "Model":
    """The model in a PEPA text, with any of its named rates replaced by numbers or symbols.

    `lambda_` stands for the rate `lambda`, which Python reserves.

    >>> model = parse("r = 2; Idle = (wake, r).Busy; Busy = (rest, 3).Idle; Idle[2]", r="1/2")
    >>> model.solve(exact=True).throughput["wake"]
    Fraction(6, 7)
    """
    source = read(text)
    check_definitions(source)
    return Model(text, source, Rates(source, rates))


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `parse` gives.

    Its methods work in floats unless `exact=True` or a rate is a symbol. `aggregate=False` tells
    the copies in an array apart. More than `max_states` states raise `LimitError`.
    """

    text: str
    _source: Source
    _rates: Rates

    @property
    def rates(self) -> dict[str, Number]:
        """The exact value of each named rate that is not passive."""
        return {name: x for name, x in self._rates.named.items() if not isinstance(x, Passive)}

    def with_rates(self, /, **rates: Any) -> "Model":
        """The same model with other values for some named rates. Rates built on them follow."""
        return Model(self.text, self._source, Rates(self._source, rates, self._rates.overrides))

    def solve(
        self, exact: bool | None = None, aggregate: bool = True, max_states: int = MAX_STATES
    ) -> Solution:
        """The steady state. A deadlock, or more than one closed class, raises `ModelError`."""
        space = self._derive(exact, aggregate, max_states)
        return Solution(space, space.steady_state)

    def passage_time(
        self,
        initial: Any,
        target: Any,
        exact: bool | None = None,
        aggregate: bool = True,
        max_states: int = MAX_STATES,
    ) -> PassageTime:
        """The time from `initial` until `target` first happens.

        Each is an action, a local state, a whole state, a test of the populations, or a list of
        these; `initial=None` is the system equation. The clock starts just as the action completes
        or the states are entered. If that can leave the model in several states, they are weighted
        by how often it does so in the steady state.
        """
        return passage_time(self._derive(exact, aggregate, max_states), initial, target)

    def chain(
        self, exact: bool | None = None, aggregate: bool = True, max_states: int = MAX_STATES
    ) -> CTMC:
        """The underlying Markov chain. Its first state is the system equation."""
        return self._derive(exact, aggregate, max_states).chain

    def deadlocks(self, aggregate: bool = True, max_states: int = MAX_STATES) -> tuple[State, ...]:
        """The reachable states in which no activity can happen."""
        space = self._derive(None, aggregate, max_states)
        return tuple(space.states[i] for i in space.deadlocks)

    def __repr__(self) -> str:
        processes, rates = len(self._source.processes), len(self._source.rates)
        return f"<PEPA model: {processes:,} process and {rates:,} rate definitions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _reparse, (self.text, self._rates.overrides)

    def _derive(self, exact: bool | None, aggregate: bool, max_states: int) -> DerivationGraph:
        if not isinstance(aggregate, bool | np.bool_):
            raise ModelError(f"aggregate is {aggregate!r}; it must be True or False")
        limit = read_count(max_states, "max_states", minimum=1)
        return derive(self._source, self._rates, self._rates.kind(exact), aggregate, limit)


def _reparse(text: str, rates: Mapping[str, Any]) -> Model:
    return parse(text, **rates)
