import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Eq, Rational, factorial

from rulequeue import LimitError, ModelError, NoClosedFormError
from rulequeue.recurrences import coefficient, generating_function, moment, total
from tests.recurrences.catalogue import close, n

z, m, r = sympy.symbols("z m r")
a = sympy.Function("a")
polynomials = st.lists(st.integers(-3, 3), min_size=1, max_size=4)


@settings(max_examples=25)
@given(polynomials, polynomials, st.integers(1, 2))
def test_coefficients_multiply_back_to_the_numerator(above, below, power):
    top, bottom = sympy.Poly(above, z), sympy.Poly([*below, 1], z) ** power
    formula = coefficient(top.as_expr() / bottom.as_expr(), z, n)
    terms = [formula.subs(n, j) for j in range(9)]
    assert not formula.has(sympy.I)
    for j in range(9):
        assert close(sum(bottom.nth(i) * terms[j - i] for i in range(j + 1)), top.nth(j))


def test_coefficient():
    assert coefficient(16 / (9 * z**2 - 57 * z + 64), z, 1) == Rational(57, 256)
    assert sympy.expand(coefficient(16 / (9 * z**2 - 57 * z + 64), z, n).subs(n, 1)) * 256 == 57
    assert coefficient(1 / (1 - r * z) ** 2, z, n) == r**n * (n + 1)
    assert coefficient(1 / (z**2 * (1 - z)), z, -2) == 1
    assert coefficient(0, z, n) == 0
    assert coefficient(1 / (1 - 0.5 * z), z, n) == 0.5**n
    resonant = coefficient(1 / ((1 - 2 * z**2) * (1 - sympy.sqrt(2) * z)), z, n)
    assert resonant.subs(n, 4) == 12
    assert coefficient(1 / (1 - z - z**2 - z**5), z, n).subs(n, 200) == coefficient(
        1 / (1 - z - z**2 - z**5), z, 200
    )


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ((sympy.exp(z), z, n), NoClosedFormError),
        (("1/(1-z)", z, n), ModelError),
        ((z, 2, n), ModelError),
        ((z, z, 1.5), ModelError),
        ((1 / (1 - z), z, 10**9), LimitError),
    ],
)
def test_coefficient_refuses(arguments, error):
    with pytest.raises(error):
        coefficient(*arguments)


def test_totals_and_moments():
    assert total(n / 2**n, n) == 2
    assert total(r**n / factorial(n), n) == sympy.exp(r)
    assert total(1 / n**2, n, 1) == sympy.pi**2 / 6
    assert total(n, n, 1, m) == m * (m + 1) / 2
    assert total(sympy.binomial(m, n), n, 0, m) == 2**m
    assert total(r**n, n).subs(r, -2) is sympy.nan
    assert total(coefficient(1 / (3 - z - z**3), z, n), n) == 1
    assert moment(coefficient((1 + z**4) / (3 + z + z**2), z, n), n, 1) == Rational(14, 25)
    for term in (2**n, 1 / (n + 1), (-1) ** n):
        with pytest.raises(ModelError, match="does not converge"):
            total(term, n)


def test_generating_functions_of_equations():
    catalan = [Eq((n + 2) * a(n + 1), (4 * n + 2) * a(n)), Eq(a(0), 1)]
    assert generating_function(catalan, a(n), n, z) == {a(n): (1 - sympy.sqrt(1 - 4 * z)) / (2 * z)}
    late = generating_function([Eq(a(n + 1), 2 * a(n)), Eq(a(3), 1)], a(n), n, z)
    assert sympy.cancel(late[a(n)] - z**3 / (1 - 2 * z)) == 0
