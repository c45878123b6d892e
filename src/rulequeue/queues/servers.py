"""The servers of a queue with phase-type times: how many are in each phase, and their moves."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import TypeAlias

from rulequeue.arithmetic import Number, ratio
from rulequeue.queues.analysis import Problem
from rulequeue.queues.phase_type import Phases

Group: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs of a phase and the number of servers in it, by rising phase."""

Configuration: TypeAlias = tuple[Group, Group]
"""The servers that are busy, and those that are starting up."""


class _Clock:
    """A phase-type law as lists of its nonzero entries."""

    def __init__(self, phases: Phases) -> None:
        self.size, self.exits = len(phases.initial), phases.exits.tolist()
        self.starts = [(j, p) for j, p in enumerate(phases.initial.tolist()) if p != 0]
        self.moves = [
            [(j, row[j]) for j in (row != 0).nonzero()[0].tolist() if j != i]
            for i, row in enumerate(phases.generator)
        ]

    def groups(self, servers: int) -> list[Group]:
        """Every way to spread the servers over the phases."""
        if servers < self.size:
            choices = combinations_with_replacement(range(self.size), servers)
            return [tuple((i, row.count(i)) for i in sorted(set(row))) for row in choices]
        cuts = combinations_with_replacement(range(servers + 1), self.size - 1)
        counts = (map(int.__sub__, (*cut, servers), (0, *cut)) for cut in cuts)
        return [tuple((i, n) for i, n in enumerate(row) if n) for row in counts][::-1]

    def within(self, group: Group) -> Iterator[tuple[Number, Group]]:
        for i, servers in group:
            for j, rate in self.moves[i]:
                yield servers * rate, _changed(_changed(group, i, -1), j, 1)

    def ending(self, group: Group) -> Iterator[tuple[Number, Group]]:
        for i, servers in group:
            if self.exits[i] != 0:
                yield servers * self.exits[i], _changed(group, i, -1)

    def joined(self, group: Group) -> list[tuple[Number, Group]]:
        return [(chance, _changed(group, j, 1)) for j, chance in self.starts]


def _changed(group: Group, phase: int, change: int) -> Group:
    counts = dict(group)
    counts[phase] = counts.get(phase, 0) + change
    return tuple(sorted(pair for pair in counts.items() if pair[1]))


def size_of(group: Group) -> int:
    return sum(servers for _, servers in group)


def phase_count(problem: Problem, jobs: int) -> int:
    """The number of configurations with this many jobs, without listing them."""
    assert problem.servers is not None
    most, service = min(jobs, problem.servers), problem.service._size()
    if problem.setup is None:
        return math.comb(most + service - 1, most)
    setup, limit = problem.setup._size(), 1 if problem.staggered else most
    return sum(
        math.comb(busy + service - 1, busy)
        * math.comb(min(most - busy, limit) + setup - 1, setup - 1)
        for busy in range(most + 1)
    )


class Servers:
    """The moves of the servers. From as many jobs as servers on, the configurations repeat."""

    def __init__(self, problem: Problem) -> None:
        assert problem.servers is not None
        self.count, self.staggered = problem.servers, problem.staggered
        self.service = _Clock(problem.service._phases(problem.kind))
        self.setup = problem.setup and _Clock(problem.setup._phases(problem.kind))

    def configurations(self, jobs: int) -> list[Configuration]:
        most = min(jobs, self.count)
        if self.setup is None:
            return [(busy, ()) for busy in self.service.groups(most)]
        return [
            (busy, starting)
            for active in range(most + 1)
            for busy in self.service.groups(active)
            for starting in self.setup.groups(self._starting(jobs, active))
        ]

    def admit(self, jobs: int, now: Configuration) -> list[tuple[Number, Configuration]]:
        """The probability of each configuration once an arrival has brought the jobs to `jobs`."""
        busy, starting = now
        if self.setup is None and jobs <= self.count:
            return [(chance, (group, ())) for chance, group in self.service.joined(busy)]
        return self._settled(jobs, busy, starting)

    def events(self, jobs: int, now: Configuration) -> Iterator[tuple[Number, int, Configuration]]:
        """The rate of each move, the number of jobs that leave in it, and where it leads."""
        busy, starting = now
        for rate, group in self.service.within(busy):
            yield rate, 0, (group, starting)
        waiting = jobs > size_of(busy)
        for rate, others in self.service.ending(busy):
            for chance, group in self.service.joined(others) if waiting else [(1, others)]:
                for share, after in self._settled(jobs - 1, group, starting):
                    yield rate * chance * share, 1, after
        if self.setup is not None:
            for rate, group in self.setup.within(starting):
                yield rate, 0, (busy, group)
            for rate, others in self.setup.ending(starting):
                for chance, group in self.service.joined(busy):
                    for share, after in self._settled(jobs, group, others):
                        yield rate * chance * share, 0, after

    def _starting(self, jobs: int, busy: int) -> int:
        wanted = min(jobs, self.count) - busy
        return min(wanted, 1) if self.staggered else wanted

    def _settled(
        self, jobs: int, busy: Group, starting: Group
    ) -> list[tuple[Number, Configuration]]:
        """Begin a start-up if one is needed, or cancel one, chosen at random, if it is not."""
        if self.setup is not None:
            have, wanted = size_of(starting), self._starting(jobs, size_of(busy))
            if have < wanted:
                return [(chance, (busy, group)) for chance, group in self.setup.joined(starting)]
            if have > wanted:
                return [(ratio(n, have), (busy, _changed(starting, i, -1))) for i, n in starting]
        return [(1, (busy, starting))]
