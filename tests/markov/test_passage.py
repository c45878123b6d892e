import math
import pickle
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

from rulequeue import LimitError, ModelError
from rulequeue.markov import CTMC, DTMC
from tests.markov.chains import birth_death, floats, generators, reliability, two_ends, uniformised

p, t, lam = sympy.symbols("p t lam", positive=True)


def test_absorption_from_every_state():
    ends = two_ends().absorption()
    assert ends.classes == ((0,), (1,))
    assert ends.probability(0).tolist() == [1, 0, F(1, 2), F(1, 3), F(2, 3)]
    assert ends.mean_time.tolist() == [0, 0, 3, 2, 2]
    row = {"state": 3, "mean_time": 2, "ends in 0": F(1, 3), "ends in 1": F(2, 3)}
    assert ends.records()[3] == row
    assert_allclose(two_ends(0.5).absorption().probabilities, floats(ends.probabilities))
    with pytest.raises(ModelError, match="state 2 is in no closed class"):
        ends.probability(2)


def test_absorption_in_symbols_and_with_nothing_to_absorb():
    ruin = DTMC.from_rules(lambda k: {k + 1: p, k - 1: 1 - p} if 0 < k < 3 else {k: 1}, 1)
    assert ruin.absorption().probability(3).at(1) == p**2 / (p**2 - p + 1)
    assert reliability(0.5).absorption().probability(2).tolist() == [1] * 4


@given(generators(connected=False))
def test_absorption_agrees_with_passage_times(rows):
    chain = CTMC(rows)
    ends = chain.absorption()
    anywhere = {state for members in ends.classes for state in members}
    assert chain.passage_time(0, anywhere).mean == ends.mean_time[0]
    assert chain.passage_time(0, list(ends.classes[0])).probability == ends.probabilities[0, 0]
    assert_allclose(chain.absorption(exact=False).mean_time, floats(ends.mean_time), rtol=1e-13)


def test_a_dense_exact_absorption_solves_its_equations():
    rows = np.random.default_rng(0).integers(1, 9, (20, 20)) * F(1, 7)
    np.fill_diagonal(rows, 0)
    rows[:2] = 0
    rows -= np.diag(rows.sum(axis=1))
    ends = CTMC(rows).absorption()
    assert not (rows @ ends.probabilities).any()
    assert (rows @ ends.mean_time).tolist() == [0, 0] + [-1] * 18


def test_erlang_in_symbols():
    passage = birth_death([lam] * 3, [0] * 3).passage_time(0, 3)
    assert (passage.mean, passage.variance, passage.moment(3)) == (3 / lam, 3 / lam**2, 60 / lam**3)
    assert passage.pdf(t) == lam**3 * t**2 * sympy.exp(-lam * t) / 2
    assert sympy.simplify(passage.cdf(t).diff(t) - passage.pdf(t)) == 0
    with pytest.raises(ModelError, match="needs numbers"):
        passage.percentile(50)


@pytest.mark.parametrize("phases", [1, 5, 300])
def test_erlang_in_floats(phases):
    passage = birth_death([2.0] * phases, [0] * phases).passage_time(0, phases)
    law = stats.gamma(phases, scale=0.5)
    times = np.array([1, -1, 0, 0.8, 1.3]) * law.mean()
    assert_allclose(passage.pdf(times), law.pdf(times), rtol=1e-10)
    assert_allclose(passage.cdf(times), law.cdf(times), rtol=1e-10)
    for percent in 1e-6, 50, 99.9999:
        assert passage.percentile(percent) == pytest.approx(law.ppf(percent / 100), rel=1e-9)


def test_geometric():
    passage = DTMC([["1/2", "1/2"], [0, 1]]).passage_time(0, 1)
    assert [passage.moment(k) for k in range(5)] == [1, 2, 6, 26, 150]
    assert passage.pdf([-1, 0, 1, "3/2", 3]).tolist() == [0, 0, F(1, 2), 0, F(1, 8)]
    assert passage.pdf([-1, 0, 1, 1.5, 3]).tolist() == [0, 0, 0.5, 0, 0.125]
    assert passage.cdf("5/2") == passage.cdf(2.5) == F(3, 4)
    assert [passage.percentile(x) for x in (10, 50, 75, 76)] == [1, 1, 2, 3]
    assert DTMC([[1 - p, p], [0, 1]]).passage_time(0, 1).variance == (1 - p) / p**2


def test_a_rare_event():
    passage = birth_death([1.0] * 30, [10.0] * 30).passage_time(0, 30)
    mean = sum((10 ** (k + 1) - 1) // 9 for k in range(30))
    assert passage.mean == pytest.approx(mean, rel=1e-13)
    assert passage.percentile(50) == pytest.approx(mean * math.log(2), rel=1e-11)
    with pytest.raises(LimitError, match=r"past 1\.8e308"):
        passage.moment(20)


def test_an_exact_value_keeps_its_digits_through_cancellation():
    passage = birth_death([1] * 3, [2] * 3).passage_time(0, 3)
    assert float(passage.cdf("1e-9")) == pytest.approx(1e-27 / 6, rel=1e-8, abs=0)


def test_a_passage_that_may_never_end():
    passage = CTMC([[-4, 1, 3], [0, 0, 0], [0, 0, 0]]).passage_time(0, 1)
    assert passage.probability == F(1, 4)
    assert passage.cdf(1) == (1 - sympy.exp(-4)) / 4
    assert passage.percentile(12.5) == pytest.approx(math.log(2) / 4)
    assert passage.records()[0]["mean"] == "infinite"
    with pytest.raises(ModelError, match="state 2, which does not lead to the target"):
        passage.moment(1)
    with pytest.raises(ModelError, match=r"only with probability 0\.25"):
        passage.percentile(25)
    assert two_ends().passage_time(0, 1).probability == two_ends().passage_time(0, 1).cdf(9) == 0


@pytest.mark.parametrize("one", [1, 1.0])
def test_a_start_inside_the_target(one):
    chain = CTMC([[-one, one], [2, -2]])
    done = chain.passage_time(0, 0)
    assert (done.mean, done.cdf(0), done.pdf(1), done.percentile(99)) == (0, 1, 0, 0)
    assert type(done.mean) is type(done.reward([1, 1])) is type(one)
    mixed = chain.passage_time({0: "1/4", 1: "3/4"}, 1)
    assert (mixed.mean, mixed.cdf(0), mixed.percentile(75)) == (0.25, 0.75, 0)


@given(generators())
def test_return_times_are_the_reciprocals_of_the_steady_state(rows):
    continuous, discrete = CTMC(rows), DTMC(uniformised(rows))
    shares = continuous.steady_state()
    assert continuous.return_time(1).mean == 1 / (shares[1] * -rows[1][1])
    assert discrete.return_time(1).mean == 1 / shares[1]
    assert discrete.return_time(1).reward({0: 1, 1: 1}) == shares[0] / shares[1] + 1
    assert discrete.return_time(1, exact=False).mean == pytest.approx(1 / shares[1])


def test_a_return_that_cannot_happen():
    assert CTMC([[-1, 1], [0, 0]]).return_time(1).probability == 0
    assert two_ends().return_time(3).probability == F(1, 4)


def test_targets():
    chain = birth_death([1] * 3, [2] * 3)
    for target in 2, [2, 3], (2, 3), {2}, range(2, 4), np.array([2]), lambda k: k > 1:
        assert chain.passage_time(0, target).mean == 4
    for target in 9, [9], [], lambda k: False:
        with pytest.raises(ModelError, match="target"):
            chain.passage_time(0, target)
    with pytest.raises(ModelError, match="between 0 and 100"):
        chain.passage_time(0, 2).percentile(100)


def test_chains_and_passages_survive_pickling():
    chain = pickle.loads(pickle.dumps(birth_death([1] * 3, [2] * 3)))
    passage = chain.passage_time(0, 3)
    assert passage.mean == pickle.loads(pickle.dumps(passage)).mean == 11
    assert float(pickle.loads(pickle.dumps(passage.cdf(5)))) == pytest.approx(passage.cdf(5.0))


def test_plots():
    from matplotlib.figure import Figure

    ax = birth_death([2], [0]).passage_time(0, 1).plot(ax=Figure().subplots())
    times, heights = ax.lines[0].get_data()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("passage time", "density")
    assert times[-1] == pytest.approx(math.log(100) / 2)
    assert_allclose(heights, 2 * np.exp(-2 * np.array(times)))
    ax = two_ends().passage_time(2, [0, 1]).plot(until=3, ax=Figure().subplots())
    assert [bar.get_height() for bar in ax.patches] == [0, 0, 0.5, 0.25]


def test_a_long_exact_passage_evaluates():
    passage = birth_death([1] * 25, [2] * 25).passage_time(0, 25)
    assert float(passage.cdf(9)) == pytest.approx(passage.cdf(9.0), rel=1e-12, abs=0)
    formula = birth_death([lam] * 3, [2] * 3).passage_time(0, 3).pdf(t)
    expected = birth_death([2**0.5] * 3, [2] * 3).passage_time(0, 3).pdf(1.5)
    for rate in sympy.sqrt(2), 2**0.5:
        assert float(formula.subs({lam: rate, t: 1.5})) == pytest.approx(expected, rel=1e-12)


def test_a_discrete_moment_past_floats():
    with pytest.raises(LimitError, match="too large for a float"):
        reliability(0.1).passage_time(0, 3).moment(200)


def test_a_float_gives_floats_from_an_exact_passage():
    time = CTMC([[-0.5, 0.5], [0, 0]]).passage_time(0, 1, exact=True)
    assert time.cdf(2) == 1 - sympy.exp(-1)
    answers = [time.cdf(2.0), time.percentile(50), time.reward([0.5, 0])]
    assert set(map(type, answers)) == {float}
    assert answers == pytest.approx([1 - math.exp(-1), 2 * math.log(2), 1])


@pytest.mark.parametrize(("percent", "nines"), [(99.9999999999, 12), ("99." + "9" * 20, 22)])
def test_a_far_percentile_keeps_its_digits(percent, nines):
    time = CTMC([[-1, 1], [0, 0]]).passage_time(0, 1)
    assert time.percentile(percent) == pytest.approx(nines * math.log(10), rel=1e-12)
