"""The solvers for large sparse chains, each against a product form, entry by entry."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rulequeue import LimitError
from rulequeue.markov import CTMC, aggregation, floats, reduction
from tests.markov.chains import birth_death, birth_death_shares, independent, ring


def line(up):
    down = [1.0] * len(up)
    return birth_death(up, down).generator, birth_death_shares(up, down)


def stiff():
    return independent(*map(ring, 10 ** np.random.default_rng(1).uniform(-4, 4, (5, 5))))


def nearly_decomposable():
    speeds = np.random.default_rng(2).uniform(0.2, 5, (4, 7))
    return independent(*(ring(row * 1e-16**i) for i, row in enumerate(speeds)))


def two_wells():
    return independent(line([0.01] * 15 + [90.0] * 15), ring([1] * 9), line([0.9] * 8))


def long_tail():
    return independent(line([1e-4] * 90), ring([1, 2, 3] * 3), ring([5, 1, 1]))


@pytest.fixture(params=["elimination", "aggregation"])
def method(request, monkeypatch):
    """Make one solver do the work, with no other to fall back on."""
    if request.param == "aggregation":
        monkeypatch.setattr(floats, "_cheap_plan", lambda moves: None)
        monkeypatch.delattr(floats, "_any_plan")
    else:
        monkeypatch.delattr(aggregation, "iterate")


@pytest.mark.parametrize("case", [stiff, nearly_decomposable, two_wells, long_tail])
def test_product_forms(case, method):
    generator, expected = case()
    assert_allclose(CTMC(generator).steady_state(), expected, rtol=1e-8, atol=1e-50)


def test_a_state_that_all_others_lead_to(method):
    """A count that is reset at rate 1/100 is geometric."""
    chain = CTMC.from_rules(lambda n: [(min(n + 1, 2999), 1.0), (0, 0.01)], 0)
    assert_allclose(chain.steady_state()[:-1], 1 / 101 / 1.01 ** np.arange(2999), rtol=1e-9)


def test_a_stack_whose_states_form_a_tree(method):
    def moves(stack):
        pushes = {(*stack, 0): 0.3, (*stack, 1): 0.6} if len(stack) < 10 else {}
        return pushes | {stack[:-1]: 1.0}

    shares = CTMC.from_rules(moves, ()).steady_state()
    weights = np.array([0.3 ** len(stack) * 2 ** sum(stack) for stack in shares.states])
    assert_allclose(shares, weights / weights.sum(), rtol=1e-9)


def test_a_rare_passage_beside_other_components(method):
    generator, _ = independent(line([0.01] * 10), ring([1, 20, 3] * 5), ring([5, 1, 0.1] * 5))
    passage = CTMC(generator).passage_time(0, lambda state: state // 225 == 10)
    alone = birth_death(["0.01"] * 10, [1] * 10).passage_time(0, 10)
    assert passage.mean == pytest.approx(alone.mean, rel=1e-9)
    assert passage.moment(2) == pytest.approx(alone.moment(2), rel=1e-9)


def test_the_passage_through_a_long_line():
    passage = birth_death([2.0] * 100_001, [0] * 100_001).passage_time(97_000, 100_001)
    law = stats.gamma(3001, scale=0.5)
    assert passage.mean == pytest.approx(law.mean(), rel=1e-12)
    assert passage.percentile(95) == pytest.approx(law.ppf(0.95), rel=1e-12)
    assert_allclose(passage.pdf([1400, 1600]), law.pdf([1400, 1600]), rtol=1e-9)
    assert passage.cdf(1e15) == 1


def test_gamblers_ruin_from_every_state():
    chain = CTMC.from_rules(lambda k: {k - 1: 0.5, k + 1: 0.5} if 0 < k < 3000 else {}, 1)
    ends, stakes = chain.absorption(), np.array(chain.states)
    assert_allclose(ends.probability(3000), stakes / 3000, rtol=1e-11)
    assert_allclose(ends.mean_time, stakes * (3000 - stakes), rtol=1e-11)


def test_an_iteration_that_cannot_see_a_mode_is_not_believed(monkeypatch):
    """With smoothing alone, the residual vanishes while the slow components are still wrong."""
    speeds = [1, 2], [3, 1], [1e-18, 5e-18]
    generator, expected = independent(*map(ring, speeds))
    monkeypatch.setattr(floats, "_cheap_plan", lambda moves: None)
    monkeypatch.setattr(aggregation, "_COARSEST", 1)
    whole = CTMC([[0.0]])._moves
    monkeypatch.setattr(aggregation, "group", lambda flows, _: (np.zeros(flows.size, int), whole))
    assert_allclose(CTMC(generator).steady_state(), expected, rtol=1e-12)
    monkeypatch.setattr(floats, "_MAX_ENTRIES", 10)
    with pytest.raises(LimitError, match="did not settle"):
        CTMC(generator).steady_state()


def test_wells_parted_by_more_than_floats_span(monkeypatch):
    generator, expected = independent(line([1e-10] * 30 + [2e10] * 30), ring([1] * 8))
    monkeypatch.setattr(floats, "_cheap_plan", lambda moves: None)
    assert_allclose(CTMC(generator).steady_state(), expected, rtol=1e-9, atol=1e-280)


@pytest.mark.parametrize(("limit", "value"), [("_MAX_CORE_WORK", 1e3), ("_MAX_WORK", 100)])
def test_hopeless_exact_work_is_refused_before_any_elimination(monkeypatch, limit, value):
    generator = independent(*[ring([1.0, 2.0, 3.0, 4.0])] * 4)[0]
    reduce_states = reduction.reduce_states

    def watched(moves, exits, given, left, cost, rational):
        return reduce_states(moves, exits, given, left, pytest.fail, rational)

    monkeypatch.setattr(reduction, limit, value)
    monkeypatch.setattr("rulequeue.markov.balance.reduce_states", watched)
    with pytest.raises(LimitError, match="255 states exactly"):
        CTMC(generator).steady_state(exact=True)
