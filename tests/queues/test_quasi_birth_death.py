from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.sparse import csr_array

from rulequeue import ANY, LimitError, ModelError, rule
from rulequeue.markov import CTMC
from rulequeue.queues import Erlang, Exponential, QuasiBirthDeath, QueueingSystem


def starred(level, phase):
    """M*/E2*/1: the level counts waiting jobs, and an idle server draws arrivals faster."""
    if phase == "idle":
        return {(0, 1): 3}
    done = (level - 1, 1) if level else (0, "idle")
    return {(level + 1, phase): 1, (level, 2) if phase == 1 else done: 4 if phase == 1 else 5}


def thresholds(level, phase):
    """A second server helps from level 6 on, and the first one breaks down now and then."""
    speed = (phase == "up") + 1.5 * (level >= 6)
    other = "down" if phase == "up" else "up"
    return {(level + 1, phase): 1.1, (level - 1, phase): speed * (level > 0), (level, other): 0.3}


def never_empty(level, phase):
    return {(level + 1, 0): 1, (level - 1, 0): 3 * (level > 2)}


def alternating(level, phase):
    """Half of the pairs of a level and a phase are never reached."""
    return {(level + 1, 1 - phase): 1.0 + phase, (level - 1, 1 - phase): 4.0 * (level > 0)}


@pytest.mark.parametrize(
    ("moves", "start", "repeats_from"),
    [
        (starred, (0, "idle"), 1),
        (starred, (50, 2), 4),
        (thresholds, (0, "up"), 6),
        (never_empty, (0, 0), 3),
        (alternating, (0, 0), 1),
        (alternating, (3, 0), 2),
    ],
)
def test_rules_match_a_truncated_chain(moves, start, repeats_from):
    solution = QuasiBirthDeath.from_rules(moves, start, repeats_from).solve()
    chain = CTMC.from_rules(lambda s: {t: r for t, r in moves(*s).items() if t[0] <= 150}, start)
    shares = dict(zip(chain.states, chain.steady_state(exact=False), strict=True))
    for state in (state for state in shares if state[0] < 9):
        assert float(solution.probability(*state)) == pytest.approx(shares[state], abs=1e-12)
    for k in (1, 2):
        expected = sum(level**k * share for (level, _), share in shares.items())
        assert float(solution.moment(k)) == pytest.approx(expected, rel=1e-10)


def test_blocks_with_a_boundary_of_another_size_are_exact():
    down, local, up = [[0, 0], [4, 0]], [[-5, 4], [0, -5]], np.eye(2, dtype=int)
    chain = QuasiBirthDeath(down, local, up, [(None, [[-1]], [[1, 0]]), ([[0], [4]], local, up)])
    solution, queue = chain.solve(), QueueingSystem(Exponential(1), Erlang(2, 4)).solve()
    assert (solution.mean_level, solution.utilization) == (Fraction(7, 8), Fraction(1, 2))
    assert (solution.variance, solution.tail(5)) == (queue.variance, queue.tail(5))
    assert chain.solve(exact=False).mean_level == pytest.approx(7 / 8, rel=1e-13)


def test_the_blocks_of_a_queue_give_the_same_chain():
    queue = QueueingSystem(Erlang(3, 5.0), Erlang(3, 3), servers=2).solve()
    chain = QuasiBirthDeath(*map(csr_array, queue.blocks), boundary=queue.boundary)
    assert chain.solve().mean_level == pytest.approx(queue.mean_number, rel=1e-12)
    assert chain.solve().utilization == pytest.approx(5 / 6)


def test_a_rule_function_with_symbols():
    lam, mu = sympy.symbols("lambda mu", positive=True)

    @rule
    def moves(level, phase):
        return {(level + 1, phase): lam, (level - 1, phase): min(level, 2) * mu}

    moves[0, ANY] = {(1, None): lam}
    solution = QuasiBirthDeath.from_rules(moves, (0, None), repeats_from=2).solve()
    assert sympy.cancel(solution.mean_level - 4 * lam * mu / (4 * mu**2 - lam**2)) == 0


def test_a_function_of_one_state_and_a_deep_boundary():
    def moves(state):
        return [((state[0] + 1, 0), 900.0), ((state[0] - 1, 0), min(state[0], 1000))]

    solution = QuasiBirthDeath.from_rules(moves, (0, 0), repeats_from=1000).solve()
    expected = QueueingSystem(Exponential(900.0), Exponential(1), 1000).solve()
    assert solution.tail(1000) == pytest.approx(expected.wait_probability, rel=1e-10)


def test_a_phase_that_is_chosen_only_when_empty():
    def moves(level, speed):
        if level == 0:
            return {(1, 2): 0.5, (1, 5): 0.5}
        return {(level + 1, speed): 1, (level - 1, speed if level > 1 else 0): speed}

    solution = QuasiBirthDeath.from_rules(moves, (0, 0), repeats_from=2).solve()
    assert solution.probability(0) == pytest.approx(1 / (1 + 0.5 * 1 + 0.5 / 4))
    assert solution.utilization == 0.5


def two_modes(fast):
    return np.diag([2.0, fast]), np.diag([-3.0, -1 - fast]), np.eye(2)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: QuasiBirthDeath([[2]], [[-5]], [[3]]).solve(), "down, is 3/2"),
        (lambda: QuasiBirthDeath([[2.0]], [[-4]], [[2]]).solve(), "down, is 1,"),
        (lambda: QuasiBirthDeath([[0]], [[-3]], [[3]]).solve(), "never falls"),
        (lambda: QuasiBirthDeath([[0]], [[0]], [[0]]).solve(), "never changes"),
        (lambda: QuasiBirthDeath(*two_modes(0.5)).solve(), "in the phases [1]"),
        (lambda: QuasiBirthDeath(*two_modes(7.0)).solve(), "not unique"),
        (lambda: QuasiBirthDeath([[2]], [[-4]], [[1]]), "row 0 of down, local and up sums to -1"),
        (lambda: QuasiBirthDeath(np.array([[-2.0]]), [[1]], [[1]]), "down[0][0] is -2.0"),
        (lambda: QuasiBirthDeath([[2, 0]], [[-3]], [[1]]), "down[0] has 2 entries"),
        (lambda: QuasiBirthDeath([[2]], [[-3]], [[1]], [([[2]], [[-3]], [[1]])]), "must be None"),
        (lambda: QuasiBirthDeath(*two_modes(3), [(None, [[-1]], [[1, 0]])]), "list level 1"),
        (lambda: QuasiBirthDeath.from_rules(thresholds, (0, "up"), 3), "raise repeats_from"),
        (lambda: QuasiBirthDeath.from_rules(starred, 0, 1), "must be (level, phase)"),
        (lambda: QuasiBirthDeath.from_rules(lambda n, _: {(n + 2, 0): 1}, (0, 0), 1), "at most 1"),
        (lambda: QuasiBirthDeath.from_rules(lambda n, _: {(n - 1, 0): 1}, (0, 0), 1), "is -1"),
        (lambda: QuasiBirthDeath.from_rules(lambda n, _: {(n + 1, 0): -1}, (0, 0), 1), "negative"),
        (lambda: QuasiBirthDeath.from_rules(lambda n, _: None, (0, 0), 1), "must be a dict"),
        (lambda: QuasiBirthDeath.from_rules(lambda n, _: {}, (0, 0), 1), "so it is finite"),
        (lambda: QuasiBirthDeath([[2]], [[-3]], [[1]]).solve().probability(0, "x"), "no phase 'x'"),
    ],
)
def test_a_bad_chain_names_the_place(attempt, message):
    with pytest.raises(ModelError) as error:
        attempt()
    assert message in str(error.value)


def test_endless_phases_are_refused():
    with pytest.raises(LimitError, match="phases"):
        QuasiBirthDeath.from_rules(lambda n, phase: {(n, phase + 1): 1}, (0, 0), 1)
