"""The matrix-geometric method against dense reduction and phph, and how its cost grows."""

import math
import tracemalloc

import numpy as np

from benchmarks.harness import Row, duration, faster_by, race, seconds, within
from rulequeue import LimitError
from rulequeue.queues import Deterministic, Erlang, Exponential, QueueingSystem


def erlang_matrices(phases, rate):
    return np.eye(phases)[:1], rate * (np.eye(phases, k=1) - np.eye(phases))


def dense_mean(phases, load):
    """The mean number in Ek/Ek/1, by logarithmic reduction with a shift on the full blocks."""
    (alpha, t), (beta, s) = (erlang_matrices(phases, phases * rate) for rate in (load, 1))
    arrive, finish = -t.sum(axis=1, keepdims=True) @ alpha, -s.sum(axis=1, keepdims=True)
    small, unit = np.eye(phases), np.eye(phases**2)
    down, up = np.kron(small, finish @ beta), np.kron(arrive, small)
    local = np.kron(t, small) + np.kron(small, s)
    shift = np.full_like(unit, 1 / len(unit))
    steps = np.linalg.solve(-(local + up @ shift), np.hstack([down - down @ shift, up]))
    lower, higher = np.hsplit(steps, 2)
    g, path = lower + shift, higher
    while np.linalg.norm(path, np.inf) * np.linalg.norm(lower, np.inf) > 1e-14:
        staying = unit - lower @ higher - higher @ lower
        lower, higher = np.hsplit(
            np.linalg.solve(staying, np.hstack([lower @ lower, higher @ higher])), 2
        )
        g, path = g + path @ lower, path @ higher
    sojourn = np.linalg.inv(-(local + up @ g))
    first = np.kron(arrive, beta) @ sojourn
    empty = t + first @ np.kron(small, finish)
    empty[:, 0] = 1
    p0 = np.linalg.solve(empty.T, small[0])
    gap = unit - up @ sojourn
    busy = np.linalg.solve(gap.T, p0 @ first)
    return np.linalg.solve(gap.T, busy).sum() / (1 + busy.sum())


def erlang_queue(phases, load, capacity=None):
    return QueueingSystem(Erlang(phases, phases * load), Erlang(phases, phases), capacity=capacity)


def against_dense(load):
    ours, theirs = erlang_queue(20, load).solve().mean_number, dense_mean(20, load)
    assert math.isclose(ours, theirs, rel_tol=1e-9), (ours, theirs)
    times = race(lambda: erlang_queue(20, load).solve(), lambda: dense_mean(20, load))
    return faster_by(f"E20/E20/1 at {load}, against dense reduction with a shift", *times, 3)


def against_phph(load):
    work = f"E20/E20/1 at {load}, against phph"
    try:
        from phph import model
    except ImportError:
        return Row(work, "phph is not installed")
    means = []

    class Model(model):
        """phph 0.1 takes 1×1 matrices for scalars, which NumPy 2.4 refuses. This gives it flat exit
        rates, and spares it two tables that fail in that way and that the mean does not need."""

        _model__storeAllExitPhase = _model__storeAllProbPhasei = staticmethod(lambda: None)

        def initialize(self):
            self.queue.arrivalExitRates = self.queue.arrivalExitRates.A1
            self.queue.serviceExitRates = self.queue.serviceExitRates.A1
            super().initialize()

    def theirs():
        laws = [*erlang_matrices(20, 20 * load), *erlang_matrices(20, 20)]
        means.append(Model(*map(np.matrix, laws), 1).meanOccupancy())

    slow, fast = seconds(theirs, 1), seconds(lambda: erlang_queue(20, load).solve())
    error = abs(means[0] / erlang_queue(20, load).solve().mean_number - 1)
    assert error < 1e-6, error
    times = f"{duration(fast)} against {duration(slow)}"
    return Row(work, f"{slow / fast:,.0f}× faster ({times}); the means differ by {error:.0e}")


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def finite_buffer():
    small, large = (erlang_queue(4, 1.0, capacity).solve for capacity in (1_000, 10_000))
    short, long = race(small, large, repeat=3)
    work = "E4/E4/1/K, K from 1,000 to 10,000"
    growth = f"{long / short:.1f}× ({duration(short)} to {duration(long)})"
    yield Row(f"{work}: time", growth, "linear: at most 13×", long <= 13 * short)
    less, more = peak_bytes(small), peak_bytes(large)
    growth = f"{more / less:.1f}× ({less / 1e6:.1f} to {more / 1e6:.1f} MB)"
    yield Row(f"{work}: memory", growth, "linear: at most 13×", more <= 13 * less)


def refuse():
    try:
        erlang_queue(100, 0.9).solve()
    except LimitError:
        return
    raise AssertionError("10,000 phases were not refused")


def run():
    for load in (0.9, 0.999):
        yield against_dense(load)
        yield against_phph(load)
    assert math.isclose(erlang_queue(50, 0.9).solve().decay_rate, 0.9**50, rel_tol=1e-9)
    yield within("E50/E50/1, 2,500 phases", seconds(erlang_queue(50, 0.9).solve, 2), 10)
    yield from finite_buffer()
    yield within("Refusing E100/E100/1, 10,000 phases", seconds(refuse), 0.1)
    many = QueueingSystem(Exponential(9900.0), Exponential(1), servers=10_000)
    yield Row("M/M/10000 in floats", duration(seconds(many.solve)))
    constant = QueueingSystem(Exponential(3), Deterministic(0.25))
    yield Row("M/D/1, 200 terms", duration(seconds(lambda: constant.solve().probability(199))))
