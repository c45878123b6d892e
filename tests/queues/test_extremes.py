"""Stiff rates, heavy overload, large models and laws at the edge of their type."""

import copy
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

from rulequeue import LimitError, ModelError
from rulequeue.queues import (
    IPP,
    MMPP,
    Density,
    Deterministic,
    Erlang,
    Exponential,
    Hyperexponential,
    PhaseType,
    QuasiBirthDeath,
    QueueingSystem,
    Setup,
)

lam, mu, n, t = sympy.symbols("lambda mu n t")
M = Exponential


def close(value, digits=11):
    return pytest.approx(value, rel=10.0**-digits, abs=0)


@pytest.mark.parametrize(
    "system",
    [
        QueueingSystem(IPP(300_000, 700_000, 7_000_000), Erlang(3, "1/2"), capacity=5),
        QueueingSystem(Hyperexponential(["1/2", "1/2"], [100, 300]), Erlang(20, 20), capacity=3),
        QueueingSystem(
            PhaseType([1, 0], [[-400_000, 400_000], ["8e-6", "-5000000.000008"]]),
            Hyperexponential(["1e-6", "0.999999"], [5000, "1e-6"]),
            servers=2,
            capacity=2,
            setup=M(3),
        ),
    ],
)
def test_floats_match_fractions_when_a_level_is_hardly_ever_left(system):
    exact = {name: float(value) for name, value in system.solve().records()[0].items()}
    assert system.solve(exact=False).records()[0] == close(exact)


def test_a_rare_exit_is_not_lost_beside_fast_moves():
    law = PhaseType([1, 0], [[-1e9, 1e9], [1e9, -1e9 - 1]])
    assert law.mean == close(2 + 1e-9, 14)
    assert law.transform(0.5) == close(1 / (2 + 0.75e-9), 14)


@pytest.mark.parametrize("load", [0.9, 0.99, 0.999])
def test_rounding_puts_no_negative_rate_in_the_chain_of_the_wait(load):
    solution = QueueingSystem(Erlang(3, 0.7), M(0.7 / 9 / load), 3, setup=M(60)).solve()
    assert solution.waiting_time.mean == close(solution.mean_waiting_time, 9)


def test_a_moment_that_underflows_is_refused():
    with pytest.raises(LimitError, match="too small for a float"):
        QueueingSystem(M(1e200), Erlang(2, 4e200)).solve()
    with pytest.raises(LimitError, match="no square"):
        _ = M(1e200).squared_coefficient_of_variation


def test_a_law_with_one_phase_in_use_is_exponential():
    unused = QueueingSystem(Hyperexponential([1.0, 0], ["1/3", 5]), Deterministic("1/2"))
    assert unused.solve(exact=True).mean_number == Fraction(11, 60)
    assert QueueingSystem(MMPP([1], [[0]]), M(2), math.inf).solve().mean_number == Fraction(1, 2)


def test_the_wait_in_a_finite_line_has_no_limit_on_servers():
    small = QueueingSystem(M(2), M(1), 2, 5)
    by_levels = small.solve("matrix_geometric").response_time
    assert small.solve().response_time.moment(2) == by_levels.moment(2) == Fraction(40, 9)
    large = QueueingSystem(M(29_900.0), M(1), 30_000, 30_200).solve()
    assert large.waiting_time.mean == close(large.mean_waiting_time)


@pytest.mark.parametrize(
    "system",
    [
        QueueingSystem(M(0.9), M(1), capacity=30_000),
        QueueingSystem(M(2.5), M(1), 3),
        QueueingSystem(Erlang(20, 18.0), Erlang(20, 20)),
        QueueingSystem(M(0.5), Hyperexponential([0.2] * 5, [1, 2, 3, 4, 5]), 3),
        QueueingSystem(M(0.5), Hyperexponential([0.5, 0.5], [1, 2])),
        QueueingSystem(M(0.5), Deterministic(1), capacity=100),
    ],
)
def test_the_generating_function_at_a_number_is_its_series(system):
    solution = system.solve()
    terms = [solution.probability(k) for k in range(60)]
    for z in (0.5, -0.5):
        assert solution.generating_function(z) == close(np.polyval(terms[::-1], z))


@pytest.mark.parametrize("laws", [(M(1.0), M(2)), (M(1.0), Deterministic(0.5))])
@pytest.mark.parametrize("servers", [1, math.inf])
def test_a_count_past_the_range_of_floats_has_probability_0(laws, servers):
    solution = QueueingSystem(*laws, servers).solve()
    assert solution.tail(10**400) == solution.probability(10**400) == 0


def test_long_formulas_are_in_lowest_terms():
    solution = QueueingSystem(M(lam), M(mu), capacity=40).solve()
    assert solution.loss_probability == lam**40 / sum(lam**k * mu ** (40 - k) for k in range(41))


def test_the_tail_of_unlimited_servers_as_a_formula():
    solution = QueueingSystem(M(3), M(1), math.inf).solve()
    assert float(solution.tail(n).subs(n, 2)) == close(1 - 4 * math.exp(-3))
    assert solution.tail(n).subs(n, 0) == 1


def test_where_no_job_waits_the_response_time_is_the_service_time():
    constant = QueueingSystem(M(1), Deterministic(2), 3, 3).solve().response_time
    assert (constant.mean, constant.percentile(95), *constant.cdf([1, 2])) == (2, 2, 0, 1)
    lognormal = Density(sympy.exp(-(sympy.log(t) ** 2) / 2) / t / sympy.sqrt(2 * sympy.pi), t)
    time = QueueingSystem(M(1.0), lognormal, math.inf).solve().response_time
    assert time.percentile(95) == close(math.exp(1.6448536269514722))
    masses = Density(sympy.DiracDelta(t - 1) / 2 + sympy.DiracDelta(t - 3) / 2, t)
    assert QueueingSystem(M(1.0), masses, 2, 2).solve().response_time.percentile(50) == close(1)


def test_a_narrow_service_density_is_not_blurred():
    # Before the shortest service time has passed, P(W ≤ t) = (1 - ρ) exp(λt).
    narrow = Density(sympy.Piecewise((100, (t > 1) & (t < sympy.Rational(101, 100))), (0, True)), t)
    solution, idle = QueueingSystem(M(0.4), narrow).solve(), 1 - 0.4 * 1.005
    times = np.array([0.98, 1, 1.005, 1.01])
    expected = idle * np.expm1(0.4 * np.maximum(times - 1, 0)) / 0.4 * 100
    assert solution.response_time.cdf(times) == pytest.approx(expected, abs=3e-4)
    assert solution.waiting_time.pdf(0.99) == close(idle * 0.4 * math.exp(0.4 * 0.99), 3)


@pytest.mark.parametrize("arrivals", [M(1.0), Erlang(2, 2.0), Deterministic(1.0)])
def test_the_distribution_of_a_time_pickles_and_copies(arrivals):
    time = QueueingSystem(arrivals, M(2)).solve().response_time
    for other in (pickle.loads(pickle.dumps(time)), copy.deepcopy(time)):
        assert other.cdf(1.0) == time.cdf(1.0)


def test_a_target_that_no_servers_meet_is_given_up():
    system = QueueingSystem(M(1), Erlang(2, 2))
    with pytest.raises(ModelError, match="waits and losses no longer change"):
        system.smallest_servers(lambda solution: solution.mean_response_time < 0.5)


def test_input_that_is_nearly_in_form():
    assert Hyperexponential([0.3333333333] * 3, [1, 2, 3]).mean == close(11 / 18)
    zeros_for_none = QuasiBirthDeath([[3]], [[-5]], [[2]], [([[0]], [[-2]], [[2]])])
    assert zeros_for_none.solve().mean_level == 2
    with pytest.raises(ModelError, match="policy"):
        Setup(M(1), np.array([1, 2]))
    with pytest.raises(ModelError, match="has no blocks"):
        _ = QueueingSystem(Deterministic(1), M(2)).solve().rate_matrix
