"""Closed formulas for one class, as sums over the state space. They share no code with solvers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number, kind_of, read_count
from rulequeue.display import Record, Tabular
from rulequeue.errors import ModelError
from rulequeue.networks.choice import numbers_for
from rulequeue.networks.enumeration import state_space
from rulequeue.networks.lookup import index_of, is_list
from rulequeue.networks.numbers import Numbers
from rulequeue.networks.rulesets import read_demands


@dataclass(frozen=True, repr=False, eq=False)
class FormulaSolution(Tabular):
    throughput: Number
    queue_length: Array
    residence_time: Array

    def records(self) -> list[Record]:
        return [
            {"station": k, "throughput": self.throughput, "queue_length": q, "residence_time": r}
            for k, (q, r) in enumerate(
                zip(self.queue_length.tolist(), self.residence_time.tolist(), strict=True)
            )
        ]


def two_queues(demands: Any, population: int) -> FormulaSolution:
    """Two single servers: the chance of i of N jobs at the first goes as a**i · b**(N - i).

    >>> two_queues([1, 2], 2).queue_length.tolist()
    [Fraction(4, 7), Fraction(10, 7)]
    """
    if not is_list(demands) or len(demands) != 2:
        raise ModelError(f"demands is {demands!r}; two_queues takes two, many_queues any number")
    return many_queues(demands, population)


def many_queues(demands: Any, population: int) -> FormulaSolution:
    """Single servers: the chance of a state n goes as the product of demand[k] ** n[k]."""
    return queues_and_delays(demands, population, delays=())


def queues_and_delays(demands: Any, population: int, delays: Any) -> FormulaSolution:
    """As `many_queues`, with the factor of each station listed in `delays` divided by n[k]!.

    >>> queues_and_delays([10, 15], 4, delays=[0]).residence_time.tolist()
    [10, Fraction(7890, 157)]
    """
    rows, nested = read_demands(demands)
    jobs, stations = read_count(population, "the population"), range(len(rows[0]))
    if nested or all(demand == 0 for demand in rows[0]):
        raise ModelError(f"demands is {demands!r}; give one per station, and not all 0")
    if not is_list(delays) or any(isinstance(k, bool | np.bool_) for k in delays):
        raise ModelError(f"delays is {delays!r}; list the positions of the delay stations")
    delays = {index_of(k, stations, "station", "in delays, ") for k in delays}
    kind = kind_of(rows[0])
    numbers = numbers_for(kind, rows[0])
    states = state_space(len(stations), jobs)
    factors = []
    for k, demand in enumerate(numbers.widen(numbers.lift(rows[0]))):
        powers = [numbers.widen(numbers.full(1, 1))[0]]
        for n in range(1, jobs + 1):
            powers.append(powers[-1] * demand / (n if k in delays else 1))
        factors.append(powers)

    def weights(states: list[tuple[int, ...]]) -> Array:
        return np.array([math.prod(f[n] for f, n in zip(factors, s, strict=True)) for s in states])

    full = weights(states)
    total = full.sum(keepdims=True)
    present = full @ np.array(states, dtype=object)
    if not jobs:
        return _solution(numbers, numbers.full(1, 0), *[numbers.full(len(stations), 0)] * 2)
    fewer = weights(state_space(len(stations), jobs - 1)).sum(keepdims=True)
    parts = (fewer, total), (present, total), (present, fewer)
    return _solution(numbers, *(numbers.quotients(*part) for part in parts))


def _solution(numbers: Numbers, *measures: Array) -> FormulaSolution:
    throughput, queue_length, residence_time = map(numbers.export, measures)
    return FormulaSolution(throughput.item(), queue_length, residence_time)
