import pytest
import sympy
from sympy import Eq, Rational

from rulequeue import ModelError, rsolve
from tests.recurrences.catalogue import close

p = sympy.Function("p")
k, lam, mu, c, top = sympy.symbols("k lambda mu c K")


def normalised(*equations):
    return rsolve(equations, [p(k)], k, normalize=True)


def mm1(lam, mu):
    return normalised(
        Eq(lam * p(0), mu * p(1)), (Eq((lam + mu) * p(k), lam * p(k - 1) + mu * p(k + 1)), k >= 1)
    )


def batches(size, lam, mu):
    arrivals = sympy.Piecewise((lam * p(k - size), k >= size), (0, True))
    return normalised(
        Eq(lam * p(0), mu * p(1)), (Eq((lam + mu) * p(k), arrivals + mu * p(k + 1)), k >= 1)
    )


def erlang_arrivals(r, lam, mu):
    return normalised(
        Eq(r * lam * p(0), mu * p(r)),
        (Eq(r * lam * p(k), r * lam * p(k - 1) + mu * p(k + r)), (k > 0) & (k < r)),
        (Eq((r * lam + mu) * p(k), r * lam * p(k - 1) + mu * p(k + r)), k >= r),
    )


def test_mm1_reads_as_in_the_books():
    solution = mm1(lam, mu)
    assert solution == {p(k): (1 - lam / mu) * (lam / mu) ** k}
    assert solution.stability == (lam < mu)
    assert solution.total() == 1
    assert sympy.cancel(solution.moment(2) - lam * (lam + mu) / (mu - lam) ** 2) == 0


@pytest.mark.parametrize("service", [Rational(1, 10**6), 10**6])
def test_stability_far_from_unit_rates(service):
    assert mm1(lam, service).stability.as_set() == sympy.Interval.open(-sympy.oo, service)


@pytest.mark.parametrize("names", ["a b", "b a", "x y"])
def test_a_symbolic_cubic_whatever_its_symbols_are_called(names):
    lam, mu = sympy.symbols(names)
    solution = batches(3, lam, mu)
    assert solution.stability == (3 * lam < mu)
    assert sympy.cancel(solution.mean - 6 * lam / (mu - 3 * lam)) == 0


@pytest.mark.parametrize("rates", [(4, 4), (5, 4), (0.5, 0.4)])
def test_an_unstable_queue_is_an_error(rates):
    with pytest.raises(ModelError, match="cannot be normalised"):
        mm1(*rates)


def test_a_total_that_is_already_fixed():
    with pytest.raises(ModelError, match="total at 2"):
        normalised(Eq(p(k + 1), p(k) / 2), Eq(p(0), 1))


@pytest.mark.parametrize(("lam", "mu"), [(0.1, 0.2), (0.8234712398712345, 1.2983712391234567)])
def test_rounded_sums_of_rates_still_conserve_flow(lam, mu):
    assert float(mm1(lam, mu).mean) == pytest.approx(lam / (mu - lam), rel=1e-12)


def test_rounding_that_breaks_conservation_is_refused():
    with pytest.raises(ModelError, match="rounding"):
        normalised(
            Eq(0.7 * p(0), 1.3 * p(1)),
            (Eq(2.0000000000001 * p(k), 0.7 * p(k - 1) + 1.3 * p(k + 1)), k >= 1),
        )


@pytest.mark.parametrize(("r", "rates"), [(2, (3, 4)), (3, (3, 4)), (2, (lam, mu))])
def test_growing_roots_cancel(r, rates):
    solution, values = erlang_arrivals(r, *rates), {lam: 3, mu: 4}
    idle = sum(solution[p(k)].subs(values).subs(k, stage) for stage in range(r))
    assert close(idle, Rational(1, 4))
    assert solution.stability == (rates[0] < rates[1])


def test_mmc_with_a_symbolic_number_of_servers():
    solution = normalised(Eq(lam * p(k - 1), sympy.Min(k, c) * mu * p(k)))
    assert solution.stability == (lam < c * mu)
    for servers, empty in [(1, Rational(1, 3)), (2, Rational(1, 2)), (3, Rational(21, 41))]:
        assert solution[p(k)].subs({c: servers, lam: 2, mu: 3, k: 0}).doit() == empty


def test_a_finite_buffer_needs_no_stability():
    solution, rho = normalised((Eq(lam * p(k), mu * p(k + 1)), k < top)), lam / mu
    assert solution[p(k)] == sympy.Piecewise(
        (1 / (top + 1), Eq(lam, mu)), ((1 - rho) * rho**k / (1 - rho ** (top + 1)), True)
    )
    assert solution.stability == sympy.true
    assert solution.mean.subs({lam: 2, mu: 4, top: 3}) == Rational(11, 15)


def test_hypergeometric_laws():
    poisson = normalised(Eq(lam * p(k), (k + 1) * p(k + 1)))
    assert poisson[p(k)] == lam**k * sympy.exp(-lam) / sympy.factorial(k)
    assert sympy.expand(poisson.moment(2)) == lam + lam**2
    sources = normalised((Eq((top - k) * lam * p(k), (k + 1) * mu * p(k + 1)), k < top))
    assert sympy.cancel(sources.mean - top * lam / (lam + mu)) == 0
    heavy = normalised(Eq((k + 3) * p(k + 1), (k + 1) * p(k)))
    assert heavy[p(k)] == 1 / ((k + 1) * (k + 2))
    with pytest.raises(ModelError, match="does not converge"):
        heavy.moment(1)


def test_rates_that_alternate():
    solution = normalised(
        Eq(p(k + 1), p(k) * sympy.Piecewise((2, Eq(k % 2, 0)), (Rational(1, 4), True)))
    )
    assert [solution[p(k)].subs(k, j) * 12 for j in range(4)] == [2, 4, 1, 2]
    assert solution.mean == Rational(8, 3)
