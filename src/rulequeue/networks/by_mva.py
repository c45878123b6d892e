"""Run the MVA rule sets on a closed core."""

from dataclasses import replace

import numpy as np

from rulequeue.arithmetic import Array, Kind
from rulequeue.compiler import evaluate, tabulate
from rulequeue.errors import LimitError
from rulequeue.networks.closed import Closed, Means
from rulequeue.networks.mva import LoadDependentMVA, MultiClassMVA, SingleClassMVA
from rulequeue.networks.numbers import Rationals
from rulequeue.networks.rulesets import one_fewer

_MOST_SECONDS_FOR_FLOATS = 5


def solve(closed: Closed) -> Means:
    if closed.rates:
        return (
            _floats_exactly(closed) if closed.numbers.kind is Kind.FLOAT else _with_levels(closed)
        )
    queues, dtype = closed.demands.shape[1], closed.numbers.dtype
    closed.check_size(queues, queues, reducing=True)
    if len(closed.population) == 1:
        single, (n,) = _single(closed), closed.population
        x, q = evaluate([(single.x, (n,)), (single.q, (n - 1,))])
        return Means(np.array([x], dtype), 1 + np.array([q], dtype))
    rules = MultiClassMVA._over(demands=closed.demands, think=closed.think)
    found = [(rules.total, (m,)) for m in one_fewer(closed.population)]
    x, *totals = evaluate([(rules.x, (closed.population,)), *found])
    return Means(np.array(x, dtype), 1 + np.array(totals, dtype))


def curve(closed: Closed) -> Means:
    """One chain at fixed-rate queues, with 1, 2, ... jobs."""
    (n,), queues = closed.population, closed.demands.shape[1]
    closed.check_size(queues, queues, reducing=True)
    stretch: Array = 1 + tabulate(_single(closed).q, range(n)).astype(closed.numbers.dtype)
    return Means(np.arange(1, n + 1) / (closed.think + stretch @ closed.demands[0]), stretch)


def _single(closed: Closed) -> SingleClassMVA:
    return SingleClassMVA._over(demands=closed.demands[0], think=closed.think.item(0))


def _width(closed: Closed) -> int:
    return max(map(len, closed.rates.values()))


def _with_levels(closed: Closed) -> Means:
    queues, width, n = closed.demands.shape[1], _width(closed), closed.population
    closed.check_size(3 * queues * width, queues * width, reducing=True)
    rates = [np.pad(r, (0, width - len(r)), "edge") for r in map(closed.rates_of, range(queues))]
    rules = LoadDependentMVA._over(
        demands=closed.demands, think=closed.think, rates=np.array(rates)
    )
    fewer = one_fewer(n)
    calls = [(f, (m,)) for f in (rules.stretch, rules.p) for m in fewer]
    x, p, *rest = evaluate([(rules.x, (n,)), (rules.p, (n,)), *calls])
    stretch, found = np.array(rest[: len(n)]), np.array(rest[len(n) :])
    return Means(
        x,
        stretch,
        {k: with_tail(found[:, k, : len(r) - 1]) for k, r in closed.rates.items()},
        {k: with_tail(p[k, : len(r) - 1]) for k, r in closed.rates.items()},
    )


def with_tail(head: Array) -> Array:
    """Probabilities, and what they leave of 1."""
    return np.concatenate([head, 1 - head.sum(axis=-1, keepdims=True)], axis=-1)


def _floats_exactly(closed: Closed) -> Means:
    """Load-dependent MVA is unstable in floats, so it runs in fractions and rounds at the end."""
    numbers = Rationals()
    exact = replace(
        closed,
        numbers=numbers,
        demands=numbers.lift(closed.demands),
        think=numbers.lift(closed.think),
        rates={k: numbers.lift(rates) for k, rates in closed.rates.items()},
    )
    if exact.seconds(3 * exact.demands.shape[1] * _width(exact), True) > _MOST_SECONDS_FOR_FLOATS:
        raise LimitError(
            "MVA is unstable in floats at multi-server and load-dependent stations, and "
            f"{sum(closed.population):,} jobs are too many to run it in fractions; use "
            "method='convolution' or 'auto', or approximate with 'schweitzer' or 'linearizer'"
        )
    means = _with_levels(exact)

    def rounded(array: Array) -> Array:
        return numbers.export(array).astype(float)

    return Means(
        rounded(means.throughput),
        rounded(means.stretch),
        {k: rounded(chances) for k, chances in means.seen.items()},
        {k: rounded(chances) for k, chances in means.present.items()},
    )
