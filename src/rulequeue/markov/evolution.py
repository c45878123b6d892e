"""A distribution carried forward in time, in floats.

A continuous-time chain is uniformised: it takes the steps of P = I + Q/Λ at the events of a Poisson
process of rate Λ. A short time is stepped through. A long one is put together from repeated squares
of the matrix for one unit of time, so a stiff chain costs only the logarithm of its stiffness.
"""

import math
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.errors import LimitError
from rulequeue.markov.transitions import Transitions

_MAX_WORK = 2e11
"""In multiplications by one entry of a sparse matrix, like every cost here."""

_STEP_OVERHEAD = 4_000
_DENSE_SPEEDUP = 15
_MAX_SQUARED_ENTRIES = 2e8
_DENSE_STATES = 200
_TERMS_IN_A_UNIT = 25


class Evolution:
    """Its vectors have one entry more than there are states: the reward earned so far.

    `stay` is the diagonal of a discrete-time chain, or None in continuous time.
    """

    def __init__(self, moves: Transitions, stay: Array | None, rewards: Array | None = None):
        totals, size = moves.finite_totals(), moves.size
        self._discrete = stay is not None
        self.rate = 1.0 if self._discrete else float(totals.max()) or 1.0
        stay = self.rate - totals if stay is None else stay
        scale, everyone = totals + stay, np.arange(size + 1)
        earned = np.zeros(size) if rewards is None else rewards / self.rate
        earners = np.flatnonzero(earned)
        rows = np.concatenate([moves.sources, everyone, earners])
        columns = np.concatenate([moves.targets, everyone, np.full(len(earners), size)])
        values = [moves.values / scale[moves.sources], stay / scale, [1.0], earned[earners]]
        self._backward: Any
        if size <= _DENSE_STATES:
            self._backward = np.zeros((size + 1, size + 1))
            self._backward[columns, rows] = np.concatenate(values)
        else:
            from scipy.sparse import csr_array

            self._backward = csr_array((np.concatenate(values), (columns, rows)))
        self._size, self._step_cost = size, len(rows) + 3 * size + _STEP_OVERHEAD
        self._squares: list[Array] = []
        self._settled = False

    def events(self, t: float) -> float:
        """The mean number of steps in a time."""
        events = t if self._discrete else t * self.rate
        if events > 1.7e308:
            raise LimitError(f"the time holds over 1e308 steps at a rate of {self.rate:g}")
        return events

    def should_square(self, events: float) -> bool:
        """Whether squaring costs less than stepping. If neither is affordable, a `LimitError`."""
        levels, entries = min(int(events).bit_length(), 100), (self._size + 1) ** 2
        stepping = min(events, 1e100) * self._step_cost
        products = max(0, levels - len(self._squares)) + (not self._squares) * _TERMS_IN_A_UNIT
        squaring = products * (entries**1.5 / _DENSE_SPEEDUP + _STEP_OVERHEAD) + levels * entries
        if levels * entries > _MAX_SQUARED_ENTRIES:
            squaring = math.inf
        if min(stepping, squaring) > _MAX_WORK:
            raise self._too_long(events)
        return bool(squaring < stepping)

    def step(self, vector: Array) -> Array:
        following: Array = self._backward @ vector
        return following

    def advance(self, vector: Array, t: float) -> Array:
        events = self.events(t)
        if self.should_square(events):
            whole = int(events)
            for level in range(whole.bit_length()):
                if whole >> level & 1:
                    vector = self._square(level) @ vector
            events -= whole
        first, weights = (int(events), np.ones(1)) if self._discrete else poisson(events)
        for _ in range(first):
            vector = self.step(vector)
        total = weights[0] * vector
        for weight in weights[1:]:
            vector = self.step(vector)
            total += weight * vector
        return self._normalised(total)

    def _normalised(self, vector: Array) -> Array:
        return np.append(vector[:-1] / vector[:-1].sum(), vector[-1])

    def _square(self, level: int) -> Array:
        """The transposed matrix for 2**level units of time."""
        while len(self._squares) <= level and not self._settled:
            if len(self._squares) * (self._size + 1) ** 2 > _MAX_SQUARED_ENTRIES:
                raise self._too_long(2.0**level)
            last = self._squares[-1] if self._squares else None
            matrix = self._unit() if last is None else last @ last
            # Sums that drift from 1 would double their error with every square.
            matrix[:-1, :-1] /= matrix[:-1, :-1].sum(axis=0)
            matrix[-1, -1] = 1
            self._settled = last is not None and np.allclose(matrix, last, rtol=1e-14, atol=0)
            self._squares.append(matrix)
        return self._squares[min(level, len(self._squares) - 1)]

    def _unit(self) -> Array:
        matrix = identity = np.eye(self._size + 1)
        if self._discrete:
            return np.asarray(self._backward @ identity)
        for k in range(_TERMS_IN_A_UNIT, 0, -1):
            matrix = identity + self._backward @ matrix / k
        return matrix / math.e

    def _too_long(self, events: float) -> LimitError:
        return LimitError(
            f"this time takes {events:.3g} steps of a chain of {self._size:,} states, past the "
            "limit of work; ask for a shorter time, or for the steady state"
        )


def poisson(mean: float) -> tuple[int, Array]:
    """A count of events, and the probabilities from there on. Under 1e-25 is left out."""
    mode, reach = int(mean), int(11 * math.sqrt(mean) + 25)
    first = max(0, mode - 3 * reach)
    below = np.cumprod(np.arange(mode, first, -1) / (mean or 1))[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach + 1))
    weights = np.concatenate([below, [1.0], above])
    return first, weights / weights.sum()
