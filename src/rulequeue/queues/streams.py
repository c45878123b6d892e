"""Arrival streams in which successive times between arrivals depend on each other."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    number_array,
    read_count,
    read_nonnegative,
    solve_linear,
)
from rulequeue.errors import ModelError
from rulequeue.queues.algebra import (
    finished,
    lowest,
    ones,
    product,
    quotient,
    times_power,
    with_diagonal,
)
from rulequeue.queues.entries import check_row, read_rates, read_vector
from rulequeue.queues.laws import Law
from rulequeue.queues.phase_chains import closed_classes, sojourn_times, stationary
from rulequeue.queues.phase_type import Phases, phase_moments


@dataclass(frozen=True)
class Stream(Law):
    """A Markovian arrival process. Its moments are those of the time between two arrivals."""

    def correlation(self, lag: int = 1) -> Number:
        """The correlation of two times between arrivals that are `lag` apart."""
        steps, kind = read_count(lag, "the lag"), self._kind()
        if steps == 0:
            return finished(1, kind)
        hidden, arriving = self._stream(kind)
        weighted = sojourn_times(self._after_arrival(kind), hidden, arriving.sum(axis=1), kind)
        later = times_power(weighted, solve_linear(-hidden, arriving, kind), steps, kind)
        joint = product(later, solve_linear(-hidden, ones(len(hidden), kind), kind), kind=kind)
        return finished(quotient(joint - self.mean**2, self.variance), kind)

    @abstractmethod
    def _size(self) -> int: ...

    @abstractmethod
    def _build(self, kind: Kind) -> tuple[Array, Array]: ...

    def _recurrent(self, hidden: Array, arriving: Array) -> Array:
        name, classes = type(self).__name__, closed_classes((hidden != 0) | (arriving != 0))
        if len(classes) > 1:
            raise ModelError(
                f"{name}: the phases {classes[0].tolist()} and {classes[1].tolist()} never lead to "
                "each other, so the stream has no single rate; add a rate between them"
            )
        if not (arriving[classes[0]] != 0).any():
            raise ModelError(
                f"{name}: the stream ends up in the phases {classes[0].tolist()}, which have no "
                "arrivals; give one of them a positive arrival rate"
            )
        return classes[0]

    def _stream(self, kind: Kind) -> tuple[Array, Array]:
        """The rates of moves without an arrival and with one, in the phases that recur."""
        hidden, arriving = self._build(kind)
        kept = self._recurrent(hidden, arriving)
        hidden, arriving = hidden[np.ix_(kept, kept)], arriving[np.ix_(kept, kept)]
        return with_diagonal(hidden, arriving.sum(axis=1)), arriving

    def _after_arrival(self, kind: Kind) -> Array:
        hidden, arriving = self._stream(kind)
        flow = product(stationary(with_diagonal(hidden + arriving, 0), kind), arriving, kind=kind)
        return quotient(flow, lowest(flow.sum()))  # type: ignore[no-any-return]

    def _moments(self, order: int, kind: Kind) -> list[Number]:
        hidden, arriving = self._stream(kind)
        phases = Phases(self._after_arrival(kind), hidden, arriving.sum(axis=1))
        return phase_moments(phases, order, kind)


@dataclass(frozen=True)
class MAP(Stream):
    """The general stream. `hidden` (D0) has the moves without an arrival, `arriving` (D1) the rest.

    Each row of their sum adds up to 0.

    >>> MAP([[-3, 1], [0, -1]], [[2, 0], [1, 0]]).mean_rate
    Fraction(3, 2)
    """

    hidden: Any
    arriving: Any

    def __post_init__(self) -> None:
        hidden = read_rates(self.hidden, "MAP: hidden")
        arriving = read_rates(self.arriving, "MAP: arriving", len(hidden), diagonal=False)
        for i, (first, second) in enumerate(zip(hidden, arriving, strict=True)):
            check_row(first + second, f"MAP: hidden[{i}] with arriving[{i}]")
        self._set(hidden=hidden, arriving=arriving)
        self._recurrent(*self._build(self._kind()))

    def _size(self) -> int:
        return len(self.hidden)

    def _build(self, kind: Kind) -> tuple[Array, Array]:
        return number_array(self.hidden, kind), number_array(self.arriving, kind)


@dataclass(frozen=True)
class MMPP(Stream):
    """Poisson arrivals at `rates[i]` while a Markov chain with this `generator` is in state i.

    >>> MMPP([5, 1], [[-3, 3], [1, -1]]).mean_rate
    2
    """

    rates: Any
    generator: Any

    def __post_init__(self) -> None:
        rates = read_vector(self.rates, "MMPP: rates", read_nonnegative)
        generator = read_rates(self.generator, "MMPP: generator", len(rates))
        for i, row in enumerate(generator):
            check_row(row, f"MMPP: generator[{i}]")
        self._set(rates=rates, generator=generator)
        self._recurrent(*self._build(self._kind()))

    def _size(self) -> int:
        return len(self.rates)

    def _build(self, kind: Kind) -> tuple[Array, Array]:
        return number_array(self.generator, kind), np.diag(number_array(self.rates, kind))
