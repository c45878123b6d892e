"""MAP/PH/c and MAP/PH/c/K, with or without setup times, as a quasi-birth-death chain.

The level is the number of jobs. A phase is an arrival phase and a configuration of the servers,
in that order, so each block is a Kronecker product or sum of the two.
"""

from functools import cache, partial
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number
from rulequeue.errors import LimitError
from rulequeue.queues.algebra import identity, lowest, product, quotient, with_diagonal, zeros
from rulequeue.queues.analysis import Analysis, Problem
from rulequeue.queues.blocks import Blocks
from rulequeue.queues.entries import check_phases
from rulequeue.queues.levels import LevelDistribution, check_size, level_weights, rate_of
from rulequeue.queues.servers import Servers, phase_count, size_of
from rulequeue.queues.tagged_job import tagged_job
from rulequeue.queues.waits import poisson_wait

_MAX_SERVERS = 20_000
_MAX_SERVERS_WITH_SETUP = 400


def matrix_geometric(problem: Problem) -> Analysis:
    c, capacity, kind = problem.servers, problem.capacity, problem.kind
    assert c is not None
    _check_limits(problem, c)
    servers, (hidden, arriving) = Servers(problem), problem.arrivals._stream(kind)
    configurations = cache(servers.configurations)
    level = partial(_level, servers, configurations, hidden, arriving, kind)
    boundary, repeating = [level(n) for n in range(c + 1)], level(c + 1)
    if capacity is None:
        rate = rate_of(repeating, kind)
        kind = rate.kind
        count = LevelDistribution(level_weights(boundary, rate.returning, kind), rate, kind)
        first, second = count.beyond(1)
        busy = lowest(count.vector(c) + product(first, rate.sojourn, kind=kind))
        admitting, queued = busy, product(first + second, count.closing, kind=kind)
    else:
        levels = [*boundary, *[repeating] * (capacity - c)]
        levels[-1] = level(min(capacity, c + 1), full=True)
        boundary[c] = levels[c]
        count = LevelDistribution(level_weights(levels, 0, kind), None, kind)
        busy = count.total(c, capacity + 1)
        admitting = count.total(c, capacity) if capacity > c else 0 * busy
        queued = count.mean_excess(c)

    def by_phase(vector: Array) -> Array:
        return vector.reshape(len(hidden), -1)

    def arrivals_in(vector: Array) -> Number:
        return arriving.sum(axis=1) @ by_phase(vector).sum(axis=1)

    idle = served_at_once = 0
    for n in range(c + 1):
        vector = count.vector(n) if n < c else busy
        active = np.array([size_of(now[0]) for now in configurations(n)], dtype=vector.dtype)
        shares = by_phase(vector).sum(axis=0)
        queued, idle = queued + shares @ (n - active), idle + shares @ (c - active)
        served_at_once += arrivals_in(vector) if n < c else 0
    delayed, lost = lowest(arrivals_in(admitting)), 0
    if capacity is None:
        throughput = problem.arrival_rate
        _check_balance(problem, c, idle)
    else:
        throughput = lowest(delayed + served_at_once)
        lost = quotient(lowest(arrivals_in(count.vector(capacity))), problem.arrival_rate)
    time = partial(tagged_job, problem, servers, count, throughput)
    if capacity is None and problem.setup is None and len(hidden) == 1:
        filling = product(count.vector(c - 1), boundary[c - 1].up, kind=kind)
        returns = repeating.local + rate.returning
        time = partial(poisson_wait, problem, busy, returns, filling, served_at_once, kind)
    return Analysis(
        count,
        throughput,
        mean_queued=lowest(queued),
        wait_probability=1 if problem.setup else quotient(delayed, throughput),
        loss_probability=lost,
        time=time,
        blocks=repeating,
        boundary=tuple(boundary),
    )


def _level(
    servers: Servers,
    configurations: Any,
    hidden: Array,
    arriving: Array,
    kind: Kind,
    jobs: int,
    full: bool = False,
) -> Blocks:
    places = [
        {now: i for i, now in enumerate(configurations(n))} if n >= 0 else {}
        for n in (jobs - 1, jobs, jobs + 1)
    ]
    down, local, up = (zeros((len(places[1]), len(place)), kind) for place in places)
    for now, i in places[1].items():
        for rate, leaving, after in servers.events(jobs, now):
            (down if leaving else local)[i, places[1 - leaving][after]] += rate
        for chance, after in servers.admit(jobs + 1, now):
            up[i, places[2][after]] += chance
    each = identity(len(hidden), kind)
    down, up = lowest(np.kron(each, down)), lowest(np.kron(0 * arriving if full else arriving, up))
    stream = hidden + arriving if full else hidden  # a lost arrival still moves its stream on
    local = np.kron(each, local) + np.kron(stream, identity(len(local), kind))
    return Blocks(down, with_diagonal(local, down.sum(axis=1) + up.sum(axis=1)), up)


def _check_limits(problem: Problem, c: int) -> None:
    if c > _MAX_SERVERS:
        raise LimitError(
            f"servers is {c:,}, and the matrix-geometric method is limited to {_MAX_SERVERS:,}; "
            "only exponential laws allow more"
        )
    arrival_phases = problem.arrivals._size()
    check_phases(arrival_phases * problem.service._size(), "each level of this queue")
    if problem.setup is not None and c > _MAX_SERVERS_WITH_SETUP:
        raise LimitError(
            f"servers is {c:,}, and with setup times the limit is {_MAX_SERVERS_WITH_SETUP}; "
            "use fewer servers, or no setup"
        )
    phases = arrival_phases * phase_count(problem, c)
    check_phases(phases, "each level of this queue")
    sizes = [arrival_phases * phase_count(problem, n) for n in range(c + 1)]
    check_size(sizes, (problem.capacity or c) - c, problem.kind, finite=bool(problem.capacity))


def _check_balance(problem: Problem, c: int, idle: Number) -> None:
    """The idle servers must number c minus the load. An inaccurate R shows here first."""
    if problem.kind is Kind.FLOAT and not abs(idle / (c - problem.load) - 1) < 1e-6:
        raise LimitError(
            "floats cannot solve this queue to six digits: its load is too close to 1, or its "
            "rates are too far apart; lower the load, or give it a capacity"
        )
