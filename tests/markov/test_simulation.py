from itertools import pairwise

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from scipy import stats

from rulequeue import LimitError, ModelError
from rulequeue.markov import CTMC, DTMC, simulation
from tests.markov.chains import birth_death, reliability


@pytest.mark.parametrize("chain", [reliability(0.1), birth_death([2] * 3, [4] * 3)])
def test_intervals_cover_the_steady_state_about_as_often_as_they_claim(chain):
    truth = chain.steady_state()[1]
    runs = [chain.simulate(1500, seed=seed) for seed in range(200)]
    for confidence, fewest, most in (95, 180, 198), (50, 80, 120):
        intervals = [run.interval(1, confidence) for run in runs]
        assert fewest <= sum(low <= truth <= high for low, high in intervals) <= most


def test_a_discrete_path():
    chain = reliability(0.3)
    run = chain.simulate(1000, initial=2, seed=1)
    assert (len(run.path), run.path[0], run.times.tolist()) == (1001, 2, list(range(1001)))
    assert set(pairwise(run.path)) == set(zip(*chain.matrix.nonzero(), strict=True))
    assert run.frequencies.tolist() == [run.path.count(k) / 1001 for k in range(4)]
    low, high = run.interval(3)
    assert run.records()[3] == pytest.approx(
        {"state": 3, "frequency": run.frequencies[3], "low": low, "high": high}
    )


def test_a_continuous_path():
    run = CTMC([[-1, 1], [4, -4]], ["up", "down"]).simulate(5000, seed=2)
    stays = np.diff(run.times, append=5000)
    assert run.path[:3] == ("up", "down", "up")
    assert stays.min() > 0
    assert stats.kstest(stays[:-1:2], stats.expon(scale=1).cdf).pvalue > 0.001
    assert stats.kstest(stays[1:-1:2], stats.expon(scale=0.25).cdf).pvalue > 0.001
    assert run.frequencies["down"] == pytest.approx(stays[1::2].sum() / 5000)


def test_seeds():
    chain = birth_death([2] * 3, [4] * 3)
    short, long = chain.simulate(100, seed=7), chain.simulate(900, seed=7)
    assert short.path == long.path[: len(short.path)] != chain.simulate(100, seed=8).path
    assert chain.simulate(100, seed=np.random.default_rng(7)).path == short.path


def test_absorption_and_warmup():
    run = CTMC([[-1, 1], [0, 0]]).simulate(1e9, seed=0, warmup=100)
    assert (run.path, run.frequencies.tolist()) == ((0, 1), [0, 1])
    run = DTMC([[0, 1], [0, 1]]).simulate(9, warmup=1)
    assert run.frequencies.tolist() == [0, 1]


def test_little_evidence_gives_wide_intervals():
    assert reliability(0.1).simulate(0).interval(0) == (0, 1)
    low, high = reliability(1e-9).simulate(1000, seed=0).interval(3)
    assert low == 0 < 1e-3 < high < 1e-2


def test_refusals(monkeypatch):
    with pytest.raises(ModelError, match="needs numbers"):
        reliability(sympy.Symbol("p")).simulate(10)
    with pytest.raises(ModelError, match="observes nothing"):
        birth_death([1], [1]).simulate(10, warmup=10)
    with pytest.raises(ModelError, match="seed is -1"):
        reliability(0.1).simulate(10, seed=-1)
    with pytest.raises(LimitError, match="shorter time"):
        reliability(0.1).simulate(10**12)
    monkeypatch.setattr(simulation, "MAX_JUMPS", 10_000)
    with pytest.raises(LimitError, match="shorter time"):
        birth_death([1], [1]).simulate(1e12)


def test_the_plot_follows_the_path():
    run = birth_death([2] * 3, [4] * 3).simulate(1000, seed=3)
    ax = run.plot(until=10, ax=Figure().subplots())
    times, states = ax.lines[0].get_data()
    assert (ax.get_xlabel(), ax.get_ylabel(), times[-1]) == ("time", "state", 10)
    assert tuple(states[:-1]) == run.path[: np.count_nonzero(run.times <= 10)]


def test_named_states_are_plotted_in_the_order_of_the_chain():
    chain = DTMC([[0, 1], [1, 0]], ["up", "down"])
    ax = chain.simulate(5, "down").plot(ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["up", "down"]


def test_a_share_is_not_taken_for_a_percentage():
    with pytest.warns(UserWarning), pytest.raises(ModelError, match="95 means 95%"):
        reliability(0.1).simulate(100, seed=1).interval(1, confidence=0.95)


def test_a_legacy_generator_is_refused():
    with pytest.raises(ModelError, match="NumPy Generator"):
        reliability(0.1).simulate(100, seed=np.random.RandomState(1))
