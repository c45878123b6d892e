"""Bounds on throughput and response time, and the bottleneck.

Asymptotic bounds follow from a job meeting no other job or all of them. Balanced-job bounds
(Zahorjan, Sevcik, Eager and Galler, 1982) compare with networks of equal demands.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, is_sympy, number_array, ratio, tidy
from rulequeue.display import Record, Tabular
from rulequeue.errors import ModelError
from rulequeue.networks.lookup import Name
from rulequeue.networks.model import Model

METHODS = ("balanced", "asymptotic")
_LIMITS = ("throughput_lower", "throughput_upper", "response_time_lower", "response_time_upper")


@dataclass(frozen=True, repr=False, eq=False)
class Bounds(Tabular):
    """Limits by class. With one unnamed class the class axis is dropped."""

    classes: tuple[Name, ...]
    method: str
    throughput_lower: Any
    throughput_upper: Any
    response_time_lower: Any
    response_time_upper: Any
    _named: bool = field(kw_only=True)

    def records(self) -> list[Record]:
        limits = {name: getattr(self, name) for name in _LIMITS}
        if not self._named:
            return [{"class": self.classes[0]} | limits]
        return [
            {"class": job_class} | {name: values.item(c) for name, values in limits.items()}
            for c, job_class in enumerate(self.classes)
        ]


class Envelope:
    """What bounds one closed chain, in the user's numbers."""

    def __init__(self, model: Model, chain: int) -> None:
        numbers, layout = model.numbers, model.layout
        self.think = numbers.export(numbers.lift(layout.think)).item(chain)
        self.unhindered: Number = 0  # the time at stations where no job waits
        self.simple = len(model.active) == 1
        best, alone, slopes, peaks = [], [], [], []
        for k, demand in enumerate(numbers.export(model.chain_demands[chain]).tolist()):
            if demand == 0:
                continue
            if layout.servers[k] is None:
                self.unhindered += demand
                continue
            # A job that finds j others stays (j + 1)/rate(j + 1) per unit of demand.
            rates = numbers.export(model.rates(k, model.most_jobs[k])).tolist()
            stays = [demand * ratio(j + 1, rate) for j, rate in enumerate(rates)]
            last = ratio(demand, rates[-1])
            best.append(_least(stays))
            alone.append(stays[0])
            growth = (ratio(stay - stays[0], j) for j, stay in enumerate(stays) if j)
            slopes.append(_greatest([last, *growth]))
            peaks.append(ratio(demand, _greatest(rates)))
            self.simple &= len(rates) == 1
        self.best, self.alone, self.queues = sum(best), sum(alone), len(alone)
        self.slope, self.total_slope = _greatest([0, *slopes]), sum(slopes)
        self.peak = _greatest([0, *peaks])

    def limits(self, jobs: int, all_jobs: int, balanced: bool) -> list[Number]:
        """The four limits when the chain has `jobs` of the network's `all_jobs`."""
        away, others = self.think + self.unhindered, all_jobs - 1
        shortest, longest = self.best, self.alone + others * self.total_slope
        if balanced and self.simple and self.queues:
            demand = self.alone
            # Times are divided before they are multiplied, to stay within the range of floats.
            shortest = demand + demand * ratio(others * demand, self.queues * (demand + away))
            longest = demand + others * self.slope * ratio(demand, demand + ratio(away, jobs))
        elif balanced:
            longest = self.alone + others * self.slope
        shortest = _greatest([shortest, jobs * self.peak - away])
        times = [time + self.unhindered for time in (shortest, longest)]
        return [*(ratio(jobs, time + self.think) for time in reversed(times)), *times]


def bounds(model: Model, method: str) -> Bounds:
    layout, kind = model.layout, model.numbers.kind
    if method not in METHODS:
        raise ModelError(f"method is {method!r}; bounds are 'balanced' or 'asymptotic'")
    for chain in layout.chains:
        if chain.population is None or len(chain.classes) > 1:
            problem = "is open" if chain.population is None else "switches class"
            raise ModelError(
                f"{layout.chain_text(chain)} {problem}, and bounds are for closed classes that do "
                "not switch; use solve(), with method='schweitzer' if the network is large"
            )
    rows: list[list[Number]] = [[0] * len(_LIMITS) for _ in layout.classes]
    all_jobs = sum(model.population)
    model.numbers.lift([all_jobs])  # refuses a count past the range of floats
    for c, jobs in zip(model.active, model.population, strict=True):
        rows[c] = Envelope(model, c).limits(jobs, all_jobs, method == "balanced")
    table = number_array(rows, kind)
    table = model.numbers.export(table) if kind is Kind.FLOAT else tidy(table)
    columns = (layout.shaped(column) for column in table.T)
    return Bounds(layout.classes, method, *columns, _named=layout.named)


def busiest(model: Model, work: Array) -> Name:
    """The queue with the most work per unit of capacity; the first of several that tie."""
    queues = [k for k, servers in enumerate(model.layout.servers) if servers and work[k]]
    if not queues:
        raise ModelError("there is no bottleneck: no job does any work at a queue")
    uses = [model.numbers.plain(work[k] / model.capacity(k)[0]) for k in queues]
    top = _greatest(uses)
    if top not in uses:
        raise ModelError(f"the bottleneck depends on the symbols: it is where {top} is reached")
    return model.layout.stations[queues[uses.index(top)]]


def bottlenecks(model: Model) -> Any:
    names = tuple(busiest(model, model.chain_demands[chain]) for chain in model.chain_of)
    return names if model.layout.named else names[0]


def curve_bounds(model: Model, population: Array, balanced: bool) -> Array:
    """The four limits of one class at each population, as floats."""
    assert model.numbers.kind is Kind.FLOAT
    envelope = Envelope(model, 0)
    return np.array([envelope.limits(n, n, balanced) for n in population.tolist()], dtype=float).T


def _greatest(values: Iterable[Number]) -> Number:
    values = list(values)
    if not any(map(is_sympy, values)):
        return max(values)
    import sympy

    return sympy.Max(*values)


def _least(values: Iterable[Number]) -> Number:
    return -_greatest(-value for value in values)
