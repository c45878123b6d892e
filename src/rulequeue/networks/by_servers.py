"""A short cut for several classes at multi-server queues, in floats.

With s the demand, the weights of m servers have the generating function P(s) / (1 - s/m), where
P(s) = Σ (1 - j/m) s**j / j! over j < m. The denominator is one server that is m times as fast, so
only that needs the whole lattice. The polynomial, all of whose terms are positive, needs just the
corner within m jobs of the full population. Waiting at the queue has s**m / (m · m!) in its place.
"""

import math

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.compiler import evaluate
from rulequeue.engine import rule
from rulequeue.networks.closed import Closed, Means
from rulequeue.networks.convolution import Convolution, over_classes
from rulequeue.networks.rulesets import Counts, Vector, one_fewer

_MOST_UNROLLED = 40  # demands in one rule body


class ServerConvolution(Convolution):
    """Stage k is one term of one polynomial. Values are the constant, then `_doubled` for each."""

    first: Array
    enters: Array
    coefficients: Array
    corner: Array
    fewest: Array
    """The smallest population that matters at each stage, as `corner` is for each class."""

    @rule
    def power(self, n: Counts, k: int) -> Vector:
        """The product so far, times s**j / j!."""
        if self.first[k - 1]:
            return self.product(n, k - 1)
        return over_classes(self.enters[k - 1], self.power, n, k - 1)

    @rule
    def product(self, n: Counts, k: int) -> Vector:
        term = self.coefficients[k - 1] * self.power(n, k)
        return term if self.first[k - 1] else self.product(n, k - 1) + term

    @power.rule(when=lambda self, n, k: k < 1 or self.is_idle(n, k))
    def _idle_power(self, n: Counts, k: int) -> Vector:
        return np.zeros(len(self.coefficients[0]))

    @product.rule(when=lambda self, n, k: self.is_idle(n, k))
    def _idle_product(self, n: Counts, k: int) -> Vector:
        return np.zeros(len(self.coefficients[0]))

    @product.rule(k=0)
    def _fast_servers(self, n: Counts, k: int) -> Vector:
        return np.array([self.constant(n), *self._doubled(n)])

    def is_idle(self, n: Counts, k: int) -> bool:
        return any(a < b for a, b in zip(n, self.corner, strict=True)) or sum(n) < self.fewest[k]


def pays(closed: Closed) -> bool:
    if closed.numbers.dtype is not float or not closed.servers_only:
        return False
    depth = 1 + sum(map(len, closed.rates.values()))
    corner = math.prod(min(jobs, depth) + 1 for jobs in closed.population)
    several = len(closed.population) > 1 and closed.demands.size <= _MOST_UNROLLED
    return several and 4 * corner <= closed.lattice


def solve(closed: Closed) -> Means:
    numbers, n, queues = closed.numbers, closed.population, closed.demands.shape[1]
    closed.check_size(2 * queues + closed.stages // 4, 4 * queues * closed.stages, reducing=False)
    servers = np.array([len(closed.rates_of(k)) for k in range(queues)])
    owners = np.repeat(list(closed.rates), servers[list(closed.rates)] + 1)
    j = np.concatenate([np.arange(servers[k] + 1) for k in closed.rates])
    coefficients = np.repeat((1 - j / servers[owners])[:, None], queues + 1, axis=1)
    coefficients[np.arange(len(j)), owners + 1] = (j == servers[owners]) / servers[owners]
    depths = 1 + np.count_nonzero(j) - np.cumsum([0, *(j > 0)])
    rules = ServerConvolution._over(
        demands=numbers.widen(closed.demands / servers),
        think=numbers.widen(closed.think) if closed.think.any() else None,
        unit=numbers.widen(np.ones(1))[0],
        first=j == 0,
        enters=closed.demands.T[owners] / np.maximum(j, 1)[:, None],
        coefficients=coefficients,
        corner=np.maximum(np.array(n) - depths[0], 0),
        fewest=sum(n) - depths,
    )
    table = np.array(evaluate([(rules.product, (m, len(j))) for m in (*one_fewer(n), n)]))
    ratios = numbers.quotients(
        table[:-1], np.column_stack([table[[-1] * len(n), 0], *[table[:-1, 0]] * queues])
    )
    return Means(ratios[:, 0], ratios[:, 1:] + (servers > 1))
