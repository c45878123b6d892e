"""Run the convolution rule sets on a closed core."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.compiler import evaluate, tabulate
from rulequeue.errors import LimitError
from rulequeue.networks import by_servers
from rulequeue.networks.closed import MOST_BYTES, Closed, Means, count_text
from rulequeue.networks.convolution import StagedConvolution
from rulequeue.networks.rulesets import one_fewer
from rulequeue.networks.stages import Scaled

_MOST_UNROLLED = 150  # demands in one rule body
_MOST_CORNERS = 16


def solve(closed: Closed) -> Means:
    n = closed.population
    if not closed.rates and closed.demands.size <= _MOST_UNROLLED:
        return _fixed_rate(closed)
    if closed.rates and by_servers.pays(closed):
        return by_servers.solve(closed)

    def weights(rules: StagedConvolution, stages: range) -> Array:
        points = [*one_fewer(n), n]
        if 2 ** len(n) <= _MOST_CORNERS:
            box = tabulate(rules.u, tuple(range(jobs - 1, jobs + 1) for jobs in n), stages)
            return np.array([box[tuple(np.subtract(m, n) + 1)] for m in points])
        values = evaluate([(rules.u, (m, k)) for m in points for k in stages])
        return np.array(values, dtype=object).reshape(len(points), -1)

    return _staged(closed, weights, slice(-1, None))


def curve(closed: Closed) -> Means:
    """One chain with 1, 2, ... jobs."""
    (n,) = closed.population
    check_table(closed, closed.stages)
    return _staged(closed, lambda rules, k: tabulate(rules.u, (range(n + 1),), k), slice(1, None))


def _fixed_rate(closed: Closed) -> Means:
    queues, numbers = closed.demands.shape[1], closed.numbers
    closed.check_size(2 * queues, 2 * queues, reducing=False)
    scaled = Scaled(closed)
    rules = scaled.plain()
    points: list[Any] = [*one_fewer(closed.population), closed.population]
    if len(closed.population) == 1:
        points = [n for (n,) in points]
    calls = [(rules.constant, (m,)) for m in points]
    values = evaluate([*calls, *((rules._doubled, (m,)) for m in points[:-1])])
    g, doubled = np.array(values[: len(calls)], dtype=object), np.array(values[len(calls) :])
    throughput = scaled.units * numbers.quotients(g[:-1], g[-1:])
    return Means(throughput, numbers.quotients(doubled, g[:-1, None]))


def _staged(
    closed: Closed, weights: Callable[[StagedConvolution, range], Array], full: slice
) -> Means:
    """A pass for each load-dependent queue, with that queue last.

    `weights` gives a row per population: all but the last are what arrivals see, and those in
    `full` have the arriving job back in.
    """
    queues, numbers = range(closed.demands.shape[1]), closed.numbers
    fixed = [k for k in queues if k not in closed.rates]
    stages = closed.stages + 2 + len(fixed)
    closed.check_size(2 * stages * max(len(closed.rates), 1), 4 * stages, reducing=False)
    scaled = Scaled(closed)
    stretch: dict[int, Array] = {}
    seen, present = {}, {}
    for last in closed.rates or queues[-1:]:
        rates = closed.rates_of(last)
        levels = len(rates)
        rules = scaled.staged([*(k for k in queues if k != last), last], fixed)
        table = weights(rules, range(closed.stages - levels + 1, stages + 1))
        g = table[:, levels + 1]
        if not stretch:
            doubled = numbers.quotients(table[:-1, levels + 2 :], g[:-1, None])
            stretch = dict(zip(fixed, doubled.T, strict=True))
        if last in closed.rates:
            chances = numbers.quotients(table[:, : levels + 1], g[:, None])
            seen[last], present[last] = chances[:-1, :-1], chances[-1, :-1]
            jobs = numbers.lift([*range(1, levels + 1), 1])
            stretch[last] = chances[:-1] @ (jobs / np.concatenate([rates, rates[-1:]]))
    throughput = scaled.units * numbers.quotients(g[:-1], g[full])
    return Means(throughput, np.column_stack([stretch[k] for k in queues]), seen, present)


def constant(closed: Closed) -> Any:
    """The normalising constant, as a widened number."""
    closed.check_size(2 * closed.stages + 1, 4 * closed.stages, reducing=False)
    scaled = Scaled(closed)
    rules = scaled.staged(range(closed.demands.shape[1]))
    (g,) = evaluate([(rules.g, (closed.population, closed.stages))])
    if closed.numbers.dtype is float:
        return scaled.unit * g
    divisor = np.prod(scaled.units ** np.array(closed.population, dtype=object)) * scaled.unit
    return closed.numbers.quotients(np.array([g], dtype=object), np.array([divisor])).item()


def split(alone: Closed, rest: Closed) -> Array:
    """The chance of 0, 1, ... jobs in one part of a network, given the two parts."""
    whole = replace(
        rest, demands=np.column_stack([alone.demands, alone.think, rest.demands]), rates={}
    )
    check_table(whole, 2)
    here, there = _constants(alone), _constants(rest)
    jobs = np.indices(here.shape).sum(axis=0)
    return alone.numbers.distribution(jobs.ravel(), here.ravel(), np.flip(there).ravel())


def _constants(closed: Closed) -> Array:
    reducing = closed.numbers.dtype is not float
    closed.check_size(2 * closed.stages + 1, 4 * closed.stages, reducing)
    rules = Scaled(closed, integral=False).staged(range(closed.demands.shape[1]))
    table = tabulate(rules.g, tuple(range(n + 1) for n in closed.population), closed.stages)
    return np.asarray(table, dtype=object)


def check_table(closed: Closed, width: int) -> None:
    """Refuse a result with `width` Python objects for every population if it would not fit."""
    if closed.lattice > 1e15 or closed.lattice * width * (300 + 24 * closed.words()) > MOST_BYTES:
        raise LimitError(
            f"a table over {count_text(closed.lattice)} populations would need more than "
            f"{MOST_BYTES / 1e9:g} GB; use fewer jobs, or floats if the numbers are exact"
        )
