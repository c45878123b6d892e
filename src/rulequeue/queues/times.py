"""The distribution of a waiting or response time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Kind,
    Number,
    convert,
    has_symbols,
    kind_of,
    read_number,
    read_percent,
)
from rulequeue.display import Record, Tabular
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov import CTMC
from rulequeue.queues.algebra import finished, lowest
from rulequeue.queues.laws import read_order
from rulequeue.queues.phase_type import PhaseLaw

SERVED = "service begins"
_DONE = "the job leaves"
_PLOTTED_POINTS = 200
_MAX_MOVES = 3_000_000


class Time(ABC):
    """What a solver knows of a time. Arguments are checked."""

    kind: Kind

    @abstractmethod
    def moment(self, k: int) -> Number: ...

    @abstractmethod
    def curve(self, times: list[Number], density: bool) -> list[Number]:
        """The distribution function or the density at each time."""

    @abstractmethod
    def percentile(self, percent: float) -> float: ...


def check_moves(moves: int) -> None:
    if moves > _MAX_MOVES:
        raise LimitError(
            f"the distribution of the waiting time needs about {moves:,} moves and the limit "
            f"is {_MAX_MOVES:,}; use fewer phases or places, or the mean alone"
        )


def sum_moment(first: list[Number], second: list[Number], k: int) -> Number:
    """Moment k of the sum of two independent times, from the moments of each."""
    return sum(math.comb(k, i) * first[i] * second[k - i] for i in range(k + 1))


class ChainTime(Time):
    """The time until a chain reaches `SERVED`, and then a `service` time if there is one."""

    def __init__(
        self,
        start: Mapping[Any, Number],
        moves: Callable[[Any], Iterable[tuple[Hashable, Number]]],
        service: PhaseLaw | None,
        kind: Kind,
    ) -> None:
        self.kind, self._start, self._moves = kind, start, moves
        self._service = None if service is None else service._phases(kind)

    def moment(self, k: int) -> Number:
        return self._passage.moment(k)

    def curve(self, times: list[Number], density: bool) -> list[Number]:
        return list((self._passage.pdf if density else self._passage.cdf)(times))

    def percentile(self, percent: float) -> float:
        return float(self._passage.percentile(percent))

    @cached_property
    def _passage(self) -> Any:
        start = self._merged(self._start.items())
        if self.kind is Kind.FLOAT:
            total = math.fsum(start.values())
            start = {state: chance / total for state, chance in start.items()}

        def moves(state: Any) -> dict[Any, Number]:
            if state is None:  # leads to every state in which a job can begin
                return dict.fromkeys([*start, _DONE], convert(1, self.kind))
            if state is _DONE:
                return {}
            return self._merged(
                self._in_service(state) if type(state) is int else self._moves(state)
            )

        return CTMC.from_rules(moves, None).passage_time(start, [_DONE])

    def _in_service(self, phase: int) -> Iterator[tuple[Any, Number]]:
        assert self._service is not None
        row = self._service.generator[phase]
        yield from ((j, row[j]) for j in np.flatnonzero(row != 0).tolist() if j != phase)
        yield _DONE, self._service.exits[phase]

    def _merged(self, moves: Iterable[tuple[Any, Number]]) -> dict[Any, Number]:
        """Moves to one state added up, and those to `SERVED` passed on to what follows it."""
        rates: dict[Any, Number] = {}
        for state, rate in moves:
            if state is not SERVED:
                ways = [(state, 1)]
            else:
                ways = list(enumerate(self._service.initial)) if self._service else [(_DONE, 1)]
            for target, chance in ways:
                rates[target] = rates.get(target, 0) + rate * chance
        plain = float if self.kind is Kind.FLOAT else lowest
        return {state: plain(rate) for state, rate in rates.items() if rate != 0}


@dataclass(frozen=True, eq=False, repr=False)
class TimeDistribution(Tabular):
    """The waiting time, or the response time, of a job that is admitted."""

    _solution: Any
    _name: str
    _time: Time
    _kind: Kind

    @property
    def mean(self) -> Number:
        return self.moment(1)

    @property
    def variance(self) -> Number:
        variance = finished(self.moment(2) - self.mean**2, self._kind)
        return max(variance, 0.0) if self._kind is Kind.FLOAT else variance

    def moment(self, k: int) -> Number:
        """The mean of the k-th power of the time."""
        return finished(self._time.moment(read_order(k)), self._kind)

    def cdf(self, t: Any) -> Any:
        """The probability that the time is at most t. A list of times gives an array."""
        return self._curve(t, density=False)

    def pdf(self, t: Any) -> Any:
        """The density at t. It leaves out any value that has a probability, such as a wait of 0."""
        return self._curve(t, density=True)

    def percentile(self, p: Any) -> float:
        """The least time that p percent of the jobs do not exceed. It is always a float."""
        read_percent(p, "the percentile")
        if has_symbols(self.mean):
            raise ModelError("a percentile needs numbers; give each symbol of the queue a value")
        return self._time.percentile(float(read_number(p, "the percentile")))

    def plot(self, ax: Any = None) -> Any:
        """The distribution function, up to where 99% of the jobs that take any time are done."""
        from rulequeue.display.charts import lines

        self.percentile(50)  # refuses symbols
        later = 1 - self.cdf(0.0)
        end = self.percentile(100 - later) if later > 1e-12 else 1.0
        times = np.linspace(0, end, _PLOTTED_POINTS)
        label = "probability of at most this time"
        return lines(times, {label: self.cdf(times)}, xlabel=self._name, ylabel=label, ax=ax)

    def records(self) -> list[Record]:
        record = {"mean": self.mean, "variance": self.variance}
        if not has_symbols(self.mean):
            record |= {f"percentile_{p}": self.percentile(p) for p in (50, 90, 95, 99)}
        return [record]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is made anew from a copy of the solution."""
        return getattr, (self._solution, self._name.replace(" ", "_"))

    def _curve(self, t: Any, density: bool) -> Any:
        given = np.array(t, dtype=object)
        times = [read_number(x, "the time") for x in given.flat]
        values = [
            _result(value, density) for value in (self._time.curve(times, density) if times else [])
        ]
        if not given.ndim:
            return values[0]
        floats = all(isinstance(value, float) for value in values)
        return np.array(values, dtype=float if floats else object).reshape(given.shape)


def _result(value: Number, density: bool) -> Number:
    if has_symbols(value):
        return value
    if kind_of([value]) is not Kind.FLOAT:
        return finished(value, Kind.EXACT)
    return max(float(value), 0.0) if density else min(max(float(value), 0.0), 1.0)
