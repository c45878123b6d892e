"""Multilevel aggregation, for chains on which elimination would fill in.

A cycle smooths the estimate with a few steps of the chain, lumps the states into groups, solves the
chain of the flows between the groups in the same way, and scales each group by the result. The
smallest chain is eliminated. Nothing is subtracted, so slow modes and rare states come out as well
as common ones. Anderson's extrapolation, on the logarithms, speeds the cycles up.

A small residual proves little for a stiff chain. So an answer is accepted only if the iteration,
thrown off it at random, comes back to it.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.markov.classes import components
from rulequeue.markov.coarsening import group
from rulequeue.markov.gth import LEAK, eliminate, single_front
from rulequeue.markov.transitions import Transitions

_COARSEST, _MOST_LEVELS = 300, 60
_SWEEPS, _DAMPING = 4, 0.8
_MEMORY, _MOST_ROUNDS = 20, 40
_SETTLED, _NEARLY_SETTLED, _RETURNED = 1e-13, 1e-11, 1e-7
_FLOOR, _ABOVE_FLOOR = 1e-250, 1e-200


class _StalledError(ArithmeticError):
    pass


def iterate(jumps: Transitions, holding: Array) -> Array | None:
    """The share of the jumps that leave each state, or None if no answer can be vouched for.

    The accuracy goes to the states with many visits, or with much time at `holding` per visit.
    """
    random = np.random.default_rng(0)
    try:
        with np.errstate(all="ignore"):
            start = np.full(jumps.size, 1 / jumps.size)
            estimates = _estimates(jumps, holding, start, random, warming=2)
            visits = next(x for x, settled in estimates if settled)
            estimates.close()
            weights = _weights(visits, holding)
            start = visits * random.uniform(0.5, 2, jumps.size)
            for again, settled in _estimates(jumps, holding, start, random, warming=0):
                if (abs(np.log(again / visits)) * weights).max() < _RETURNED:
                    return visits if _is_one_piece(jumps, visits, holding) else None
                if settled:
                    break
    except _StalledError:
        pass
    return None


def _weights(visits: Array, holding: Array) -> Array:
    times = visits * holding
    return np.asarray(np.maximum(visits / visits.max(), times / times.max()) ** 0.1)


def _is_one_piece(jumps: Transitions, visits: Array, holding: Array) -> bool:
    """Whether all that matters is joined by flows that the floor did not distort."""
    flows, times = visits[jumps.sources] * jumps.values, visits * holding
    if flows.min() > _ABOVE_FLOOR:
        return True
    labels = components(jumps.where(flows > 1e20 * _FLOOR))
    matters = (visits > _ABOVE_FLOOR) | (times > 1e-20 * times.max())
    return bool((labels[matters] == labels[visits.argmax()]).all())


def _estimates(
    jumps: Transitions, holding: Array, visits: Array, random: np.random.Generator, warming: int
) -> Generator[tuple[Array, bool], None, None]:
    """The estimate after each cycle, and whether it has settled. It ends only by stalling."""
    level, grouped_at = _Level(jumps, random), visits
    least, idle = np.inf, 0
    for number in range(_MOST_ROUNDS):
        weights = _weights(visits, holding)
        drift = np.linalg.norm(np.log(visits / grouped_at) * weights) / np.linalg.norm(weights)
        if drift > 1.5 or idle == 2:
            level, grouped_at = _Level(jumps, random), visits
        before = least
        cycles = _cycles(level, visits, weights, extrapolate=number >= warming)
        for visits, change in cycles:
            least = min(least, change)
            yield visits, change < (_NEARLY_SETTLED if idle else _SETTLED)
        idle = 0 if least < before / 2 or drift > 1.5 else idle + 1
        if idle > 4:
            break
    raise _StalledError


def _cycles(
    level: "_Level", base: Array, weights: Array, extrapolate: bool
) -> Iterator[tuple[Array, float]]:
    """One round of Anderson's method on the logarithm of the estimate over `base`."""
    residuals, results = np.empty((2, _MEMORY if extrapolate else 0, len(base)))
    guess, last, count = np.zeros(len(base)), None, 0
    for _ in range(_MEMORY + 1 if extrapolate else 5):
        visits = level.cycle(level.moves.values, base * np.exp(guess))
        visits = np.maximum(visits / visits.sum(), _FLOOR)
        result = np.log(visits / base)
        residual = (result - guess) * weights
        change = float(abs(residual).max())
        if not np.isfinite(change):
            raise _StalledError
        yield visits, change
        guess = result
        if last is not None and extrapolate:
            new_residual, new_result = residual - last[0], result - last[1]
            for _ in range(2):
                overlap = residuals[:count] @ new_residual
                new_residual -= overlap @ residuals[:count]
                new_result -= overlap @ results[:count]
            if length := np.linalg.norm(new_residual):
                residuals[count], results[count] = new_residual / length, new_result / length
                count += 1
            guess = result - np.clip(residuals[:count] @ residual @ results[:count], -2, 2)
        last = residual, result


class _Level:
    """A chain whose moves are fixed and whose rates change. It is grouped on its first cycle."""

    def __init__(self, moves: Transitions, random: np.random.Generator, depth: int = 0) -> None:
        if depth > _MOST_LEVELS:
            raise _StalledError
        self.moves, self._random, self._depth = moves, random, depth
        self._matrix = moves.sparse()
        self._coarse: _Level | None = None

    def cycle(self, rates: Array, estimate: Array, repeats: int = 1) -> Array:
        if self.moves.size == 1:
            return estimate
        self._matrix.data = rates
        totals = self._matrix @ np.ones(self.moves.size)
        if self.moves.size <= _COARSEST:
            return self._solve(rates, totals)
        backward, step = self._matrix.T, _DAMPING / totals

        def smooth(estimate: Array) -> Array:
            for _ in range(_SWEEPS):
                estimate = (1 - _DAMPING) * estimate + step * (backward @ estimate)
            return estimate

        for _ in range(repeats):
            estimate = smooth(estimate)
            flows = np.maximum(estimate[self.moves.sources] * rates, 1e-300)
            coarse = self._coarse or self._coarsen(flows)
            size = coarse.moves.size
            twice = size > _COARSEST and len(coarse.moves.values) < 0.45 * len(rates)
            factors = coarse.cycle(self._adding @ flows, np.ones(size), 1 + twice)
            estimate = smooth(estimate * factors[self._label])
        return estimate

    def _coarsen(self, flows: Array) -> "_Level":
        from scipy.sparse import csr_array

        if not np.isfinite(flows).all():
            raise _StalledError
        self._label, coarse = group(replace(self.moves, values=flows), self._random)
        sources, targets = self._label[self.moves.sources], self._label[self.moves.targets]
        crossing = np.flatnonzero(sources != targets)
        pairs = coarse.sources.astype(np.int64) * coarse.size + coarse.targets
        move = np.searchsorted(pairs, sources[crossing] * coarse.size + targets[crossing])
        shape = len(pairs), len(flows)
        self._adding = csr_array((np.ones(len(move)), (move, crossing)), shape=shape)
        self._coarse = _Level(coarse, self._random, self._depth + 1)
        return self._coarse

    def _solve(self, rates: Array, totals: Array) -> Array:
        jumps = replace(self.moves, values=rates / totals[self.moves.sources])
        root = totals.argmax()
        returning, start = jumps.targets == root, np.arange(jumps.size) == root
        exits, plan = jumps.where(returning).totals() + LEAK, single_front(jumps.size)
        visits = eliminate(jumps.where(~returning), exits, start[:, None] * 1.0, True, plan)[:, 0]
        return np.asarray(np.maximum(visits / visits.max() * (totals.max() / totals), 1e-50))
