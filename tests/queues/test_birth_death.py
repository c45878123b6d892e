import math
from fractions import Fraction

import mpmath
import pytest
import sympy

from rulequeue import LimitError
from rulequeue.queues import Deterministic, Erlang, Exponential, QueueingSystem

lam, mu, t, z = sympy.symbols("lambda mu t z", positive=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)


def queue(arrival_rate, service_rate, servers=1, capacity=None):
    system = QueueingSystem(Exponential(arrival_rate), Exponential(service_rate), servers, capacity)
    return system.solve()


def test_mm1_as_formulas():
    solution, rho = queue(lam, mu), lam / mu
    assert solution.mean_response_time == 1 / (mu - lam)
    for found, expected in [
        (solution.probability(n), (1 - rho) * rho**n),
        (solution.tail(4), rho**4),
        (solution.tail(n), rho**n),
        (solution.variance, rho / (1 - rho) ** 2),
        (solution.generating_function(z), (1 - rho) / (1 - rho * z)),
        (solution.response_time.cdf(t), 1 - sympy.exp((lam - mu) * t)),
        (solution.rate_matrix[0, 0], rho),
    ]:
        assert sympy.simplify(found - expected) == 0
    assert solution.loss_probability.subs(lam, 1) == 0


@pytest.mark.parametrize(("servers", "capacity"), [(1, 4), (3, None), (3, 3), (2, 5)])
def test_formulas_fractions_and_the_matrix_method_agree(servers, capacity):
    formulas, exact = queue(lam, mu, servers, capacity), queue(5, 2, servers, capacity)
    matrix, values = exact.system.solve("matrix_geometric"), {lam: 5, mu: 2}
    assert {k: v.subs(values) for k, v in formulas.records()[0].items()} == exact.records()[0]
    assert exact.records() == matrix.records()
    general = formulas.probability(n).subs(values)
    for k in range(7):
        assert general.subs(n, k) == exact.probability(k) == matrix.probability(k)
        assert (exact.tail(k), exact.moment(k)) == (matrix.tail(k), matrix.moment(k))


def test_mm22():
    solution = queue(2, 1, 2, 2)
    assert [solution.probability(k) * 5 for k in range(4)] == [1, 2, 2, 0]
    assert solution.loss_probability == Fraction(2, 5)
    assert solution.mean_waiting_time == solution.waiting_time.percentile(99) == 0


def test_a_buffer_at_a_utilization_of_one_is_uniform():
    assert queue(1, 1, 1, 9).probability(4) == Fraction(1, 10)
    assert queue(1.0, 1, 1, 9).variance == pytest.approx(99 / 12)


@pytest.mark.parametrize("load", [9000.0, 9900.0, 9999.5])
def test_ten_thousand_servers_in_floats(load):
    c = 10_000
    with mpmath.workdps(40):
        last = mpmath.mpf(load) ** c / mpmath.factorial(c) * mpmath.exp(-load)
        blocked = last / mpmath.gammainc(c + 1, load, regularized=True)
        waits = blocked / (1 - mpmath.mpf(load) / c * (1 - blocked))
    assert queue(load, 1, c, c).loss_probability == pytest.approx(float(blocked), rel=1e-11, abs=0)
    solution = queue(load, 1, c)
    assert solution.wait_probability == pytest.approx(float(waits), rel=1e-11, abs=0)
    assert solution.mean_waiting_time == pytest.approx(float(waits / (c - load)), rel=1e-11, abs=0)


def test_extreme_loads_keep_their_digits():
    assert queue(1e12, 1, 10, 500).throughput == pytest.approx(10, rel=1e-12)
    assert queue(1e-9, 1, 5000).probability(1) == pytest.approx(1e-9, rel=1e-8, abs=0)
    assert queue(2.0, 1, 1, 5000).variance == pytest.approx(2, rel=1e-12)


def test_unlimited_servers_give_a_poisson_count_for_any_service_law():
    solution = QueueingSystem(Exponential(3), Deterministic(2), servers=math.inf).solve()
    assert (solution.mean_number, solution.moment(3), solution.mean_response_time) == (6, 330, 2)
    assert solution.probability(2) == 18 * sympy.exp(-6)
    floats = solution.system.solve(exact=False)
    assert float(solution.tail(150)) == pytest.approx(floats.tail(150), rel=1e-11, abs=0)
    formula = queue(lam, mu, sympy.oo).probability(n)
    assert formula == sympy.exp(-lam / mu) * (lam / mu) ** n / sympy.factorial(n)
    assert queue(1e4, 1, math.inf).probability(10_000) == pytest.approx(
        0.0039893895589628, rel=1e-12
    )


def test_a_loss_system_depends_only_on_the_mean_service_time():
    system = QueueingSystem(Exponential(1), Erlang(2, 1), servers=3, capacity=3)
    assert system.solve().method == "birth_death"
    assert system.solve().records() == system.solve("matrix_geometric").records()


def test_a_huge_buffer_is_refused():
    with pytest.raises(LimitError, match="1,000,000,000"):
        queue(1.0, 1, 1, 10**9)
