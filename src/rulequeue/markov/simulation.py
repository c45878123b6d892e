"""Seeded sample paths, with confidence intervals by batch means."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, read_percent
from rulequeue.display import Record, Table, Tabular
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov.states import StateSpace, read_time
from rulequeue.markov.transitions import Transitions
from rulequeue.markov.vectors import ROWS_SHOWN, StateArray, by_state, first_rows

MAX_JUMPS = 50_000_000
_BATCHES = 20
_JUMPS_PLOTTED = 250


@dataclass(frozen=True, eq=False, repr=False)
class SamplePath(Tabular):
    """One run of a chain. It enters `path[k]` at `times[k]`, and is watched until `duration`."""

    times: Array
    duration: float
    _positions: Array
    _space: StateSpace
    _warmup: float
    _discrete: bool

    @cached_property
    def path(self) -> tuple[Any, ...]:
        """The state after each step, or each jump, beginning with the start."""
        return tuple(map(self._space.states.__getitem__, self._positions.tolist()))

    @property
    def states(self) -> tuple[Any, ...]:
        """The states of the chain, in the order of `frequencies`."""
        return self._space.states

    @property
    def frequencies(self) -> StateArray:
        """The share of the time after the warm-up that was spent in each state."""
        times = self._batches.sum(axis=0)
        return by_state(times / times.sum(), self._space, "frequency")

    def interval(self, target: Any, confidence: Any = 95) -> tuple[float, float]:
        """Bounds on the long-run share of time in a state, a set of states, or where a test holds.

        They hold if a twentieth of the run is much longer than the chain's memory.
        """
        inside = self._batches[:, self._space.subset(target)].sum(axis=1, keepdims=True)
        low, high = self._bounds(inside, confidence)
        return float(low[0]), float(high[0])

    def records(self, confidence: Any = 95) -> list[Record]:
        """Each state's frequency, with the ends of its confidence interval."""
        return self._records(len(self._space), confidence)

    def plot(self, until: Any = None, ax: Any = None) -> Any:
        """The path up to a time; by default, its first 250 steps or jumps."""
        from rulequeue.display.charts import steps

        if until is None:
            until = self.times[_JUMPS_PLOTTED] if len(self.times) > _JUMPS_PLOTTED else math.inf
        else:
            until = float(read_time(until, False, "until", symbols=False))
        end = min(until, self.duration)
        count = int(np.searchsorted(self.times, end, side="right"))
        positions = self._positions[:count].tolist()
        states = [self._space.states[i] for i in positions]
        if any(isinstance(state, str) for state in states):
            states = list(map(_Name, positions, states))
        xlabel = "step" if self._discrete else "time"
        return steps([*self.times[:count], end], states, xlabel=xlabel, ylabel="state", ax=ax)

    def _records(self, count: int, confidence: Any) -> list[Record]:
        low, high = self._bounds(self._batches[:, :count], confidence)
        columns = self.states, self.frequencies[:count].tolist(), low.tolist(), high.tolist()
        names = "state", "frequency", "low", "high"
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=False)]

    def _tables(self) -> list[Table]:
        title = "Frequencies with 95% confidence intervals"
        return [first_rows(self._records(ROWS_SHOWN, 95), len(self._space), title)]

    @cached_property
    def _batches(self) -> Array:
        """`[batch, state]`: the time spent. The last state of a discrete path counts one step."""
        end = self.duration + self._discrete
        count = min(_BATCHES, int(end - self._warmup)) if self._discrete else _BATCHES
        edges = np.linspace(self._warmup, end, count + 1)
        edges = edges.round() if self._discrete else edges
        firsts = np.searchsorted(self.times, edges, side="right") - 1
        spent = np.zeros((count, len(self._space)))
        for batch in range(count):
            first, last = firsts[batch], firsts[batch + 1] + 1
            inner = self.times[first + 1 : last]
            stays = np.diff(inner, prepend=edges[batch], append=edges[batch + 1])
            spent[batch] = np.bincount(self._positions[first:last], stays, len(self._space))
        return spent

    def _bounds(self, spent: Array, confidence: Any) -> tuple[Array, Array]:
        from scipy.special import stdtrit

        level = read_percent(confidence, "confidence")
        if 100 * level < 1:
            raise ModelError(f"confidence is {confidence}; it is a percentage, so 95 means 95%")
        tail = float(1 - level) / 2
        lengths, count = self._batches.sum(axis=1), len(spent)
        centre = spent.sum(axis=0) / lengths.sum()
        reach = np.ones_like(centre)
        if count > 1:
            spread = (spent / lengths[:, None]).std(axis=0, ddof=1)
            reach = -stdtrit(count - 1, tail) * spread / math.sqrt(count)
        # A state that was never seen, or never left, shows no spread, yet nothing is certain.
        observed = max(1, int((self.times >= self._warmup).sum()))
        reach = np.where((centre == 0) | (centre == 1), -math.log(tail) / observed, reach)
        return np.clip(centre - reach, 0, 1), np.clip(centre + reach, 0, 1)


@dataclass(frozen=True, order=True)
class _Name:
    """A named state that sorts in the chain's order, not the alphabet's."""

    position: int
    state: Any

    def __str__(self) -> str:
        return str(self.state)


def simulate(
    space: StateSpace,
    moves: Transitions,
    stay: Array | None,
    initial: Array,
    duration: float,
    warmup: float,
    seed: Any,
) -> SamplePath:
    """`stay` is the diagonal of a discrete-time chain, or None in continuous time."""
    try:
        random = np.random.default_rng(seed)
        choices, clocks = random.spawn(2)
    except (TypeError, ValueError):
        raise ModelError(
            f"seed is {seed!r}; it must be a whole number, 0 or more, or a NumPy Generator"
        ) from None
    if stay is not None and duration > MAX_JUMPS:
        raise _too_long(duration)
    start = int(random.choice(moves.size, p=initial / initial.sum()))
    rates = moves.finite_totals()
    pieces, entries, now, count = [], [], 0.0, 0
    leaving: Array
    for piece in _walk(moves, stay, start, choices):
        if stay is None:
            with np.errstate(divide="ignore", over="ignore"):
                leaving = now + np.cumsum(clocks.standard_exponential(len(piece)) / rates[piece])
        else:
            leaving = now + np.arange(1, len(piece) + 1)
        kept = int(np.searchsorted(leaving, duration, side="right")) + 1
        pieces.append(piece[:kept])
        entries.append(np.append(now, leaving[:-1])[:kept])
        if kept <= len(piece):
            break
        now, count = float(leaving[-1]), count + len(piece)
        # A fast start may give way to slow states, so only a hopeless pace is refused early.
        hopeless = count > MAX_JUMPS / 20 and count * duration > 100 * MAX_JUMPS * now
        if hopeless or count > MAX_JUMPS:
            raise _too_long(count * duration / max(now, 1e-300))
    times = np.concatenate(entries).astype(float if stay is None else np.int64, copy=False)
    return SamplePath(times, duration, np.concatenate(pieces), space, warmup, stay is not None)


def _walk(
    moves: Transitions, stay: Array | None, state: int, random: np.random.Generator
) -> Iterator[Array]:
    """The states visited, in pieces, without end."""

    @cache
    def choices(state: int) -> tuple[list[float], list[int]]:
        own = slice(moves.starts[state], moves.starts[state + 1])
        weights, targets = moves.values[own], moves.targets[own].tolist()
        if not targets:
            return [], [state]
        if stay is not None and stay[state]:
            weights, targets = np.append(weights, stay[state]), [*targets, state]
        return (np.cumsum(weights)[:-1] / weights.sum()).tolist(), targets

    length = 256
    while True:
        piece = []
        for draw in random.random(length).tolist():
            piece.append(state)
            thresholds, targets = choices(state)
            state = targets[bisect_right(thresholds, draw)]
        yield np.array(piece, dtype=np.int32)
        length = min(2 * length, 65_536)


def _too_long(jumps: float) -> LimitError:
    return LimitError(
        f"this run needs about {min(jumps, 1e300):.2g} steps, and the limit is {MAX_JUMPS:,}; "
        "simulate a shorter time"
    )
