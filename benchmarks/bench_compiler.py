"""Users' own recurrences through `compiled`, against C; and the cost of the first compilation."""

import math
import subprocess
import sys
from ctypes import c_double, c_long

import numpy as np

from benchmarks.harness import c_library, costs_at_most, race
from rulequeue import ANY, compiled, rule


def erlang_b(library):
    @rule
    def b(n, load):
        return load * b(n - 1, load) / (n + load * b(n - 1, load))

    b[0, ANY] = 1.0
    servers = 2_000_000
    load = float(servers)
    return b, (servers, load), lambda: library.erlang_b(c_long(servers), c_double(load))


def option(library, steps, american):
    spot, strike, up = 100.0, 105.0, math.exp(0.2 / math.sqrt(steps))
    discount = math.exp(-0.05 / steps)
    p = (1 / discount - 1 / up) / (up - 1 / up)

    @rule
    def v(t, j):
        hold = discount * (p * v(t + 1, j + 1) + (1 - p) * v(t + 1, j))
        return max(hold, strike - spot * up ** (2 * j - t)) if american else hold

    @v.rule(when=lambda t: t == steps)
    def _(t, j):
        return max(strike - spot * up ** (2 * j - t), 0.0)

    numbers = [c_double(x) for x in (spot, strike, up, p, discount)]
    return v, (0, 0), lambda: library.option(c_long(steps), *numbers, int(american))


def edit_distance(library):
    random = np.random.default_rng(1)
    a, b = ("".join(random.choice(list("ACGT"), 3000)) for _ in range(2))
    gap, change = 1.0, 1.5

    @rule
    def d(i, j):
        step = 0.0 if a[i - 1] == b[j - 1] else change
        return min(d(i - 1, j - 1) + step, d(i - 1, j) + gap, d(i, j - 1) + gap)

    @d.rule(when=lambda i, j: i == 0 or j == 0)
    def _(i, j):
        return gap * (i + j)

    texts = [a.encode(), c_long(len(a)), b.encode(), c_long(len(b))]
    return (
        d,
        (len(a), len(b)),
        lambda: library.edit_distance(*texts, c_double(gap), c_double(change)),
    )


def markov_reward(library):
    random, states, horizon = np.random.default_rng(1), 10, 500_000
    moves, rewards = random.dirichlet(np.ones(states), states), random.random(states)

    @rule
    def v(t):
        return rewards + 0.999 * (moves @ v(t - 1))

    v[0] = np.zeros(states)
    arguments = [c_long(horizon), c_long(states), moves.ctypes, rewards.ctypes, c_double(0.999)]
    return v, (horizon,), lambda: library.markov_reward(*arguments)


FIRST = """
import time
start = time.perf_counter()
import numpy as np
numpy = time.perf_counter() - start
from rulequeue import ANY, rule
{rules}
start = time.perf_counter()
from rulequeue import compiled
fast = compiled(f, strict=True)
fast{arguments}
assert fast.backend == "machine code"
print(time.perf_counter() - start, numpy)
"""
CONVOLUTION = """
d = [0.2, 0.1, 0.7, 0.4]
@rule
def f(n, k):
    return f(n, k - 1) + d[k - 1] * f(n - 1, k)
f[0, ANY] = 1
f[ANY, 0] = 0
"""
MVA = """
d = np.linspace(0.1, 1, 10)
@rule
def r(n):
    return d * (1 + q(n - 1))
@rule
def f(n):
    return n / (2.0 + sum(r(n)))
@rule
def q(n):
    return f(n) * r(n)
q[0] = np.zeros(10)
"""


def first_compilation(rules, arguments):
    script = FIRST.format(rules=rules, arguments=arguments)
    runs = [subprocess.check_output([sys.executable, "-c", script]).split() for _ in range(7)]
    return [min(map(float, column)) for column in zip(*runs, strict=True)]


def run():
    library = c_library("recurrences.c")
    for name in ("erlang_b", "option", "edit_distance", "markov_reward"):
        getattr(library, name).restype = c_double
    cases = {
        "Erlang B, 2,000,000 servers": erlang_b(library),
        "European option, 5,000 steps": option(library, 5000, False),
        "American option, 2,000 steps": option(library, 2000, True),
        "Float edit distance, 3,000 by 3,000": edit_distance(library),
        "Markov rewards, 10 states, 500,000 steps": markov_reward(library),
    }
    for name, (function, arguments, in_c) in cases.items():
        fast = compiled(function, strict=True)
        assert (
            math.isclose(np.ravel(fast(*arguments))[0], in_c()) and fast.backend == "machine code"
        )
        times = race(lambda fast=fast, arguments=arguments: fast(*arguments), in_c, 9)
        yield costs_at_most(f"{name}, against C", *times, 3)
    for name, rules, arguments in (
        ("convolution", CONVOLUTION, "(9, 4)"),
        ("MVA, 10 stations", MVA, "(9)"),
    ):
        work = f"First compilation ({name}), loading LLVM included, against `import numpy`"
        yield costs_at_most(work, *first_compilation(rules, arguments), 3)
