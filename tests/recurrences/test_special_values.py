"""Rates of zero, the smallest bounds, long numbers, and what SymPy settles before the solver."""

import math
from fractions import Fraction

import pytest
import sympy
from sympy import Eq, Min, Rational

from rulequeue import ModelError, NoClosedFormError, closed_form, rsolve, rule
from rulequeue.recurrences import balance, generating_function, total

p = sympy.Function("p")
n, c, m, lam, mu, x = sympy.symbols("n c m lambda mu x")


def terms(formula, count, values=()):
    return [formula.subs(values).subs(n, j).doit() for j in range(count)]


@pytest.mark.parametrize(
    "equations",
    [
        [Eq(0, mu * p(1)), (Eq(mu * p(n), mu * p(n + 1)), n >= 1)],
        [Eq(0, Min(n + 1, c) * mu * p(n + 1))],
        [Eq(0, p(1) + p(2)), (Eq(p(n), p(n + 2)), n >= 1)],
        [Eq(0, p(1)), (Eq(p(n), p(n + 1)), (n >= 1) & (n < m)), Eq(p(m), 0)],
    ],
)
def test_a_queue_with_no_arrivals_is_empty(equations):
    solution = rsolve(equations, p(n), n, normalize=True)
    assert terms(solution[p(n)], 3, {c: 2, m: 2}) == [1, 0, 0]
    assert solution.mean == 0


def test_balance_rules_with_no_arrivals():
    @balance(normalize=True)
    def q(k):
        return 0 * q(k) == 2 * q(k + 1)

    assert [q(0), q(1)] == [1, 0]


def test_a_chain_numbered_from_one_gains_no_state_zero():
    with pytest.raises(ModelError, match="cannot be normalised"):
        rsolve([Eq(p(1), 0), (Eq(p(n), p(n - 1)), n >= 2)], p(n), n, normalize=True)
    assert rsolve((Eq(p(n), 2 * p(n + 1)), n >= 1), p(n), n, normalize=True).mean == 2


def test_one_server_among_c():
    flow = Eq((1 + 2 * Min(n, c)) * p(n), p(n - 1) + 2 * Min(n + 1, c) * p(n + 1))
    solution = rsolve([Eq(p(0), 2 * p(1)), (flow, n >= 1)], p(n), n, normalize=True)
    assert terms(solution[p(n)], 3, {c: 1}) == [Rational(1, 2), Rational(1, 4), Rational(1, 8)]
    assert terms(solution[p(n)], 2, {c: 2}) == [Rational(3, 5), Rational(3, 10)]
    assert solution.conditions.subs(c, 1)


def test_a_finite_multiserver_queue_at_full_load():
    cut = Eq(lam * p(n - 1), Min(n, c) * mu * p(n))
    found = rsolve((cut, (n >= 1) & (n <= m)), p(n), n, normalize=True)[p(n)]
    assert terms(found, 4, {lam: 2, mu: 1, c: 2, m: 3}) == [Rational(j, 7) for j in (1, 2, 2, 2)]


def test_a_power_that_starts_out_negative_is_a_condition():
    solution = rsolve([Eq(p(n + 1), x * p(n) + x**n), Eq(p(0), 1)], p(n), n)
    assert solution.conditions == sympy.Ne(x, 0)


def test_the_coupon_collector():
    found = rsolve([(Eq(p(n + 1), p(n) + m / (m - n)), n < m), Eq(p(0), 0)], p(n), n)[p(n)]
    assert terms(found, 4, {m: 3}) == [0, 1, Rational(5, 2), Rational(11, 2)]


def test_the_gamblers_ruin_is_written_in_the_odds():
    step = Eq(p(n), x * p(n + 1) + (1 - x) * p(n - 1))
    found = rsolve([step, Eq(p(0), 1), Eq(p(m), 0)], p(n), n)[p(n)]
    assert {power.base for power in found.atoms(sympy.Pow) if power.exp.has(n, m)} == {1 / x - 1}
    assert terms(found, 4, {x: Rational(1, 3), m: 3}) == [1, Rational(6, 7), Rational(4, 7), 0]


def test_long_coefficients():
    found = rsolve([Eq(p(n + 1), 10**30 * p(n) + 1), Eq(p(0), 2)], p(n), n)[p(n)]
    assert terms(found, 3) == [2, 2 * 10**30 + 1, 2 * 10**60 + 10**30 + 1]


@pytest.mark.parametrize(("ratio", "step"), [(1e-20, 1e20), (1.00000000007, 0.3), (0.5, math.pi)])
def test_floats_keep_their_digits_where_parts_cancel(ratio, step):
    found = rsolve([Eq(p(n + 1), ratio * p(n) + step), Eq(p(0), 1)], p(n), n)[p(n)]
    expected = [1, ratio + step, ratio * (ratio + step) + step]
    assert [float(term) for term in terms(found, 3)] == pytest.approx(expected, rel=1e-10)


def test_equations_that_are_settled_already():
    step = Eq(p(n + 1), 3 * p(n))
    assert rsolve([step, Eq(p(0), 1), True], p(n), n)[p(n)] == 3**n
    with pytest.raises(ModelError, match="equation 2 is False"):
        rsolve([step, Eq(1, 2)], p(n), n)


def test_a_condition_that_a_positive_index_settles():
    k = sympy.Symbol("k", integer=True, positive=True)
    step = Eq(p(k + 1), 2 * p(k))
    late = rsolve([(step, k >= 1), Eq(p(0), 7), Eq(p(1), 3)], p(k), k)[p(k)]
    assert [late.subs(k, j) for j in range(3)] == [7, 3, 6]
    assert rsolve([(step, k >= 0), Eq(p(0), 7)], p(k), k)[p(k)] == 7 * 2**k


def test_a_symbol_may_stand_to_the_left_of_the_index():
    @rule
    def f(j):
        return 0 if j == 0 else 10 if c == j else f(j - 1) + (1 if c > j else 2)

    assert terms(closed_form(f, n), 6, {c: 3}) == [0, 1, 2, 10, 12, 14]


def test_an_undecided_comparison_says_to_declare_the_symbol():
    @rule
    def f(j):
        return f(j - 1) + (1 if m > 0 else 2)

    f[0] = 0
    with pytest.raises(NoClosedFormError, match="positive=True"):
        closed_form(f, n)


def test_options_are_passed_on():
    assert total(0.25**n, n, exact=True) == Fraction(4, 3)
    cut = Eq(p(n), 2 * p(n + 1))
    assert generating_function(cut, p(n), n, x, normalize=True) == {p(n): 1 / (2 - x)}


@pytest.mark.parametrize("period", [2, 3])
def test_periodic_forcing_up_to_a_symbolic_bound(period):
    growing = (Eq(p(n), 2 * p(n - 1) + n % period), (n > 0) & (n < m))
    found = rsolve([growing, (Eq(p(n), p(n - 1)), n >= m), Eq(p(0), 0)], p(n), n)[p(n)]
    expected = [0]
    for j in range(1, 7):
        expected.append(2 * expected[-1] + j % period if j < 5 else expected[-1])
    assert [sympy.expand(term) for term in terms(found, 7, {m: 5})] == expected
