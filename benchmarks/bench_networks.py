"""Network solvers against a C loop, against MVA in `Fraction`, and against LINE."""

import ctypes
import subprocess
import sys
import time
from fractions import Fraction
from itertools import product

import numpy as np

from benchmarks.harness import (
    Row,
    c_library,
    costs_at_most,
    duration,
    faster_by,
    race,
    seconds,
    within,
)
from rulequeue import closed_network

MULTI_CLASS = {"(40, 40, 40)": [40] * 3, "five classes of 10": [10] * 5}


def thousandths(*shape):
    return np.random.default_rng(1).integers(100, 1000, shape)


def agree(ours, theirs, tolerance=1e-9):
    np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), rtol=tolerance)


def timed(function):
    start = time.perf_counter()
    result = function()
    return result, time.perf_counter() - start


def against_c():
    library = c_library("mva.c")
    library.single_class.restype = ctypes.c_double
    long, double = ctypes.c_long, ctypes.c_double

    def single(demands, jobs, think):
        q = np.empty(len(demands))
        return library.single_class(
            long(len(demands)), demands.ctypes, double(think), long(jobs), q.ctypes
        )

    def multi(demands, jobs, think):
        x, counts, times = (
            np.empty(len(jobs)),
            np.array(jobs, dtype=long),
            np.full(len(jobs), think),
        )
        sizes = map(long, demands.shape)
        assert library.multi_class(*sizes, demands.ctypes, times.ctypes, counts.ctypes, x.ctypes)
        return x

    def compare(work, demands, jobs, loop):
        def ours():
            return closed_network(demands, jobs, think=1.0).solve().throughput

        agree(ours(), loop(demands, jobs, 1.0))
        times = race(ours, lambda: loop(demands, jobs, 1.0), repeat=25)
        return costs_at_most(f"Float solve(), {work}, against a C loop", *times, 2)

    yield compare("50 stations with 100,000 jobs", thousandths(50) / 1000, 100_000, single)
    for name, jobs in MULTI_CLASS.items():
        yield compare(f"10 stations with {name}", thousandths(len(jobs), 10) / 1000, jobs, multi)


def fraction_mva(demands, population):
    totals = {}
    for n in product(*(range(jobs + 1) for jobs in population)):
        total, x = [0] * len(demands[0]), [0] * len(n)
        for c, row in enumerate(demands):
            if n[c]:
                before = totals[(*n[:c], n[c] - 1, *n[c + 1 :])]
                r = [d * (1 + q) for d, q in zip(row, before, strict=True)]
                x[c] = n[c] / sum(r)
                total = [t + x[c] * time for t, time in zip(total, r, strict=True)]
        totals[n] = total
    return x


def against_fractions(stations, population, factor):
    demands = (thousandths(len(population), stations).astype(object) * Fraction(1, 1000)).tolist()

    def ours():
        return closed_network(demands, population).solve().throughput.tolist()

    expected, baseline = timed(lambda: fraction_mva(demands, population))
    assert ours() == expected
    jobs = f"{population[0]} jobs" if len(population) == 1 else tuple(population)
    work = f"Exact solve(), {stations} stations with {jobs}, against MVA in Fraction"
    return faster_by(work, seconds(ours), baseline, factor)


def peak_memory():
    """In a process of its own. The peak is read from /proc: `getrusage` counts the parent's too."""
    script = (
        "import numpy as np, rulequeue\n"
        "demands = np.random.default_rng(1).uniform(0.1, 1, (4, 20))\n"
        "solution = rulequeue.closed_network(demands, [60] * 4).solve()\n"
        "assert np.allclose(solution.queue_length.sum(axis=1), 60)\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    work = "Peak memory, 20 stations with (60, 60, 60, 60), floats"
    if sys.platform != "linux":
        return Row(work, "not measured: it needs Linux")
    output, time = timed(lambda: subprocess.check_output([sys.executable, "-c", script]))
    peak = int(output) * 1024 / 1e6
    return Row(work, f"{peak:.0f} MB, in {duration(time)}", "under 400 MB", peak < 400)


def formulas():
    import sympy

    demands = sympy.symbols("a b c d", positive=True)
    solution, time = timed(lambda: closed_network(demands, 20).solve())
    value = solution.throughput.xreplace(
        dict(zip(demands, sympy.sympify([2, 1, 7, 4]), strict=True))
    )
    assert value == fraction_mva([[Fraction(d) for d in (2, 1, 7, 4)]], [20])[0]
    return within("Formulas for 4 symbolic demands and 20 jobs", time, 5)


def line():
    try:
        from line_solver.api import pfqn
    except ImportError:
        return None
    return pfqn


def against_line_mva(pfqn, name, jobs):
    demands = thousandths(len(jobs), 10) / 1000

    def ours():
        return closed_network(demands, jobs, think=1.0).solve().throughput

    theirs, baseline = timed(lambda: pfqn.pfqn_mva(demands.T, np.array(jobs), np.ones(len(jobs))))
    agree(ours(), theirs[0])
    work = f"Float solve(), 10 stations with {name}, against LINE's pfqn_mva"
    return faster_by(work, seconds(ours, 25), baseline, 500)


def several_servers(pfqn, work, demands, jobs, servers, limit):
    def ours():
        return closed_network(demands, jobs, think=1.0, servers=servers).solve()

    solution, first = timed(ours)
    yield within(f"{work}, compilation included", first, limit)
    if pfqn:
        rates = np.minimum(np.arange(1, sum(jobs) + 1), np.array(servers)[:, None]).astype(float)

        def theirs():
            return pfqn.pfqn_ncld(demands.T, np.array(jobs), np.ones(len(jobs)), rates).lG

        agree(solution.log_normalizing_constant, theirs())
        times = race(lambda: [ours() for _ in range(5)], theirs)
        yield faster_by(f"{work}, against LINE's pfqn_ncld", times[0] / 5, times[1], 10)


def schweitzer(pfqn):
    demands, jobs = thousandths(50, 200) / 1000, np.full(50, 20)
    work = "Schweitzer on 50 classes by 200 stations"

    def ours():
        return closed_network(demands, jobs, think=1.0).solve("schweitzer")

    time = seconds(ours)
    yield within(work, time, 1)
    if pfqn:  # From its own start it takes minutes, so it only has to confirm our answer.
        start = ours().queue_length.T.copy()
        theirs, baseline = timed(lambda: pfqn.pfqn_bs(demands.T, jobs, np.ones(50), QN0=start))
        agree(ours().throughput, theirs[0], 1e-6)
        work += ", against LINE's pfqn_bs started at the answer"
        yield costs_at_most(work, time, baseline, 1)


def run():
    yield from against_c()
    yield against_fractions(20, [500], 30)
    yield against_fractions(8, [20, 20, 20], 10)
    yield peak_memory()
    yield formulas()
    pfqn = line()
    if pfqn:
        for name, jobs in MULTI_CLASS.items():
            yield against_line_mva(pfqn, name, jobs)
    else:
        yield Row("The comparisons with LINE", "not measured: line-solver is not installed")
    wide = np.array([[250.0, *thousandths(10) / 1000]])
    work = "A 300-server station, 10 queues and 5,000 jobs"
    yield from several_servers(pfqn, work, wide, [5000], [300] + [1] * 10, 1)
    pair = np.array([[8.0, 6.0, 0.3], [5.0, 9.0, 0.4]])
    work = "Two classes of 100 at two 16-server stations and a queue"
    yield from several_servers(pfqn, work, pair, [100, 100], [16, 16, 1], 5)
    yield from schweitzer(pfqn)
