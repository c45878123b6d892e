import math
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import poisson

from rulequeue import LimitError, ModelError
from rulequeue.markov import CTMC, DTMC
from tests.markov.chains import birth_death, floats, generators, reliability, uniformised

p, t, lam, mu = sympy.symbols("p t lam mu", positive=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)

# Wagner 1994, section 3.4: the distribution after 100, 200, ... steps at p = 0.9.
N_STEP_TABLE = [
    [0.00399944, 0.332365, 0.0663635, 0.597272],
    [0.00491754, 0.431596, 0.0563487, 0.507138],
    [0.00528306, 0.471103, 0.0523614, 0.471252],
    [0.00542859, 0.486832, 0.0507739, 0.456965],
    [0.00548653, 0.493095, 0.0501419, 0.451277],
    [0.0055096, 0.495588, 0.0498902, 0.449012],
    [0.00551879, 0.496581, 0.04979, 0.44811],
    [0.00552244, 0.496976, 0.0497501, 0.447751],
    [0.0055239, 0.497133, 0.0497343, 0.447608],
    [0.00552448, 0.497196, 0.0497279, 0.447551],
]


@pytest.mark.parametrize("value", [0.9, F(9, 10)])
def test_the_n_step_table(value):
    table = [reliability(value).transient(100 * k, 0) for k in range(1, 11)]
    assert [[float(f"{float(x):.6g}") for x in row] for row in table] == N_STEP_TABLE


def test_symbolic_steps():
    chain = reliability(p)
    expected = (sympy.Matrix(chain.matrix) ** 5)[0, :].expand()
    assert chain.transient(5, 0).tolist() == list(expected)
    for steps in 0, 1, 5:
        formulas = [x.subs({n: steps, p: F(1, 3)}) for x in chain.transient(n, 0)]
        assert_allclose(floats(formulas), reliability(1 / 3).transient(steps, 0), atol=1e-14)


def test_two_states_in_closed_form():
    chain, decay = CTMC([[-lam, lam], [mu, -mu]]), sympy.exp(-(lam + mu) * t)
    assert sympy.simplify(chain.transient(t, 0)[1] - lam / (lam + mu) * (1 - decay)) == 0
    down_time = lam / (lam + mu) * (t - (1 - decay) / (lam + mu))
    assert sympy.simplify(chain.accumulated_reward([0, 1], t, 0) - down_time) == 0
    assert CTMC([[-1, 1], [2, -2]]).transient(1, 0)[1] == (1 - sympy.exp(-3)) / 3


@settings(max_examples=10)
@given(generators(connected=False))
def test_time_t_against_the_matrix_exponential(rows):
    expected = expm(floats(rows) * 0.75)[0]
    assert_allclose(CTMC(rows).transient(0.75, 0), expected, atol=1e-13)
    assert_allclose(floats(CTMC(rows).transient("3/4", 0)), expected, atol=1e-13)


@given(generators(connected=False), st.integers(0, 70))
def test_steps_against_matrix_powers(rows, steps):
    matrix = np.array(uniformised(rows), dtype=object)
    expected, chain = np.linalg.matrix_power(matrix, steps)[0], DTMC(matrix)
    assert chain.transient(steps, 0).tolist() == expected.tolist()
    assert_allclose(chain.transient(steps, 0, exact=False), floats(expected), rtol=1e-12)


@pytest.mark.parametrize("size", [3, 4, 5])
def test_formulas_with_complex_eigenvalues(size):
    chain = DTMC.from_rules(lambda k: {k: "1/3", (k + 1) % size: "2/3"}, 0)
    formulas = [x.subs(n, 7) for x in chain.transient(n, 0)]
    assert_allclose(floats(formulas), floats(chain.transient(7, 0)), rtol=1e-13)


def test_formulas_with_irrational_rates():
    root = sympy.sqrt(2)
    formula = CTMC([[-root, root], [mu, -mu]]).transient(t, 0)[1].subs({mu: 1, t: 1})
    assert float(formula) == pytest.approx(2**0.5 / (1 + 2**0.5) * -math.expm1(-1 - 2**0.5))


def test_a_stiff_chain_over_a_long_time():
    """The fast pair is in state 1 half the time, from which it leaks."""
    chain = CTMC([[-1e9, 1e9, 0], [1e9, -1e9, 2e-9], [0, 0, 0]])
    assert chain.transient(1e9, 0)[2] == pytest.approx(1 - math.exp(-1), rel=1e-12)
    assert chain.transient(1e200, 0)[2] == 1
    slow = DTMC([[1, 1e-17], [0, 1]])
    assert slow.transient(10**17, 0)[0] == pytest.approx(math.exp(-1), rel=1e-12)


@pytest.mark.parametrize("exact", [True, False])
def test_a_periodic_chain_never_settles(exact):
    chain = DTMC.from_rules(lambda k: {(k + 1) % 3: 1}, 0)
    assert chain.transient(10**30, 0, exact=exact).tolist() == [0, 1, 0]


def test_a_large_chain_is_stepped_through():
    chain = birth_death([2.0] * 5000, [0] * 5000)
    assert_allclose(chain.transient(900, 0), poisson.pmf(range(5001), 1800), 1e-10, 1e-24)
    assert chain.accumulated_reward(lambda k: k, 900, 0) == pytest.approx(900**2, rel=1e-12)
    with pytest.raises(LimitError, match="shorter time"):
        chain.transient(1e12, 0)


def test_time_zero_and_a_chain_that_never_moves():
    assert CTMC([[-1, 1], [2, -2]]).transient(0, ["1/4", "3/4"]).tolist() == [F(1, 4), F(3, 4)]
    assert CTMC(np.zeros((2, 2))).transient(5, 1).tolist() == [0, 1]
    assert CTMC([[0]]).accumulated_reward([3], 5, 0) == 15


def test_accumulated_rewards():
    chain, rewards = reliability(F(1, 10)), [5, 0, -1, "1/2"]
    expected = sum(chain.transient(k, 0).expect(rewards) for k in range(6))
    assert chain.accumulated_reward(rewards, 6, 0) == expected
    assert chain.accumulated_reward(rewards, 6, 0, exact=False) == pytest.approx(expected)
    down_time = CTMC([[-1, 1], [2, -2]]).accumulated_reward({1: 1}, 1e7, 0)
    assert down_time == pytest.approx(1e7 / 3 - 1 / 9, rel=1e-14)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: reliability(0.1).transient(1.5, 0), ModelError, "whole number"),
        (lambda: reliability(0.1).transient(-1, 0), ModelError, "must not be negative"),
        (lambda: reliability(F(1, 3)).transient(10**12, 0), LimitError, "exact=False"),
        (lambda: reliability(p).transient(10**9, 0), LimitError, "symbolic steps"),
        (lambda: birth_death([1] * 70, [2] * 70).transient(1, 0), LimitError, "exact=False"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_eigenvalues_of_the_reliability_chain():
    root = sympy.sqrt(p) * sympy.sqrt(4 - 3 * p)
    assert set(reliability(p).eigenvalues()) == {0, 1, (root - p) / 2, (-root - p) / 2}
    expected = [1, -0.45 - 1.17**0.5 / 2, -0.45 + 1.17**0.5 / 2, 0]
    assert_allclose(reliability(0.9).eigenvalues(), expected, atol=1e-14)
    assert_allclose(floats(reliability(F(9, 10)).eigenvalues()), expected, atol=1e-14)


def test_exact_eigenvalues_repeat_and_need_no_radicals():
    assert birth_death([2, 2], [0, 0]).eigenvalues().tolist() == [0, -2, -2]
    chain = birth_death([1, 2, 5], [3, 1, 1])
    assert_allclose(floats(chain.eigenvalues()), chain.eigenvalues(exact=False), atol=1e-13)


def test_the_eigenvalues_of_a_long_queue():
    expected = [0, *(2 * np.cos(np.arange(1, 200) * np.pi / 200) * 3 - 10)]
    assert_allclose(birth_death([1.0] * 199, [9.0] * 199).eigenvalues(), expected, atol=1e-12)
