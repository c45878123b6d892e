"""Markov chains: a million states from rules, fractions against SymPy, GTH against QuantEcon."""

import json
import random
import resource
import subprocess
import sys
import time
from dataclasses import astuple
from fractions import Fraction

import numpy as np

from benchmarks.harness import Row, costs_at_most, duration, faster_by, race, seconds, within
from rulequeue.markov import CTMC, DTMC

ARRIVAL, FIRST, SECOND = 1.0, 1.05, 1.1


def run():
    yield from tandem_rows()
    yield from product_rows()
    yield from exact_rows()
    yield from dense_rows()


def tandem(places=1000):
    """Two queues in series, so long that the open network's product form holds to 1e-20."""

    def moves(state):
        a, b = state
        return {
            (a + 1, b): ARRIVAL if a + 1 < places else 0.0,
            (a - 1, b + 1): FIRST if a and b + 1 < places else 0.0,
            (a, b - 1): SECOND if b else 0.0,
        }

    start = time.perf_counter()
    shares = CTMC.from_rules(moves, (0, 0)).steady_state()
    elapsed = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    loads = np.array([ARRIVAL / FIRST, ARRIVAL / SECOND])
    expected = np.prod((1 - loads) * loads ** np.array(shares.states), axis=1)
    assert len(shares) == places**2
    assert abs(shares - expected).sum() < 1e-11
    return elapsed, peak * (1 if sys.platform == "darwin" else 1024)


def tandem_rows():
    """In a process of its own, so that the peak memory is this chain's."""
    code = "from benchmarks.bench_markov import tandem; print(list(tandem()))"
    output = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE)
    elapsed, peak = json.loads(output.stdout)
    yield within("1,000,000-state tandem queue from rules: time", elapsed, 120)
    work = "1,000,000-state tandem queue from rules: peak memory"
    yield Row(work, f"{peak / 1e9:.2f} GB", "under 3 GB", peak < 3e9)


def product_rows():
    """Independent cycles, each through six phases at rates from 0.001 to 1,000."""
    rates = 10 ** np.random.default_rng(1).uniform(-3, 3, (6, 6))
    table = rates.tolist()

    def moves(state):
        return {
            (*state[:i], (phase + 1) % 6, *state[i + 1 :]): table[i][phase]
            for i, phase in enumerate(state)
        }

    chain = CTMC.from_rules(moves, (0,) * 6)
    marginals = 1 / rates / (1 / rates).sum(axis=1, keepdims=True)
    expected = marginals[np.arange(6), np.array(chain.states)].prod(axis=1)
    error = abs(chain.steady_state() / expected - 1).max()
    assert error < 1e-9
    measured = f"{duration(seconds(chain.steady_state, 1))}, worst relative error {error:.0e}"
    yield Row("Stiff product of six components, 46,656 states", measured)


def random_rates(size, moves):
    """A generator with a ring of moves, and others at random, at rates such as 3/7."""
    draw = random.Random(size)
    rows = [[0] * size for _ in range(size)]
    for i, row in enumerate(rows):
        for j in {(i + 1) % size, *draw.sample(range(size), moves)} - {i}:
            row[j] = Fraction(draw.randint(1, 9), draw.randint(1, 9))
        row[i] = -sum(row)
    return rows


def exact_rows():
    for name, moves in ("5 moves a state", 4), ("dense", 500):
        rows = random_rates(500, moves)
        shares = CTMC(rows).steady_state()
        assert sum(shares) == 1
        for j in range(0, 500, 100):
            assert sum(x * row[j] for x, row in zip(shares, rows, strict=True)) == 0
        elapsed = seconds(lambda rows=rows: CTMC(rows).steady_state(), 2)
        yield within(f"Exact 500-state chain, {name}", elapsed, 5)

    yield Row(*astuple(faster_by(*against_sympy(100), 1))[:2])
    yield faster_by(*against_sympy(300), 50)


def against_sympy(size):
    import sympy

    rows = random_rates(size, 4)
    system = sympy.Matrix(rows).T
    system[0, :] = sympy.ones(1, size)
    start = time.perf_counter()
    theirs = system.solve(sympy.eye(size)[:, 0])
    baseline = time.perf_counter() - start
    assert list(theirs) == CTMC(rows).steady_state().tolist()
    ours = seconds(lambda: CTMC(rows).steady_state())
    return f"Exact {size}-state chain against SymPy's `Matrix.solve`", ours, baseline


def dense_rows():
    work = "Dense 2,000-state chain against QuantEcon's `gth_solve`"
    try:
        from quantecon import gth_solve
    except ImportError:
        yield Row(work, "not run: QuantEcon is not installed")
        return
    matrix = np.random.default_rng(2000).random((2000, 2000))
    matrix /= matrix.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(DTMC(matrix).steady_state(), gth_solve(matrix), rtol=1e-12)
    times = race(lambda: DTMC(matrix).steady_state(), lambda: gth_solve(matrix), 3)
    yield costs_at_most(work, *times, 1)
