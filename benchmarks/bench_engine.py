"""The interpreter: dispatch against `functools.cache`, facts, depth, runaways and the import."""

import functools
import gc
import math
import os
import subprocess
import sys
import time
import timeit
from dataclasses import dataclass

from benchmarks.harness import Row, costs_at_most, duration
from rulequeue import ANY, RuleFunction, rule

DEMANDS = [0.01] * 100

DEEP = """
import resource, time
from rulequeue import ANY, RunawayRecursionError, rule
d = [2, 1, 7, 4]
g = rule(lambda n, k: g(n, k - 1) + d[k - 1] * g(n - 1, k))
g[0, ANY], g[ANY, 0] = 1, 0
s = rule(lambda n: sum(s(m) for m in [n - 1]) + 1)
s[0] = 0
start = time.process_time()
try:
    outcome = {call}
except RunawayRecursionError:
    outcome = "refused"
print(outcome, time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def best(*jobs, repeat=9):
    """The least processor time of each job, taken in turns. A job prepares and gives its work."""
    times = [[] for _ in jobs]
    for _ in range(repeat):
        for job, taken in zip(jobs, times, strict=True):
            work = job()
            gc.collect()
            start = time.process_time()
            work()
            taken.append(time.process_time() - start)
    return [min(taken) for taken in times]


def cold(function, calls):
    def prepare():
        function.cache_clear()
        return lambda: [function(*arguments) for arguments in calls]

    return prepare


def repeated(statement, number, **names):
    timer = timeit.Timer(statement, globals=names)
    return lambda: lambda: timer.timeit(number)


def ratio(work, ours, baseline):
    return Row(work, costs_at_most(work, ours, baseline, 1).measured)


@rule
def g(n, k):
    return g(n, k - 1) + DEMANDS[k - 1] * g(n - 1, k)


g[0, ANY] = 1
g[ANY, 0] = 0


@functools.cache
def by_hand(n, k):
    if n == 0:
        return 1
    if k == 0:
        return 0
    return by_hand(n, k - 1) + DEMANDS[k - 1] * by_hand(n - 1, k)


class Model:
    @rule
    def g(self, n, k):
        return self.g(n, k - 1) + DEMANDS[k - 1] * self.g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0


class ByHand:
    @functools.cache  # noqa: B019
    def g(self, n, k):
        if n == 0:
            return 1
        if k == 0:
            return 0
        return self.g(n, k - 1) + DEMANDS[k - 1] * self.g(n - 1, k)


def convolution():
    work = "Convolution, 100,000 cold cells"
    for how, step in (("10 calls", 100), ("a call per row", 1)):
        calls = [(n, 100) for n in range(step, 1001, step)]
        yield costs_at_most(f"{work}, {how}", *best(cold(g, calls), cold(by_hand, calls)), 3)
        assert g(1000, 100) == by_hand(1000, 100)
    method = Model().g
    yield ratio(f"{work}, as a method", *best(cold(method, calls), cold(by_hand, calls), repeat=3))
    cached = ByHand().g
    times = best(cold(method, calls), cold(cached, calls), repeat=3)
    yield ratio(f"{work}, as a method, against a cached method", *times)
    assert method(1000, 100) == cached(1000, 100) == by_hand(1000, 100)
    calls = [(n, k) for n in range(1, 1001) for k in range(1, 101)]
    yield costs_at_most(f"{work}, a call per cell", *best(cold(g, calls), cold(by_hand, calls)), 3)
    hits = best(*(repeated("f(5, 5)", 20_000, f=f) for f in (g, by_hand)), repeat=25)
    yield costs_at_most("A memo hit", *(total / 20_000 for total in hits), 3)


@dataclass(frozen=True)
class State:
    jobs: int
    phase: str


def other_arguments():
    count = 20_000
    for kind, body, values in (
        ("floats", lambda x: x + 1, [i + 0.5 for i in range(count)]),
        ("text", lambda x: len(x), [f"s{i}" for i in range(count)]),
        ("dataclasses", lambda x: x.jobs, [State(i, "up") for i in range(count)]),
        (
            "tuples, giving dicts",
            lambda x: {(x[0] + 1, x[1]): 1.0, (x[0], x[1] + 1): 2.0},
            [divmod(i, 100) for i in range(count)],
        ),
    ):
        ours, theirs, calls = rule(body), functools.cache(body), [(value,) for value in values]
        times = best(cold(ours, calls), cold(theirs, calls), repeat=3)
        assert ours(values[7]) == theirs(values[7])
        yield ratio(f"A cold call on {kind}", *(total / count for total in times))


def table(size):
    f = RuleFunction("f", memo=False)
    for i in range(size):
        f[i] = i
    return f


def facts():
    many, few = best(lambda: lambda: table(10_000), lambda: lambda: table(1000), repeat=3)
    yield costs_at_most(
        "Defining one of 10,000 facts, against one of 1,000", many / 1e4, few / 1e3, 1.5
    )
    large, small = table(10_000), table(10)
    assert (large(9999), small(9)) == (9999, 9)
    times = best(repeated("f(9999)", 20_000, f=large), repeated("f(9)", 20_000, f=small))
    yield costs_at_most(
        "Dispatch among 10,000 facts, against 10", *(t / 20_000 for t in times), 1.2
    )


def first_call():
    (total,) = best(lambda: lambda: [Model().g(0, 1) for _ in range(1000)], repeat=3)
    yield Row("The first call on a new instance", duration(total / 1000))


def in_new_process(call):
    printed = subprocess.check_output([sys.executable, "-c", DEEP.format(call=call)], text=True)
    outcome, seconds, peak = printed.split()
    megabytes = int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return outcome, float(seconds), megabytes


def depth():
    outcome, seconds, megabytes = in_new_process("s(150_000)")
    assert outcome == "150000"
    yield Row("A cold call 150,000 deep through `sum`", f"{duration(seconds)}, {megabytes:,.0f} MB")
    for call in ("g(3.0, 2)", "g(-1, 2)", "s(-1)"):
        outcome, seconds, megabytes = in_new_process(call)
        assert outcome == "refused"
        yield Row(
            f"The runaway `{call}`" + " through `sum`" * call.startswith("s"),
            f"{duration(seconds)}, {megabytes:,.0f} MB",
            "under 10 s and 1,500 MB",
            seconds < 10 and megabytes < 1500,
        )


def importing():
    script = "import time; t = time.process_time(); import {}; print(time.process_time() - t)"
    settings = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    times = {"rulequeue": math.inf, "numpy": math.inf}
    for name in [*times] * 7:
        printed = subprocess.check_output([sys.executable, "-c", script.format(name)], env=settings)
        times[name] = min(times[name], float(printed))
    yield costs_at_most("`import rulequeue`, against `import numpy`", *times.values(), 2)


def run():
    for part in (convolution, other_arguments, facts, first_call, depth, importing):
        yield from part()
