"""M/G/1 and G/M/1."""

import math
from fractions import Fraction

import pytest
import sympy
from scipy.integrate import quad

from rulequeue import ModelError, NoClosedFormError
from rulequeue.queues import (
    Density,
    Deterministic,
    Erlang,
    Exponential,
    Hyperexponential,
    QueueingSystem,
)

lam, d, t, z = sympy.symbols("lambda d t z", positive=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)

MD1 = QueueingSystem(Exponential(3), Deterministic("1/4"))
MD1_TERMS = """0.25 0.27925 0.194235 0.116667 0.0676429 0.0390206 0.022506 0.0129821 0.0074885
0.00431962 0.00249171 0.0014373 0.000829084 0.000478244 0.000275867"""
UNIFORM = Density(sympy.Piecewise((sympy.S.Half, t < 2), (0, True)), t)
TWO_PHASES = Density(4 * t * sympy.exp(-2 * t), t)


def close(value, digits=11):
    return pytest.approx(float(value), rel=10.0**-digits, abs=0)


@pytest.mark.parametrize("exact", [True, False])
def test_md1_terms_far_into_the_tail(exact):
    solution = MD1.solve(exact=exact)
    assert [f"{float(solution.probability(k)):.6g}" for k in range(15)] == MD1_TERMS.split()
    assert float(solution.probability(199)) == close(1.7183360187723e-48, 13)
    assert isinstance(solution.probability(199), sympy.Expr if exact else float)


def test_md1_moments_are_exact():
    assert [MD1.solve().moment(k) for k in range(3)] == [1, Fraction(15, 8), Fraction(231, 32)]
    floats = MD1.solve(exact=False)
    assert sum(k**7 * floats.probability(k) for k in range(200)) == close(MD1.solve().moment(7))
    spike = Density(sympy.DiracDelta(t - sympy.Rational(1, 4)), t)
    assert QueueingSystem(Exponential(3), spike).solve().moment(2) == Fraction(231, 32)


def test_md1_as_formulas():
    solution, rho = QueueingSystem(Exponential(lam), Deterministic(d)).solve(), lam * d
    assert sympy.cancel(solution.mean_queued - rho**2 / (2 - 2 * rho)) == 0
    assert sympy.expand(solution.probability(1) - (1 - rho) * (sympy.exp(rho) - 1)) == 0
    expected = (1 - rho) * (1 - z) / (1 - z * sympy.exp(rho * (1 - z)))
    point = {lam: 2, d: 0.3, z: 0.4}
    assert float(solution.generating_function(z).subs(point)) == close(expected.subs(point))
    with pytest.raises(NoClosedFormError, match="not rational"):
        solution.probability(n)


def test_md1_tails_and_decay():
    floats = MD1.solve(exact=False)
    assert floats.tail(100) == close(sum(floats.probability(k) for k in range(100, 200)))
    assert floats.probability(201) / floats.probability(200) == close(MD1.solve().decay_rate)
    assert floats.probability(900) == close(floats.probability(200) * floats.decay_rate**700)
    assert floats.generating_function(0.5) == close(
        sum(floats.probability(k) / 2**k for k in range(60))
    )
    assert (MD1.solve().generating_function(0), MD1.solve().generating_function(1)) == (0.25, 1)


def test_the_md1_waiting_time_integrates_to_its_moments():
    wait = MD1.solve().waiting_time
    assert wait.cdf("1/8") == sympy.exp(sympy.Rational(3, 8)) / 4
    assert float(wait.cdf(1)) == close(wait.cdf(1.0))
    pieces = [quad(lambda x: x * wait.pdf(x), k / 4, (k + 1) / 4)[0] for k in range(30)]
    assert sum(pieces) == close(Fraction(3, 8), 5)
    assert wait.cdf(wait.percentile(99)) == close(0.99)
    assert wait.percentile(20) == 0
    assert MD1.solve().response_time.percentile(20) == 0.25
    assert wait.pdf(30.0) == close(
        wait.pdf(20.0) * math.exp(-30 * (1 / MD1.solve(exact=False).decay_rate - 1)), 9
    )


@pytest.mark.parametrize("method", ["pollaczek_khinchine", "matrix_geometric"])
def test_mh21_in_closed_form(method):
    service = Hyperexponential(["1/4", "3/4"], [lam, 2 * lam])
    solution = QueueingSystem(Exponential(lam), service).solve(method)
    expected = 3 * sympy.Rational(2, 5) ** n / 32 + 9 * sympy.Rational(2, 3) ** n / 32
    assert sympy.expand(solution.probability(n) - expected) == 0
    assert solution.probability(400) == expected.subs(n, 400)
    assert solution.tail(2) == 1 - expected.subs(n, 0) - expected.subs(n, 1)


def test_a_formula_from_floats_holds_floats():
    solution = QueueingSystem(Exponential(1.0), Erlang(2, 3)).solve()
    assert solution.probability(n).has(sympy.Float)
    assert float(solution.tail(n).subs(n, 200)) == close(solution.tail(200))
    assert float(solution.probability(n).subs(n, 9)) == close(solution.probability(9))


def test_a_density_gives_what_its_phases_give():
    by_density, by_phases = (
        QueueingSystem(Exponential("1/2"), law).solve() for law in (TWO_PHASES, Erlang(2, 2))
    )
    assert by_density.records() == by_phases.records()
    assert by_density.probability(80) == by_phases.probability(80)
    assert float(by_density.decay_rate) == close(by_phases.decay_rate)
    floats = by_density.system.solve(exact=False)
    assert floats.probability(250) == close(by_phases.probability(250), 10)
    assert floats.tail(250) == close(by_phases.tail(250), 10)
    for name in ("waiting_time", "response_time"):
        found, expected = getattr(by_density, name), getattr(by_phases, name)
        assert found.moment(3) == expected.moment(3)
        assert found.cdf(1.5) == close(expected.cdf(1.5), 7)
        assert found.pdf(1.5) == close(expected.pdf(1.5), 7)
    assert by_density.waiting_time.percentile(95) == close(by_phases.waiting_time.percentile(95), 6)


def test_uniform_service_exactly_and_in_floats():
    system = QueueingSystem(Exponential("1/2"), UNIFORM)
    assert system.solve().mean_number == Fraction(5, 6)
    assert system.solve(exact=False).probability(5) == close(system.solve().probability(5))


def test_a_service_time_of_infinite_variance_is_an_error():
    pareto = Density(2 / t**3 * sympy.Heaviside(t - 1), t)
    with pytest.raises(ModelError, match="moment 2 of the density is infinite"):
        QueueingSystem(Exponential(0.1), pareto).solve()


def test_md1_with_a_capacity():
    solution = QueueingSystem(Exponential(1), Deterministic("1/2"), capacity=2).solve()
    expected = 1 - 1 / (sympy.exp(-sympy.S.Half) + sympy.S.Half)
    assert sympy.simplify(solution.loss_probability - expected) == 0
    overloaded = QueueingSystem(Exponential(40.0), Deterministic(1), capacity=60).solve()
    assert overloaded.throughput == close(1)


def test_gm1_equals_the_matrix_method():
    by_root = QueueingSystem(TWO_PHASES, Exponential(1.25)).solve()
    by_matrix = QueueingSystem(Erlang(2, 2), Exponential(1.25)).solve()
    assert by_root.method == "embedded_chain"
    assert by_root.records()[0] == pytest.approx(by_matrix.records()[0], rel=1e-11)
    assert by_root.moment(3) == close(by_matrix.moment(3))
    assert by_root.probability(7) == close(by_matrix.probability(7))
    assert by_root.response_time.cdf(2) == close(by_matrix.response_time.cdf(2))


def test_dm1_solves_its_root_equation():
    system = QueueingSystem(Deterministic(1), Exponential(2))
    sigma = system.solve(exact=False).wait_probability
    assert sigma == close(math.exp(-2 * (1 - sigma)))
    assert sigma == close(system.solve().wait_probability) != 1
