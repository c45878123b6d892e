"""Plant a solution, derive its recurrence, and recover it."""

import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Eq, Rational

from rulequeue import rsolve
from tests.recurrences.catalogue import close, n

a, b = sympy.symbols("a b", cls=sympy.Function)
x = sympy.Symbol("x")
small = st.integers(-3, 3)
ratios = st.builds(Rational, small.filter(bool), st.integers(1, 3))
parts = st.dictionaries(ratios, st.lists(small, min_size=1, max_size=3), min_size=1, max_size=3)


def planted(weights):
    """Σ polynomial(n) rⁿ, and the polynomial in the shift that annihilates it."""
    formula = sum(sympy.Poly(w, n).as_expr() * r**n for r, w in weights.items())
    return formula, sympy.Poly(sympy.prod((x - r) ** len(w) for r, w in weights.items()), x)


def applied(operator, sequence):
    return sum(weight * sequence(n + power) for (power,), weight in operator.terms())


def same(found, expected):
    return sympy.expand(found - expected) == 0 or sympy.simplify(found - expected) == 0


@given(parts, st.integers(0, 3))
def test_exponential_polynomials(weights, first):
    formula, operator = planted(weights)
    starts = [Eq(a(j), formula.subs(n, j)) for j in range(first, first + operator.degree())]
    assert same(rsolve([(applied(operator, a), n >= first), *starts], a(n), n)[a(n)], formula)


@settings(max_examples=25)
@given(parts, st.lists(small, min_size=1, max_size=3))
def test_any_operator_with_the_forcing_that_fits(weights, lower):
    formula, operator = planted(weights)[0], sympy.Poly([1, *lower], x)
    forcing = applied(operator, sympy.Lambda(n, formula))
    starts = [Eq(a(j), formula.subs(n, j)) for j in range(operator.degree())]
    found = rsolve([(applied(operator, a) - forcing, n >= 0), *starts], a(n), n)[a(n)]
    assert same(found, formula)


@settings(max_examples=25)
@given(ratios, st.lists(ratios.map(abs), max_size=2), st.lists(ratios.map(abs), max_size=2))
def test_hypergeometric_terms(ratio, above, below):
    top, bottom = (sympy.prod(n + shift for shift in side) for side in (above, below))
    found = rsolve([bottom * a(n + 1) - ratio * top * a(n), Eq(a(0), 1)], a(n), n)[a(n)]
    for index in (0, 1, 25):
        rising = [sympy.prod(sympy.rf(s, index) for s in side) for side in (above, below)]
        assert found.subs(n, index) == ratio**index * rising[0] / rising[1]


@settings(max_examples=25)
@given(st.lists(small, min_size=8, max_size=8), st.integers(0, 4))
def test_guarded_pairs_against_stepping(numbers, switch):
    p, q, r, s, u, v, first, second = numbers
    solution = rsolve(
        [
            (Eq(a(n + 1), a(n) + 1), (n >= 0) & (n < switch)),
            (Eq(a(n + 1), p * a(n) + q * b(n) + u * n), n >= switch),
            (Eq(b(n + 1), r * a(n) + s * b(n) + v), n >= 0),
            Eq(a(0), first),
            Eq(b(0), second),
        ],
        [a(n), b(n)],
        n,
    )
    for index in range(21):
        if index < 7 or index == 20:
            assert close(solution[a(n)].subs(n, index), first)
            assert close(solution[b(n)].subs(n, index), second)
        step = first + 1 if index < switch else p * first + q * second + u * index
        first, second = step, r * first + s * second + v
