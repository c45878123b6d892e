"""A queue as one plain Markov chain over its servers, sharing no code with the solvers."""

from collections import defaultdict

import numpy as np
from hypothesis import strategies as st
from scipy.sparse import dok_array
from scipy.sparse.linalg import expm_multiply, spsolve

from rulequeue.queues import MAP, PhaseType

OFF = ("off", 0)


def matrices(law):
    law = law.phase_type()
    generator = np.array(law.generator, dtype=float)
    return np.array(law.initial, dtype=float), generator, -generator.sum(axis=1).round(12)


def explore(moves, starts):
    states, rates = list(starts), defaultdict(float)
    index = {state: i for i, state in enumerate(states)}
    for i, state in enumerate(states):
        for target, rate in moves(state):
            if rate > 0:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                rates[i, index[target]] += rate
                rates[i, i] -= rate
    generator = dok_array((len(states), len(states)))
    for place, rate in rates.items():
        generator[place] = rate
    return states, generator.tocsc()


class PlainChain:
    """A state is (arrival phase, the status of each server, jobs waiting)."""

    def __init__(self, system, capacity=None):
        self.system, self.capacity = system, capacity or system.capacity
        if isinstance(system.arrivals, MAP):
            self.d0 = np.array(system.arrivals.hidden, dtype=float)
            self.d1 = np.array(system.arrivals.arriving, dtype=float)
        else:
            initial, self.d0, exits = matrices(system.arrivals)
            self.d1 = np.outer(exits, initial)
        self.laws = {"busy": matrices(system.service)}
        if system.setup:
            self.laws["setup"] = matrices(system.setup.time)
        self.states, generator = explore(
            lambda state: [move[:2] for move in self.moves(state)],
            [(0, (OFF,) * system.servers, 0)],
        )
        equations = generator.T.tolil()
        equations[0, :] = 1
        self.shares = spsolve(equations.tocsc(), np.eye(1, len(self.states))[0])
        jobs = np.array([self.jobs(state) for state in self.states])
        self.distribution = np.bincount(jobs, self.shares)
        self.mean_queued = self.shares @ [state[2] for state in self.states]
        arriving = self.shares * self.d1.sum(axis=1)[[state[0] for state in self.states]]
        self.loss = arriving[jobs == self.capacity].sum() / arriving.sum()

    def jobs(self, state):
        return state[2] + sum(status == "busy" for status, _ in state[1])

    def put(self, servers, i, status):
        choices = (
            [(OFF, 1)]
            if status == "off"
            else [((status, j), chance) for j, chance in enumerate(self.laws[status][0])]
        )
        return [(tuple(sorted([*servers[:i], new, *servers[i + 1 :]])), p) for new, p in choices]

    def settle(self, servers, waiting):
        """Outcomes as (servers, waiting, chance), once idle servers and start-ups are in order."""
        idle = servers.index(OFF) if OFF in servers else None
        if not self.system.setup:
            if waiting and idle is not None:
                return [(s, waiting - 1, p) for s, p in self.put(servers, idle, "busy")]
            return [(servers, waiting, 1)]
        starting = [i for i, (status, _) in enumerate(servers) if status == "setup"]
        wanted = min(waiting, 1) if self.system.setup.policy == "staggered" else waiting
        if len(starting) > wanted:
            return [
                (self.put(servers, i, "off")[0][0], waiting, 1 / len(starting)) for i in starting
            ]
        if len(starting) < wanted and idle is not None:
            return [(s, waiting, p) for s, p in self.put(servers, idle, "setup")]
        return [(servers, waiting, 1)]

    def moves(self, state):
        """Moves as (state, rate, whether a job is admitted)."""
        phase, servers, waiting = state
        for target in range(len(self.d0)):
            if target != phase:
                yield (target, servers, waiting), self.d0[phase, target], False
            if self.jobs(state) == self.capacity:
                yield (target, servers, waiting), self.d1[phase, target], False
            else:
                for after, left, chance in self.settle(servers, waiting + 1):
                    yield (target, after, left), self.d1[phase, target] * chance, True
        for i, (status, j) in enumerate(servers):
            if status != "off":
                _, generator, exits = self.laws[status]
                for k, rate in enumerate(generator[j]):
                    moved = tuple(sorted([*servers[:i], (status, k), *servers[i + 1 :]]))
                    yield (phase, moved, waiting), rate, False
                for taken, p in self.put(servers, i, "busy" if waiting else "off"):
                    for after, left, q in self.settle(taken, max(waiting - 1, 0)):
                        yield (phase, after, left), exits[j] * p * q, False

    def waits_longer_than(self, t):
        """Follow an admitted job, with its place in the line, until it leaves the line."""
        start, admitted = defaultdict(float), 0
        for state, share in zip(self.states, self.shares, strict=True):
            for target, rate, arrival in self.moves(state):
                if arrival and rate > 0:
                    admitted += share * rate
                    start[(target, target[2]) if target[2] else None] += share * rate

        def moves(tagged):
            for target, rate, _ in self.moves(tagged[0]) if tagged else ():
                place = tagged[1] - (target[2] < tagged[0][2])
                yield (target, place) if place else None, rate

        states, generator = explore(moves, start)
        later = expm_multiply(generator.T * t, np.array([start[s] for s in states]) / admitted)
        return later @ [state is not None for state in states]


@st.composite
def phase_types(draw, most=3):
    """Laws with exact entries, in which phases may feed back into each other."""
    size = draw(st.integers(1, most))
    weights = [draw(st.integers(i == 0, 3)) for i in range(size)]
    generator = [[draw(st.integers(0, 2)) * (i != j) for j in range(size)] for i in range(size)]
    for i, row in enumerate(generator):
        row[i] = -sum(row) - draw(st.integers(1, 4))
    return PhaseType([f"{weight}/{sum(weights)}" for weight in weights], generator)


@st.composite
def streams(draw):
    arriving = [[draw(st.integers(i == j == 0, 3)) for j in range(2)] for i in range(2)]
    a, b = draw(st.integers(1, 2)), draw(st.integers(1, 2))
    return MAP([[-a - sum(arriving[0]), a], [b, -b - sum(arriving[1])]], arriving)


def with_mean(law, mean):
    scale = law.mean_rate * mean
    return PhaseType(law.initial, [[x / scale for x in row] for row in law.generator])
