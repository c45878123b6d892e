"""The product form summed over every state: slow, and plain enough to check the others by."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, read_count
from rulequeue.errors import LimitError
from rulequeue.networks.closed import APPROXIMATE, Closed, Means, count_text
from rulequeue.networks.numbers import nonzero
from rulequeue.networks.rulesets import one_fewer

MOST_ENTRIES = 5_000_000  # states times stations


def state_space(stations: int, population: int) -> list[tuple[int, ...]]:
    """Every way to place the jobs of one class at the stations.

    >>> state_space(3, 2)
    [(2, 0, 0), (1, 1, 0), (1, 0, 1), (0, 2, 0), (0, 1, 1), (0, 0, 2)]
    """
    stations = read_count(stations, "the number of stations", 1)
    population = read_count(population, "the population")
    check_states(stations, [population], "use fewer jobs, or solve a network instead")
    return list(_placements(stations, population))[::-1]


def check_states(stations: int, population: Any, advice: str) -> None:
    huge = any(min(jobs, stations - 1) > 10_000 for jobs in population)
    count = 0 if huge else math.prod(math.comb(n + stations - 1, stations - 1) for n in population)
    if huge or count * stations > MOST_ENTRIES:
        states = "over 1e6000" if huge else count_text(count)
        raise LimitError(
            f"{states} states of {stations:,} stations pass the limit of {MOST_ENTRIES:,} "
            f"entries; {advice}"
        )


def _placements(stations: int, jobs: int) -> Iterator[tuple[int, ...]]:
    if stations == 1:
        yield (jobs,)
        return
    for bars in combinations(range(jobs + stations - 1), stations - 1):
        yield tuple(b - a - 1 for a, b in pairwise((-1, *bars, jobs + stations - 1)))


def solve(closed: Closed) -> Means:
    numbers, n = closed.numbers, closed.population
    places = closed.demands.shape[1] + any(closed.think)
    check_states(places, n, f"use method='auto'; if that is too large as well, {APPROXIMATE}")
    closed.check_size(1, 1, reducing=True)
    g, jobs, levels = _sums(closed, n)
    fewer = [_sums(closed, m) for m in one_fewer(n)]
    before = np.concatenate([sums[0] for sums in fewer])
    throughput = numbers.quotients(before, g)
    demands = numbers.widen(np.where(nonzero(closed.demands), closed.demands, numbers.full(1, 1)))
    stretch = numbers.quotients(jobs, demands * before[:, None])
    seen = {k: np.array([numbers.quotients(s[2][k], s[0]) for s in fewer]) for k in closed.rates}
    return Means(throughput, stretch, seen, {k: numbers.quotients(levels[k], g) for k in levels})


def _sums(closed: Closed, population: tuple[int, ...]) -> tuple[Array, Array, dict[int, Array]]:
    """The total weight, the weighted jobs by [chain, queue], and the weight of each level."""
    numbers, queues = closed.numbers, closed.demands.shape[1]
    thinks = any(closed.think)
    times = numbers.widen(np.column_stack([closed.demands, *[closed.think] * thinks]))
    zero, one = numbers.widen(numbers.lift([0, 1]))

    # The weight of a queue is j!/(a(1)···a(j)) · Π D**m/m! over chains, with j = Σ m.
    crowds = [[one] for _ in range(queues)]
    for k, crowd in enumerate(crowds):
        rates = numbers.widen(closed.rates_of(k))
        for j in range(1, sum(population) + 1):
            crowd.append(crowd[-1] * j / rates[min(j, len(rates)) - 1])
    chains = []
    for row, jobs in zip(times, population, strict=True):
        powers = [[one] for _ in row]
        for time, power in zip(row, powers, strict=True):
            for m in range(1, jobs + 1):
                power.append(power[-1] * time / m)
        weighted = (
            (placed, math.prod(power[m] for power, m in zip(powers, placed, strict=True)))
            for placed in _placements(len(row), jobs)
        )
        chains.append([entry for entry in weighted if entry[1]])

    total, present = zero, np.full(closed.demands.shape, zero)
    levels = {k: np.full(len(rates), zero) for k, rates in closed.rates.items()}
    for state in product(*chains):
        counts = [sum(placed[k] for placed, _ in state) for k in range(queues)]
        weight = math.prod(entry[1] for entry in state)
        weight = math.prod(
            (crowd[j] for crowd, j in zip(crowds, counts, strict=True)), start=weight
        )
        total = total + weight
        for c, (placed, _) in enumerate(state):
            for k in range(queues):
                if placed[k]:
                    present[c, k] += weight * placed[k]
        for k, level in levels.items():
            level[min(counts[k], len(level) - 1)] += weight
    return np.array([total]), present, levels
