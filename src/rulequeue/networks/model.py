"""A network in working numbers, and its reduction to a closed core."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, has_symbols, is_sympy
from rulequeue.display import cell_text
from rulequeue.errors import LimitError, ModelError
from rulequeue.networks.choice import numbers_for
from rulequeue.networks.closed import MOST_SECONDS, Closed
from rulequeue.networks.layout import Layout
from rulequeue.networks.numbers import Numbers, nonzero
from rulequeue.networks.sharing import Shared, share

_SMALL = 500  # steps that cost less in Fraction than loading FLINT does
_MOST_LEVELS = 1_000_000
_SATURATED = 1 - 1e-14  # a float load this close to capacity is rounding away from it


def _working_numbers(layout: Layout, kind: Kind, more: Iterable[Number]) -> Numbers:
    if kind is Kind.SYMBOLIC:
        return numbers_for(kind, [*layout.values(), *layout.visit_counts(kind).flat, *more])
    lattice = math.prod((chain.population or 0) + 1 for chain in layout.chains)
    stages = sum(servers or 0 for servers in layout.servers) + sum(map(len, layout.speeds.values()))
    return numbers_for(kind, (), lattice * stages * len(layout.chains) > _SMALL)


@dataclass(frozen=True)
class Model:
    layout: Layout
    numbers: Numbers
    service: Array
    visits: Array
    demands: Array
    """[class, station], as are `service` and `visits`."""

    @classmethod
    def of(cls, layout: Layout, numbers: Numbers) -> "Model":
        service = numbers.lift(layout.service)
        visits = numbers.lift(layout.visit_counts(numbers.kind) if layout.rows else layout.visits)
        with np.errstate(over="ignore"):  # `export` refuses what is not finite
            return cls(layout, numbers, service, visits, service * visits)

    @classmethod
    def solving(cls, layout: Layout, kind: Kind, *more: Number) -> "Model":
        """In the best numbers for a kind of result. `more` are other values that will be lifted."""
        return cls.of(layout, _working_numbers(layout, kind, more))

    @cached_property
    def chain_of(self) -> list[int]:
        owners = {c: i for i, chain in enumerate(self.layout.chains) for c in chain.classes}
        return [owners[c] for c in range(len(owners))]

    @cached_property
    def chain_demands(self) -> Array:
        if len(self.layout.chains) == len(self.demands):
            return self.demands
        return np.array([self.demands[list(c.classes)].sum(axis=0) for c in self.layout.chains])

    @cached_property
    def open(self) -> list[int]:
        return [i for i, chain in enumerate(self.layout.chains) if chain.population is None]

    @cached_property
    def active(self) -> list[int]:
        """The closed chains with jobs, most first: the outer loop then leaves the least to keep."""
        jobs = {i: c.population for i, c in enumerate(self.layout.chains) if c.population}
        return sorted(jobs, key=lambda i: -jobs[i])

    @cached_property
    def population(self) -> tuple[int, ...]:
        return tuple(self.layout.chains[i].population or 0 for i in self.active)

    @cached_property
    def arrivals(self) -> Array:
        """The rate of each open chain."""
        rates = self.numbers.lift([0 if rate is None else rate for rate in self.layout.arrivals])
        totals = [rates[list(self.layout.chains[i].classes)].sum() for i in self.open]
        return np.array(totals, dtype=self.numbers.dtype)

    @cached_property
    def load(self) -> Array:
        """The work that open chains bring to each station per unit of time."""
        if not self.open:
            return self.numbers.full(len(self.layout.stations), 0)
        load: Array = self.arrivals @ self.chain_demands[self.open]
        return load

    @cached_property
    def most_jobs(self) -> list[int]:
        """The closed jobs that can be at each station."""
        visited = nonzero(self.chain_demands[self.active]).astype(object)
        return list((np.array(self.population, dtype=object)[:, None] * visited).sum(axis=0))

    def speeds(self, k: int, count: int) -> Array:
        """The speed of a queue with 1 to `count` jobs."""
        speeds = self.numbers.lift(self.layout.speeds.get(k, (1,))[:count])
        return speeds[np.minimum(np.arange(count), len(speeds) - 1)]

    def capacity(self, k: int) -> Array:
        """The rate of a queue that is full, as an array of one number."""
        last = self.layout.speeds.get(k, (1,))[-1:]
        return self.numbers.lift(last) * (self.layout.servers[k] or 1)

    def rates(self, k: int, most_jobs: float = math.inf) -> Array:
        """The rate of a queue with 1, 2, ... jobs, as far as it changes and they can be there."""
        servers = self.layout.servers[k] or 1
        count = int(min(max(servers, len(self.layout.speeds.get(k, ()))), max(most_jobs, 1)))
        if count > _MOST_LEVELS:
            raise LimitError(
                f"station {self.layout.stations[k]!r} has {count:,} servers in use, and the limit "
                f"is {_MOST_LEVELS:,}; make it a Delay"
            )
        busy = self.numbers.lift([min(n, servers) for n in range(1, count + 1)])
        rates: Array = busy * self.speeds(k, count)
        return rates

    @cached_property
    def shared(self) -> dict[int, Shared]:
        """The queues that open chains visit."""
        queues: dict[int, Shared] = {}
        if not self.open:
            return queues
        for k in np.flatnonzero(nonzero(self.chain_demands[self.open]).any(axis=0)).tolist():
            if self.layout.servers[k] is not None:
                self.check_stable(k)
                rates, load, jobs = self.rates(k), self.load[k : k + 1], self.most_jobs[k]
                self._check_levels(k, rates, min(jobs + 2, len(rates)))
                queues[k] = share(self.numbers, load, rates, jobs)
        return queues

    def _check_levels(self, k: int, rates: Array, rows: int) -> None:
        words = self.numbers.words([np.array([self.load[k], rates[-1]])], [len(rates)])
        cost = self.numbers.seconds(words, reducing=self.numbers.dtype is not float)
        if len(rates) * rows * cost > MOST_SECONDS:
            raise LimitError(
                f"the {len(rates):,} rates of station {self.layout.stations[k]!r} would take more "
                f"than about {MOST_SECONDS // 60} minutes; use exact=False, or make it a Delay"
            )

    def check_stable(self, k: int) -> None:
        use = self.numbers.plain(self.load[k] / self.capacity(k)[0])
        if has_symbols(use):
            overloaded = (use - 1).is_nonnegative
        else:
            overloaded = use >= (_SATURATED if isinstance(use, float) else 1)
        if overloaded:
            raise ModelError(
                f"station {self.layout.stations[k]!r} is overloaded and has no steady state: "
                f"arrivals bring {use if is_sympy(use) else cell_text(use)} times the work that it "
                "can do; lower the arrival rate or the service time, or add servers"
            )

    def waits_at(self, k: int) -> bool:
        """Whether a station can be slower for a job than it is when empty."""
        servers = self.layout.servers[k]
        if servers is None:
            return False
        return (
            servers == 1
            or servers < self.most_jobs[k]
            or k in self.layout.speeds
            or k in self.shared
        )

    def core(self, stations: Iterable[int], think: bool = True) -> tuple[Closed, list[int], Array]:
        """The closed chains at these stations; which are its queues; their rates with one job."""
        numbers, layout = self.numbers, self.layout
        visited = [k for k in stations if self.most_jobs[k]]
        queues = [k for k in visited if self.waits_at(k)]
        delays = sorted(set(visited) - set(queues))
        first, rates = numbers.full(len(queues), 1), {}
        for i, k in enumerate(queues):
            if k in self.shared or k in layout.speeds or layout.servers[k] != 1:
                shared = self.shared.get(k)
                own = shared.effective if shared else self.rates(k, self.most_jobs[k])
                first[i] = own[0]
                if len(own) > 1:
                    rates[i] = own / own[:1]
        demands = self.chain_demands[self.active]
        times = numbers.lift([layout.think[i] if think else 0 for i in self.active])
        if delays:
            times = times + demands[:, delays].sum(axis=1)
        simple = not any(queues[i] in self.shared or queues[i] in layout.speeds for i in rates)
        core = Closed(numbers, demands[:, queues] / first, times, self.population, rates, simple)
        return core, queues, first
