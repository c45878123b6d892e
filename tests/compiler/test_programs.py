"""What users write compiles with strict=True, and gives values known from elsewhere."""

import dataclasses
import functools
import math
from fractions import Fraction
from math import comb, exp, factorial, sqrt

import numpy as np
import pytest
import sympy

from rulequeue import ANY, Except, OneOf, Param, Repeated, Where, compiled, rule, tabulate
from rulequeue.arithmetic import WideFloat
from rulequeue.compiler import evaluate

PAPER = [[2, 3, 10, 14], [4, 7, 77, 133], [8, 15, 554, 1086], [16, 31, 3909, 8253]]


def convolution(d):
    @rule
    def g(n, k):
        return g(n, k - 1) + d[k - 1] * g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0
    return g


def on_machine(function, *arguments):
    fast = compiled(function, strict=True)
    value = fast(*arguments)
    assert (fast.backend, fast.reason) == ("machine code", None)
    return value


@pytest.mark.parametrize("kind", [int, float, Fraction, sympy.Integer])
@pytest.mark.parametrize("container", [list, tuple, np.array])
def test_convolution_table(kind, container):
    g = convolution(container([kind(x) for x in (2, 1, 7, 4)]))
    assert tabulate(g, range(1, 5), range(1, 5), strict=True).tolist() == PAPER
    assert compiled(g, strict=True)(10, k=4) == 1072817109
    assert g.cache_info().misses == 0


def test_exact_numbers_stay_exact():
    value = compiled(convolution([Fraction(1, 3)] * 4), strict=True)(600, 4)
    assert type(value) is Fraction
    assert value == Fraction(comb(603, 3), 3**600)


def test_symbols():
    a, b = sympy.symbols("a b")
    assert sympy.expand(compiled(convolution([a, b]), strict=True)(2, 2)) == a**2 + a * b + b**2


def test_wide_floats_neither_overflow_nor_underflow():
    for demand in (1e200, 1e-200):
        value = on_machine(convolution([WideFloat(demand)] * 3), 5000, 3)
        assert value.log() == pytest.approx(
            math.log(comb(5002, 2)) + 5000 * math.log(demand), 1e-13
        )


def test_far_deeper_than_the_interpreter_may_go():
    assert on_machine(convolution([1.0, 0.5]), 3_000_000, 2) == pytest.approx(2.0)


def test_erlang_b():
    @rule
    def b(n, load):
        return load * b(n - 1, load) / (n + load * b(n - 1, load))

    b[0, ANY] = 1
    terms = [Fraction(30) ** k / factorial(k) for k in range(41)]
    assert on_machine(b, 40, 30.0) == pytest.approx(float(terms[-1] / sum(terms)))
    assert compiled(b, strict=True)(40, Fraction(30)) == terms[-1] / sum(terms)
    assert tabulate(b, range(3), 2.0).tolist() == [1.0, pytest.approx(2 / 3), pytest.approx(0.4)]


@pytest.mark.parametrize("recombined", [True, False])
def test_binomial_option_tree(recombined):
    steps, spot, strike, rate = 300, 100.0, 95.0, 0.05
    up = exp(0.2 * sqrt(1 / steps))
    p = (exp(rate / steps) - 1 / up) / (up - 1 / up)
    down = 0 if recombined else -1

    @rule
    def v(t, j):
        return math.exp(-rate / steps) * (p * v(t + 1, j + 1) + (1 - p) * v(t + 1, j + down))

    @v.rule(when=lambda t: t == steps)
    def _(t, j):
        return max(spot * up ** (2 * j - t if recombined else j) - strike, 0)

    payoffs = [max(spot * up ** (2 * j - steps) - strike, 0) for j in range(steps + 1)]
    weights = [comb(steps, j) * p**j * (1 - p) ** (steps - j) for j in range(steps + 1)]
    assert on_machine(v, 0, 0) == pytest.approx(exp(-rate) * np.dot(payoffs, weights))


@pytest.mark.parametrize("split", [str, list])
def test_edit_distance(split):
    @rule
    def d(a, b, i, j):
        change = 0.0 if a[i - 1] == b[j - 1] else 1.0
        return min(d(a, b, i - 1, j) + 1, d(a, b, i, j - 1) + 1, d(a, b, i - 1, j - 1) + change)

    @d.rule(when=lambda i, j: i == 0 or j == 0)
    def _(a, b, i, j):
        return float(i + j)

    assert on_machine(d, split("kitten"), split("sitting"), 6, 7) == 3
    assert on_machine(d, split("intention"), split("execution"), 9, 9) == 5


def test_markov_rewards_as_vectors_and_by_state():
    moves = np.array([[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0.2, 0, 0.8]])
    rewards = np.array([1.0, 0, 5])
    limit = np.linalg.solve(np.eye(3) - 0.9 * moves, rewards)

    @rule
    def vector(t):
        return rewards + 0.9 * moves @ vector(t - 1)

    vector[0] = np.zeros(3)

    @rule
    def by_state(t, s):
        return rewards[s] + 0.9 * sum(moves[s, j] * by_state(t - 1, j) for j in range(3))

    by_state[0, ANY] = 0

    @rule
    def best(t):
        return np.maximum(rewards + 0.9 * np.dot(moves, best(t - 1)), 30).astype(float)

    best[0] = [0, 0, 0]

    assert on_machine(vector, 500) == pytest.approx(limit)
    assert tabulate(by_state, 500, range(3), strict=True) == pytest.approx(limit)
    assert on_machine(best, 60) == pytest.approx(best(60))


@pytest.mark.parametrize("kind", [Fraction, float])
def test_multi_class_mva_as_the_paper_writes_it(kind):
    d = np.array([[kind(x) for x in row] for row in ([1, 3, 5], [2, 4, 6])])
    z = np.array([kind(5), kind(10)])

    def less(n, c):
        return tuple(m - (i == c) for i, m in enumerate(n))

    @rule
    def r(n):
        return np.array([d[c] * (1 + q(less(n, c)).sum(axis=0)) for c in range(len(n))])

    @rule
    def x(n):
        return n / (z + r(n).sum(axis=1))

    @rule
    def q(n):
        return np.zeros_like(d)

    @q.rule(when=lambda n: all(m >= 0 for m in n) and sum(n) > 0)
    def _(n):
        return x(n)[:, None] * r(n)

    right = [Fraction(3022749, 29881534), Fraction(1063188, 14940767)]
    found = compiled(x, strict=True)((3, 3)).tolist()
    assert found == (right if kind is Fraction else pytest.approx(right))
    table = tabulate(q, (range(4), range(4)), strict=True)
    assert table.shape == (4, 4, 2, 3)
    assert table[2, 1].astype(float) == pytest.approx(q((2, 1)).astype(float))
    residence, throughput = evaluate([(r, [(3, 3)]), (x, [(1, 2)])], strict=True)
    assert float(residence[0, 0]) == pytest.approx(438866 / 335861)
    assert throughput.astype(float) == pytest.approx(x((1, 2)).astype(float))


def test_a_scalar_base_case_under_vector_values():
    d = np.array([2.0, 1, 7, 4])

    @rule
    def q(n):
        r = d * (1 + q(n - 1))
        return n / sum(r) * r

    q[0] = 0
    assert on_machine(q, 3) == pytest.approx([55 / 181, 74 / 543, 980 / 543, 410 / 543])
    assert compiled(q)(0) == 0
    assert tabulate(q, range(3)).sum(axis=1) == pytest.approx([0, 1, 2])


def test_many_indices_with_list_patterns():
    @rule
    def paths(n):
        return 0.5 * sum(paths([m - (i == c) for i, m in enumerate(n)]) for c in range(len(n)))

    paths[[Repeated(0)]] = 1.0
    paths.rule(when=lambda n: min(n) < 0)(lambda n: 0.0)
    assert on_machine(paths, [1] * 12) == pytest.approx(factorial(12) / 2**12)


def test_guards_that_compare_arguments():
    @rule
    def choose(n, k):
        return choose(n - 1, k - 1) + choose(n - 1, k)

    @choose.rule(when=lambda n, k: k == 0 or k == n)
    def _(n, k):
        return 1

    assert compiled(choose, strict=True)(200, 90) == comb(200, 90)


def test_patterns():
    @rule(Except(OneOf(0, 1)))
    def f(n):
        return f(n - 1) + f(n - 2)

    f[OneOf(0, 1)] = 1.0
    f[Where(lambda n: n % 10 == 9)] = 0.5
    f[7] = -1.0
    assert [on_machine(f, n) for n in (0, 8, 25)] == [f(0), f(8), f(25)]


def test_functions_that_run_ahead_of_each_other():
    @rule
    def a(n):
        return b(n + 1) + 1.0

    @rule
    def b(n):
        return 0.0 if n <= 0 else a(n - 2) + n

    @rule
    def growth(n):
        return a(n + 1) / a(n)

    assert on_machine(a, 20) == sum(range(22)) + 22
    assert on_machine(growth, 20) == a(21) / a(20)


def test_functions_of_fewer_indices_and_inlined_ones():
    @rule
    def fact(n):
        return 1.0 if n == 0 else n * fact(n - 1)

    @rule
    def square(n):
        return n * n

    @rule
    def total(n, k):
        return 0 if k == 0 else total(n, k - 1) + square(n * k) / fact(k) + 0 * fact(n)

    assert on_machine(total, 3, 30) == pytest.approx(9 * 2 * math.e)


def test_math_and_numpy_functions():
    @rule
    def f(n):
        x = f(n - 1)
        angle = math.atan2(x, n) + np.sin(x) + math.floor(x) + int(-x) + n % 3 - (-n) // 2
        return np.exp(-abs(x)) + math.log(n + 1) + np.sqrt(n) + sqrt(2) * (-1) ** n + angle / 9

    f[0] = 0.25
    assert on_machine(f, 50) == pytest.approx(f(50))


def test_functions_without_machine_code_run_in_the_python_loop():
    @rule
    def f(n):
        return 0.0 if n < 0 else f(n - 1) + 1 / math.factorial(n)

    fast = compiled(f, strict=True)
    assert (fast(25), fast.backend) == (pytest.approx(math.e), "Python loop")


def test_tuples_as_values_and_fractions_made_in_the_body():
    @rule
    def f(n):
        total, count = f(n - 1)
        return total + Fraction(1, n), count + 1

    f[0] = (0, 0)
    assert compiled(f, strict=True)(4) == (Fraction(25, 12), 4)


def test_offsets_and_lengths_from_parameters_and_arguments():
    coins = Param([1, 5])

    @rule
    def ways(n):
        return 0 if n < 0 else 1 if n == 0 else sum(ways(n - coin) for coin in coins.value)

    @rule
    def steps(n, longest):
        return int(n == 0) if n <= 0 else sum(steps(n - j, longest) for j in range(1, longest + 1))

    fast = compiled(ways, strict=True)
    assert fast(6) == 3
    coins.value = [1, 2]
    assert fast(10) == compiled(steps, strict=True)(10, 2) == 89
    assert compiled(steps, strict=True)(10, 3) == 274


def test_objects_helpers_dicts_defaults_and_super():
    @dataclasses.dataclass
    class Settings:
        rates: dict
        ragged: list

        def rate(self, n):
            return self.rates["a"] * self.ragged[1][n % 2]

    @functools.cache
    def half(x):
        return x / 2

    class Base:
        settings = Settings({"a": 2.0}, [[1], [1.0, 3.0]])

        @rule
        def f(self, n, start=1.0):
            return start if n == 0 else self.step(n) + self.f(n - 1, start)

        def step(self, n):
            return self.settings.rate(n)

    class Halved(Base):
        def step(self, n):
            return half(super().step(n))

    assert on_machine(Base().f, 4) == 17
    assert on_machine(Halved().f, 4) == 9
    assert on_machine(Base.f, Halved(), 4, 0.0) == 8
    assert tabulate(Base().f, range(3), strict=True).tolist() == [1, 7, 9]


def test_listable():
    @rule(listable=True)
    def f(n):
        return 1.0 if n == 0 else 2 * f(n - 1)

    assert compiled(f, strict=True)([1, [2, 3]]) == [2, [4, 8]]


def test_tabulate_takes_any_range():
    g = convolution([2, 1, 7, 4])
    assert tabulate(g, range(4, 0, -2), 3).tolist() == [3909, 77]
    assert tabulate(g, 3, range(4, 1, -1)).tolist() == [1086, 554, 15]
    assert tabulate(g, range(0), range(3)).shape == (0, 3)
    assert tabulate(compiled(g), np.int64(3), 4) == 1086


def test_tabulate_collects_across_many_batches():
    table = tabulate(convolution([1.0, 1.0]), range(0, 200_000, 3), range(1, 3), strict=True)
    assert (table[:, 0] == 1).all()
    assert (table[:, 1] == np.arange(0, 200_000, 3) + 1).all()
