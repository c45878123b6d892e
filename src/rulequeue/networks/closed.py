"""The closed core of a network, as every solver takes it and answers it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from rulequeue.arithmetic import Array, Kind
from rulequeue.errors import LimitError
from rulequeue.networks.numbers import Numbers

MOST_SECONDS = 300
MOST_BYTES = 2e9
MOST_TERMS = 200_000
APPROXIMATE = "use method='schweitzer' or method='linearizer', or network.bounds()"


@dataclass(frozen=True)
class Closed:
    """Chains with jobs at queues that they visit. Delay stations count as think time."""

    numbers: Numbers
    demands: Array
    think: Array
    population: tuple[int, ...]
    rates: Mapping[int, Array] = field(default_factory=dict)
    """The rates with 1, 2, ... jobs of each load-dependent queue. The others work at rate 1."""
    servers_only: bool = False
    """Whether those rates are 1, 2, ..., m, and nothing but means is wanted of them."""

    @property
    def lattice(self) -> int:
        return math.prod(jobs + 1 for jobs in self.population)

    @property
    def stages(self) -> int:
        return int(self.demands.shape[1]) + sum(len(rates) - 1 for rates in self.rates.values())

    def rates_of(self, k: int) -> Array:
        return self.rates[k] if k in self.rates else self.numbers.full(1, 1)

    def words(self) -> float:
        """The size of the normalising constant."""
        last = [1 / rates[-1] for rates in self.rates.values()]
        rows = [np.array([*row, z, *last]) for row, z in zip(self.demands, self.think, strict=True)]
        words = self.numbers.words(rows, self.population)
        if self.numbers.kind is not Kind.EXACT:
            return words
        factorials = sum(n * math.log2(n) for n in self.population) if any(self.think) else 0
        levels = sum(
            self.numbers.words([r[j : j + 1]], [1]) - 1
            for r in self.rates.values()
            for j in range(len(r))
        )
        return words + levels + factorials / 64

    def seconds(self, steps: int, reducing: bool) -> float:
        """Roughly how long `steps` steps per chain and population take."""
        if self.lattice > 1e15:
            return math.inf
        cost = self.numbers.seconds(self.words(), reducing)
        return self.lattice * len(self.population) * steps * cost

    def check_size(self, steps: int, kept: int, reducing: bool) -> None:
        """Refuse a lattice that would not finish, or not fit with `kept` numbers per population."""
        kind = self.numbers.kind
        if self.seconds(steps, reducing) > MOST_SECONDS:
            problem = f"would take more than about {MOST_SECONDS // 60} minutes"
        elif kind is Kind.SYMBOLIC and self.words() > MOST_TERMS:
            problem = f"would give formulas of more than {MOST_TERMS:,} terms"
        else:
            size = 8 * self.words() + (0 if self.numbers.dtype is float else 80)
            if 2 * self.lattice // (max(self.population) + 1) * kept * size <= MOST_BYTES:
                return
            problem = f"would need more than {MOST_BYTES / 1e9:g} GB"
        advice = {
            Kind.FLOAT: "",
            Kind.EXACT: "ask for floats with exact=False, or ",
            Kind.SYMBOLIC: "put numbers for some symbols, or for all of them and ",
        }[kind]
        raise LimitError(
            f"an exact solution over {count_text(self.lattice)} populations at "
            f"{self.demands.shape[1]:,} queues {problem}; {advice}{APPROXIMATE}"
        )


@dataclass(frozen=True)
class Means:
    """What a solver finds. A row is a chain, or a population on a curve."""

    throughput: Array
    stretch: Array
    """Residence time per unit of demand, [row, queue]."""
    seen: Mapping[int, Array] = field(default_factory=dict)
    """By load-dependent queue, the chance that an arrival finds j jobs, [row, j].

    There is an entry for each rate, and the last is for that many jobs or more.
    """
    present: Mapping[int, Array] = field(default_factory=dict)
    """The same chances at a random moment, [j]."""


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**18 else f"{Decimal(count):.2e}"
