"""Approximate MVA: Schweitzer's (1979) and Chandy and Neuse's Linearizer (1982).

Both guess what an arrival of chain c sees at queue k from the queue lengths Q at the same
population, as ΣQ[:, k] - Q[c, k]/N[c] + shift[c, k]. Schweitzer's shift is 0. Linearizer
estimates it from solutions with one job fewer. Plain iteration crawls when bottlenecks nearly
tie, so each fixed point is finished by Newton's method.
"""

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.errors import LimitError
from rulequeue.networks.closed import MOST_BYTES, Closed, Means

_WARM_UP = 10
_ROUNDING = 8 * np.finfo(float).eps


class _FixedPoint:
    """The throughputs x, and `crowd`, 1 + the queue length of each station, at one population."""

    def __init__(self, closed: Closed, population: Array, tolerance: float, limit: int) -> None:
        self.active = population > 0
        self.demands, self.think = closed.demands[self.active], closed.think[self.active]
        self.jobs = population[self.active][:, None]
        self.tolerance, self.limit = tolerance, limit
        self.fractions = np.zeros(closed.demands.shape)
        visited = self.demands > 0
        queue = self.jobs * visited / np.maximum(visited.sum(axis=1, keepdims=True), 1)
        for _ in range(_WARM_UP):
            residence = self.demands * (1 + queue.sum(axis=0) - queue / self.jobs)
            self.x = self.jobs / (self.think + residence.sum(axis=1))[:, None]
            queue = self.x * residence
        self.crowd = 1 + queue.sum(axis=0)

    def settle(self, shift: Array) -> None:
        """Solve for this shift. `fractions` is then each chain's share of jobs at each queue."""
        shift = shift[self.active]
        for _ in range(self.limit):
            if not self.active.any() or self._step(shift) <= self.tolerance:
                self.stretch = (self.crowd + shift) / (1 + self.x * self.demands / self.jobs)
                self.fractions[self.active] = self.x * self.demands * self.stretch / self.jobs
                return
        raise _no_convergence(self.tolerance, self.limit)

    def _step(self, shift: Array) -> float:
        """One Newton step in log x and log crowd. Returns its size."""
        load = self.x * self.demands
        share = load / (1 + load / self.jobs)  # Q = share · (crowd + shift)
        growth = share / (1 + load / self.jobs) * (self.crowd + shift)  # ∂Q / ∂ log x
        queue, thinking = share * (self.crowd + shift), self.x[:, 0] * self.think
        chain_error = queue.sum(axis=1) + thinking - self.jobs[:, 0]
        station_error = 1 + queue.sum(axis=0) - self.crowd
        errors = np.concatenate([chain_error / self.jobs[:, 0], station_error / self.crowd])
        if np.abs(errors).max() <= _ROUNDING:
            return 0.0
        slack = np.maximum(1 + (share * shift).sum(axis=0), 0.1)
        coupling = share * self.crowd / slack
        matrix = np.diag(growth.sum(axis=1) + thinking) + coupling @ growth.T
        try:
            x_step = np.linalg.solve(matrix, -chain_error - coupling @ station_error)
        except np.linalg.LinAlgError:
            raise _no_convergence(self.tolerance, self.limit) from None
        crowd_step = (station_error + x_step @ growth) / slack
        size = float(max(np.abs(x_step).max(), np.abs(crowd_step).max()))
        damping = 1 / max(size, 1)
        self.x = self.x * np.exp(damping * x_step)[:, None]
        self.crowd = self.crowd * np.exp(damping * crowd_step)
        return size


def schweitzer(closed: Closed, tolerance: float, limit: int) -> Means:
    point = _FixedPoint(closed, closed.numbers.lift(closed.population), tolerance, limit)
    point.settle(np.zeros(closed.demands.shape))
    return Means(point.x[:, 0], point.stretch)


def linearizer(closed: Closed, tolerance: float, limit: int) -> Means:
    jobs = closed.numbers.lift(closed.population)
    if 8 * 8 * len(jobs) * closed.demands.size > MOST_BYTES:
        raise LimitError(
            f"Linearizer on {len(jobs):,} classes and {closed.demands.shape[1]:,} queues would "
            f"need more than {MOST_BYTES / 1e9:g} GB; use method='schweitzer'"
        )
    populations = [jobs, *(jobs - np.eye(len(jobs)))]
    full, *fewer = points = [_FixedPoint(closed, n, tolerance, limit) for n in populations]
    # changes[c, r, k]: how the share of chain r at queue k moves when a job of chain c goes.
    changes = np.zeros((len(jobs), *closed.demands.shape))
    before = np.full(closed.demands.shape, np.inf)
    for _ in range(limit):
        shift = jobs @ changes - np.einsum("cck->ck", changes)
        for d, point in enumerate(points):
            point.settle(shift - changes[:, d - 1] if d else shift)
        if np.abs(full.fractions - before).max() <= tolerance:
            return Means(full.x[:, 0], full.stretch)
        before = full.fractions.copy()
        changes = np.array([(p.fractions - before) * p.active[:, None] for p in fewer])
    raise _no_convergence(tolerance, limit)


def _no_convergence(tolerance: float, limit: int) -> LimitError:
    return LimitError(
        f"the approximation did not converge to {tolerance:g} in {limit:,} iterations; "
        "raise tolerance= or max_iterations=, or use network.bounds()"
    )
