"""The density, distribution and percentiles of a passage time, in floats."""

import math
from array import array
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.markov.evolution import Evolution, poisson
from rulequeue.markov.transitions import Transitions

_NOTHING_LEFT = 1e-300


class _Reading(NamedTuple):
    arriving: float
    arrived: float
    on_way: float
    lost: float


class Curve:
    """The last state is the target, and the one before it stands for never getting there.

    The readings after each step are kept, so a large chain is stepped through only once.
    """

    def __init__(self, moves: Transitions, stay: Array | None, initial: Array) -> None:
        self._evolution, self._discrete = Evolution(moves, stay), stay is not None
        self._start = self._latest = np.append(initial, 0.0)
        self._gauges = np.zeros((4, moves.size + 1))
        self._gauges[0, :-1] = moves.where(moves.targets == moves.size - 1).totals()
        self._gauges[1, -2] = self._gauges[2, :-3] = self._gauges[3, -3] = 1
        self._readings = array("d", self._gauges @ self._start)

    def pdf(self, t: float) -> float:
        if t < 0 or (self._discrete and t % 1):
            return 0.0
        if self._discrete:
            return self._read(int(t) - 1).arriving if t else self._read(0).arrived
        return self._read(t).arriving

    def cdf(self, t: float) -> float:
        if t < 0:
            return 0.0
        return min(1.0, self._read(math.floor(t) if self._discrete else t).arrived)

    def quantile(self, share: Fraction | float) -> Any:
        """The least time at which `cdf` reaches a share that it does reach."""
        slack = 1e-13 * self._discrete  # a step that meets the share must not miss by rounding
        head, tail = float(share), float(1 - share)

        def reached(t: float) -> bool:
            _, arrived, on_way, lost = self._read(t)
            if head <= 0.5:
                return arrived >= head * (1 - slack) or on_way < _NOTHING_LEFT
            return on_way + lost <= tail * (1 + slack) + slack / 1000 or on_way < _NOTHING_LEFT

        low: Any = 0 if self._discrete else 0.0
        if reached(low):
            return low
        high: Any = 1 if self._discrete else 1 / self._evolution.rate
        while not reached(high):
            low, high = high, high + (high // 4 + 1 if self._discrete else high / 4)
        while low < (middle := (low + high) // 2 if self._discrete else (low + high) / 2) < high:
            low, high = (low, middle) if reached(middle) else (middle, high)
        return high

    def _read(self, t: float) -> _Reading:
        events, known = self._evolution.events(t), len(self._readings) // 4
        if self._is_over() and events > 2 * known + 2000:
            return _Reading(*self._readings[-4:])
        if events > known and self._evolution.should_square(events):
            return _Reading(*(self._gauges @ self._evolution.advance(self._start, t)).tolist())
        first, weights = (int(events), np.ones(1)) if self._discrete else poisson(events)
        while known < first + len(weights) and not self._is_over():
            self._latest, known = self._evolution.step(self._latest), known + 1
            self._readings.extend((self._gauges @ self._latest).tolist())
        steps = np.minimum(np.arange(first, first + len(weights)), known - 1)
        reading = weights @ np.frombuffer(self._readings).reshape(-1, 4)[steps]
        return _Reading(*(reading / reading[1:].sum()).tolist())

    def _is_over(self) -> bool:
        return bool(self._readings[-2] < _NOTHING_LEFT)
