"""The waiting time in a quasi-birth-death queue, as a passage time of one tagged job.

A state holds the number of jobs that came earlier and the configuration of the servers. The job
begins service when more servers are busy than there are earlier jobs.

With no capacity the number of earlier jobs is unbounded, but it is matrix-geometric: y Sᵏ W is the
weight of k more than the last boundary level. So the chain holds an index of S in place of k, and
each departure takes one step back along the product. This gives a finite chain with no truncation.

Under the on-off policy later arrivals start servers too, so there a state also holds their number,
up to the number of servers, and the arrival phase.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import Array, Number
from rulequeue.queues.algebra import lowest, product, quotient
from rulequeue.queues.analysis import Problem
from rulequeue.queues.levels import LevelDistribution
from rulequeue.queues.servers import Configuration, Servers, size_of
from rulequeue.queues.times import SERVED, ChainTime, Time, check_moves


class _State(NamedTuple):
    earlier: int
    """A number of jobs, or -1 - i for the index i of S."""
    later: int
    phase: int
    servers: Configuration


def tagged_job(
    problem: Problem, servers: Servers, count: LevelDistribution, throughput: Number, response: bool
) -> Time:
    chain = _TaggedChain(problem, servers, count)
    start: dict[Any, Number] = defaultdict(int)
    per_job = quotient(1, throughput)
    for state, flow in chain.arrivals():
        start[state] += flow * per_job
    return ChainTime(start, chain.moves, problem.service if response else None, count.kind)


class _TaggedChain:
    def __init__(self, problem: Problem, servers: Servers, count: LevelDistribution) -> None:
        self.servers, self.count, self.capacity = servers, count, problem.capacity
        self.hidden, self.arriving = problem.arrivals._stream(problem.kind)
        self.counts_later = (
            problem.setup is not None and not problem.staggered and servers.count > 1
        )
        self.steps: list[list[tuple[int, Number]]] = []
        width = len(servers.configurations(servers.count))
        if self.counts_later:
            width *= servers.count * len(self.hidden)
        if count.rate is None:
            moves = 4 * width * (count.depth - servers.count)
        else:
            moves = width * int((count.step != 0).sum())
        check_moves(moves)
        if count.rate is not None:
            self.reach = count.beyond(0)[0]
            for i, total in enumerate(self.reach):
                ways = [(-1 - j, w) for j, w in enumerate(self.reach * count.step[:, i])]
                ways.append((count.depth - 1, count.entry[i]))
                self.steps.append([(to, quotient(w, total)) for to, w in ways if total and w != 0])

    def arrivals(self) -> Iterator[tuple[Any, Number]]:
        """The rate at which admitted jobs begin in each state."""
        count = self.count
        for n in range(self.capacity or count.depth):
            yield from self._arrivals_at(n, count.vector(n))
        if count.rate is not None:
            for i, row in enumerate(count.rate.sojourn):
                yield from self._arrivals_at(-1 - i, lowest(self.reach[i] * row))

    def moves(self, state: _State) -> Iterator[tuple[Any, Number]]:
        earlier, later, phase, now = state
        jobs = self._jobs(earlier) + 1 + later
        for rate, leaving, after in self.servers.events(jobs, now):
            if leaving and earlier < 0:
                for index, chance in self.steps[-1 - earlier]:
                    yield self._state(index, later, phase, after), rate * chance
            else:
                yield self._state(earlier - leaving, later, phase, after), rate
        if self.counts_later:
            for target in range(len(self.hidden)):
                if target != phase:
                    yield state._replace(phase=target), self.hidden[phase, target]
                rate = self.arriving[phase, target]
                if jobs == self.capacity or later == self.servers.count - 1:
                    yield state._replace(phase=target), rate
                else:
                    for chance, after in self.servers.admit(jobs + 1, now):
                        yield _State(earlier, later + 1, target, after), rate * chance

    def _arrivals_at(self, earlier: int, vector: Array) -> Iterator[tuple[Any, Number]]:
        jobs, kind = self._jobs(earlier), self.count.kind
        flows = product(self.arriving.T, vector.reshape(len(self.hidden), -1), kind=kind)
        if not self.counts_later:
            flows = flows.sum(axis=0, keepdims=True)
        configurations = self.servers.configurations(jobs)
        for phase, i in np.argwhere(flows != 0).tolist():
            for chance, after in self.servers.admit(jobs + 1, configurations[i]):
                yield self._state(earlier, 0, phase, after), flows[phase, i] * chance

    def _jobs(self, earlier: int) -> int:
        return earlier if earlier >= 0 else self.count.depth

    def _state(self, earlier: int, later: int, phase: int, now: Configuration) -> Any:
        if 0 <= earlier < size_of(now[0]):
            return SERVED
        return _State(earlier, later, phase, now)
