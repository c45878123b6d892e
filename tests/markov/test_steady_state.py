import copy
import math
import pickle
import subprocess
import sys
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rulequeue import LimitError, ModelError
from rulequeue.markov import CTMC, DTMC
from tests.markov.chains import (
    birth_death,
    birth_death_shares,
    floats,
    generators,
    rates,
    reliability,
    two_ends,
    uniformised,
)

p, lam, mu = sympy.symbols("p lam mu")


def test_the_reliability_chain_is_a_formula():
    expected = [sympy.cancel(x / (1 + p**2)) for x in [(1 - p) ** 2, p, p * (1 - p), p**2]]
    assert reliability(p).steady_state().tolist() == expected


def test_mm13_in_fractions_and_in_symbols():
    chain = birth_death([2] * 3, [4] * 3)
    assert chain.steady_state().tolist() == [F(8, 15), F(4, 15), F(2, 15), F(1, 15)]
    assert chain.reward(lambda n: n) == F(11, 15)
    assert chain.reward(lambda n: 4 * (n > 0)) == F(28, 15)
    full = birth_death([lam] * 3, [mu] * 3).steady_state().at(3)
    assert full == lam**3 / (lam**3 + lam**2 * mu + lam * mu**2 + mu**3)


def test_mm22():
    assert birth_death([2, 2], [1, 2]).steady_state().tolist() == [F(1, 5), F(2, 5), F(2, 5)]


def test_probabilities_that_vanish_beside_one():
    assert_allclose(DTMC([[1, 1e-17], [2e-17, 1]]).steady_state(), [2 / 3, 1 / 3], rtol=1e-15)


def test_a_periodic_chain():
    assert DTMC([[0, 1], [1, 0]]).steady_state().tolist() == [F(1, 2), F(1, 2)]


@pytest.mark.parametrize("one", [1, 1.0])
def test_an_absorbing_state(one):
    assert CTMC([[-one, one], [0, 0]]).steady_state().tolist() == [0, 1]
    assert DTMC([[one]]).steady_state().tolist() == CTMC([[0 * one]]).steady_state().tolist() == [1]


def test_several_closed_classes_need_a_start():
    chain = DTMC(np.eye(2), ["a", "b"])
    assert chain.closed_classes == (("a",), ("b",))
    with pytest.raises(ModelError, match=r"not unique.*\{'a'\}, \{'b'\}.*initial="):
        chain.steady_state()
    assert chain.steady_state("b").tolist() == [0, 1]
    assert two_ends().steady_state({2: "1/2", 3: "1/2"}).tolist() == [F(5, 12), F(7, 12), 0, 0, 0]


def test_the_limit_spreads_over_each_class():
    rows = [[-3, 1, 0, 2], [0, -1, 1, 0], [0, 2, -2, 0], [0, 0, 0, 0]]
    assert CTMC(rows).steady_state(0).tolist() == [0, F(2, 9), F(1, 9), F(2, 3)]


@given(st.lists(st.tuples(rates, rates), min_size=1, max_size=12))
def test_birth_death_closed_form(pairs):
    weights = [math.prod((u / d for u, d in pairs[:k]), start=F(1)) for k in range(len(pairs) + 1)]
    shares = birth_death(*zip(*pairs, strict=True)).steady_state()
    assert shares.tolist() == [weight / sum(weights) for weight in weights]


@given(generators(connected=False))
def test_exact_balances_and_equals_float(rows):
    shares = CTMC(rows).steady_state(0)
    assert sum(shares) == 1
    assert not any(shares @ np.array(rows, dtype=object))
    assert DTMC(uniformised(rows)).steady_state(0).tolist() == shares.tolist()
    assert_allclose(CTMC(floats(rows)).steady_state(0), floats(shares), rtol=1e-13)


@pytest.mark.parametrize("seed", range(3))
def test_stiff_dense_chains_keep_every_digit(seed):
    random = np.random.default_rng(seed)
    rows = 10.0 ** random.integers(-25, 5, (40, 40)) * (random.random((40, 40)) < 0.3)
    rows += np.roll(np.eye(40), 1, axis=1) * 1e-20
    np.fill_diagonal(rows, 0)
    chain = CTMC(rows - np.diag(rows.sum(axis=1)))
    assert_allclose(chain.steady_state(), floats(chain.steady_state(exact=True)), rtol=1e-13)


@pytest.mark.parametrize(
    "up",
    [[10.0] * 700, [0.1] * 700, [0.1] * 400 + [10.0] * 400, [0.5] * 900 + [2.0] * 900],
    ids=["rising", "falling", "a valley past floats", "a valley in a sparse chain"],
)
def test_shares_that_span_more_than_floats_do(up):
    down = [1.0] * len(up)
    expected = birth_death_shares(up, down)
    assert_allclose(birth_death(up, down).steady_state(), expected, rtol=1e-10, atol=1e-280)


def test_rates_of_extreme_size():
    assert_allclose(CTMC([[-1e300, 1e300], [3e300, -3e300]]).steady_state(), [0.75, 0.25])
    chain = birth_death([1e-200, 1e200], [1e-200, 1e200])
    assert_allclose(chain.steady_state(), [1 / 3] * 3, rtol=1e-14)


def test_the_number_convention():
    assert CTMC([[-0.1, 0.1], [0.2, -0.2]]).steady_state(exact=True).at(0) == F(2, 3)
    assert CTMC([["-0.1", "1/10"], [2, -2]]).steady_state().at(0) == F(20, 21)
    assert CTMC([[-1, 1], [2, -2]]).steady_state(exact=False).dtype == float
    assert CTMC([[-1, 1], [2, -2]]).steady_state([0.5, 0.5]).dtype == float
    assert CTMC([[-0.5, 0.5], [mu, -mu]]).steady_state().at(1) == 1 / (2 * mu + 1)
    root = sympy.sqrt(2)
    assert sympy.simplify(CTMC([[-root, root], [1, -1]]).steady_state().at(0) - root + 1) == 0
    with pytest.raises(ModelError, match="holds a symbol"):
        reliability(p).steady_state(exact=False)


def test_exact_work_is_limited():
    with pytest.raises(LimitError, match=r"20,001 states.*exact=False"):
        birth_death([1] * 20_000, [2] * 20_000).steady_state()


def test_results_know_their_states():
    chain = CTMC([[-1, 1], [2, -2]], [(0, "up"), "down"])
    shares = chain.steady_state()
    assert isinstance(shares, np.ndarray)
    assert shares[0] == shares[0, "up"] == shares.at((0, "up")) == F(2, 3)
    assert shares["down"] == shares[chain.index("down")] == shares.expect({"down": 1}) == F(1, 3)
    assert str(shares).split() == ["state", "probability", "(0,", "'up')", "2/3", "down", "1/3"]
    assert pd.DataFrame(shares.records()).shape == (2, 2)
    for twin in pickle.loads(pickle.dumps(shares)), copy.deepcopy(shares), shares.copy():
        assert twin.to_dict() == shares.to_dict()
    assert shares.astype(float).at("down") == 1 / 3
    with pytest.raises(ModelError, match="'sideways', which is not among the states"):
        shares.at("sideways")


def test_what_is_computed_from_a_result_is_plain():
    shares = reliability(0.1).steady_state()
    assert {type(x) for x in (2 * shares, shares[::-1], shares > 0, np.sqrt(shares))} == {
        np.ndarray
    }
    assert isinstance(shares.sum(), float)
    assert isinstance(shares @ shares, float)
    assert repr(np.sort(shares)).startswith("array(")


def test_long_results_print_their_beginning():
    shares = birth_death([1.0] * 99, [1.0] * 99).steady_state()
    assert str(shares).startswith("The first 60 of 100 states")
    assert len(shares.records()) == 100


def test_small_chains_load_neither_scipy_nor_sympy():
    code = """
import sys
from rulequeue.markov import CTMC
for one in 1, 1.0:
    chain = CTMC.from_rules(lambda n: {(n + 1) % 300: one}, 0)
    assert abs(chain.steady_state()[0] * 300 - 1) + abs(chain.passage_time(0, 9).mean - 9) < 1e-9
assert chain.passage_time(0, 9).percentile(50) < 9
assert not {"scipy", "sympy", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_rewards_share_the_number_convention():
    assert reliability(0.1).reward([p, 0, 0, 0]) == 81 * p / 101
    assert type(birth_death([1], [2]).reward([0.5, 1])) is float
    assert birth_death([1], [2]).reward(pd.Series({1: 3})) == 1


def test_symbolic_rates_that_cannot_all_be_positive():
    with pytest.raises(ModelError, match="check their signs"):
        CTMC([[-p, p], [-p, p]]).steady_state()
