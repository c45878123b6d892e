import runpy
from fractions import Fraction
from pathlib import Path

import pytest
import sympy

from rulequeue import ModelError, NoClosedFormError, Param, Where, closed_form, rule
from rulequeue.recurrences import balance, generating_function, solve_rules

k, z, lam, mu, c = sympy.symbols("k z lambda mu c")
EXAMPLE = Path(__file__).parents[2] / "examples" / "balance_equations.py"


def birth_death(up, down, **options):
    @balance(**options)
    def p(k):
        return (up(k) + down(k)) * p(k) == up(k - 1) * p(k - 1) + down(k + 1) * p(k + 1)

    @p.rule(0)
    def _(k):
        return up(0) * p(0) == down(1) * p(1)

    return p


def test_the_example_prints_the_papers_results(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert "M/M/1: {p(k): (lambda/mu)**k*(-lambda/mu + 1)}" in printed
    assert "terms 1/4 3/32 33/256 171/2048 1305/16384" in printed
    assert "M/H2/1: 9*(2/3)**k/32 + 3*(2/5)**k/32\n  idle 3/8" in printed
    assert printed.count("stable if lambda < mu") == 2
    symbolic = printed.partition("in symbols: ")[2].splitlines()[0].replace("lambda", "3")
    assert sympy.expand(sympy.sympify(symbolic, {"mu": 4}).subs(k, 4)) == Fraction(1305, 16384)


def test_one_definition_gives_terms_transform_and_formula():
    p = birth_death(lambda k: 3, lambda k: 4, normalize=True)
    assert [repr(p(2)), repr(p(2))] == ["Fraction(9, 64)"] * 2
    assert (p.cache_info().hits, p.cache_info().misses) == (1, 1)
    assert p(500) == Fraction(3, 4) ** 500 / 4
    assert sympy.cancel(generating_function(p, z)) == -1 / (3 * z - 4)
    assert closed_form(p, k) == sympy.Rational(3, 4) ** k / 4
    assert p(k).subs(k, 1) == sympy.Rational(3, 16)


def test_open_and_given_start_values():
    assert birth_death(lambda k: lam, lambda k: mu)(2) == lam**2 / mu**2 * sympy.Function("p")(0)
    assert birth_death(lambda k: 1, lambda k: k, initial={0: "1/2"})(4) == Fraction(1, 48)
    assert birth_death(lambda k: 0.1, lambda k: 0.2, normalize=True)(1) == 0.25


def test_terms_need_no_closed_form():
    @balance(initial={0: 1, 1: 2})
    def a(n):
        return a(n + 2) - a(n) == (n + 1) * a(n + 1)

    assert a(8) == 26913
    with pytest.raises(NoClosedFormError):
        closed_form(a, k)


def test_terms_follow_params_and_new_rules():
    rate = Param(1)
    p = birth_death(lambda k: rate.value, lambda k: 4, normalize=True)

    @rule
    def busy():
        return 1 - p(0)

    assert busy() == Fraction(1, 4)
    rate.value = 2
    assert busy() == Fraction(1, 2)

    p.rule(3)(lambda k: 4 * p(3) == rate.value * p(2))
    p[Where(lambda k: k > 3)] = 0
    assert [p(j) * 15 for j in range(6)] == [8, 4, 2, 1, 0, 0]
    assert busy() == Fraction(7, 15)


def test_a_symbolic_number_of_servers():
    p = birth_death(lambda k: lam, lambda k: min(k, c) * mu, normalize=True)
    assert solve_rules(p, k).stability == (lam < c * mu)
    assert p(3).subs({c: 3, lam: 2, mu: 1}).doit() == sympy.Rational(4, 27)


def test_a_rule_function_built_on_balance_equations():
    p = birth_death(lambda k: 1, lambda k: 2, normalize=True)

    @rule
    def at_most(k):
        return at_most(k - 1) + p(k) if k else p(0)

    assert closed_form(at_most, k).subs(k, 3) == at_most(3) == Fraction(15, 16)


def test_errors():
    p = birth_death(lambda k: 1, lambda k: 2, normalize=True)
    with pytest.raises(ModelError, match=r"no equation mentions p\(-1\)"):
        p(-1)
    with pytest.raises(ModelError, match="cannot be normalised"):
        birth_death(lambda k: 2, lambda k: 2, normalize=True)(0)
    with pytest.raises(ModelError, match="must give an equation"):
        balance(lambda k: None)(0)
