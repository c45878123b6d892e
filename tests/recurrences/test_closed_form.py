import math
from decimal import Decimal
from fractions import Fraction

import pytest
import sympy

from rulequeue import (
    ANY,
    Except,
    LimitError,
    ModelError,
    Named,
    NoClosedFormError,
    OneOf,
    Param,
    RuleFunction,
    Where,
    closed_form,
    rule,
)
from rulequeue.recurrences import generating_function, solve_rules
from tests.recurrences.catalogue import close

n, z, c, x = sympy.symbols("n z c x")


def defined(body, facts):
    f = RuleFunction("f")
    f.rule(lambda n: body(f, n))
    for index, value in facts.items():
        f[index] = value
    return f


def agrees(f, indices=range(20)):
    formula = closed_form(f, n)
    return all(close(formula.subs(n, index), f(index)) for index in indices)


@pytest.mark.parametrize(
    ("body", "facts"),
    [
        (lambda f, n: f(n - 1) + f(n - 2), {0: 0, 1: 1}),
        (lambda f, n: n if n < 2 else f(n - 1) + f(n - 2), {}),
        (lambda f, n: 1 if n == 0 else n * f(n - 1), {}),
        (lambda f, n: 3 * f(n - 1) if n else 2, {}),
        (lambda f, n: 1 if n in (0, 1, 17) else f(n - 1) + 2, {}),
        (lambda f, n: 0 if n < 0 else f(n - 1) + f(n - 2), {0: 1}),
        (lambda f, n: 2 * f(n - 1) if n % 2 == 0 else f(n - 1) + 1, {0: 1}),
        (lambda f, n: f(n - 1) + (n & 1) + (n > 4), {0: 1}),
        (lambda f, n: f(n - 1) + (1 if sympy.Mod(n, 17) == 0 else 0), {0: 0}),
        (lambda f, n: f(n - 1) + [1, 5, 2][n % 3], {0: 1}),
        (lambda f, n: [3, 1, 4][n] if n < 3 else 2 * f(n - 1), {}),
        (lambda f, n: f(n - 1) + Fraction(1, n), {0: 0}),
        (lambda f, n: f(n - 1) + Fraction(1, 3) ** n, {0: 0}),
        (lambda f, n: f(n - 1) + n * math.factorial(n), {0: 1}),
        (lambda f, n: f(n - 1) * Fraction(5, min(n, 3)), {0: 1}),
        (lambda f, n: f(n - 1) + f(0) + f(1), {0: 1, 1: 2}),
        (lambda f, n: 2 * f(n + 1) if n < 10 else 1, {}),
        (lambda f, n: n * f(n - 2), {0: 1, 1: 1}),
        (lambda f, n: f(n // 2) + 1, {0: 0}),
        (lambda f, n: 2 * f(n - 1), {0: 1, 15: 0}),
    ],
)
def test_formula_gives_the_functions_own_terms(body, facts):
    assert agrees(defined(body, facts))


def test_patterns_and_their_order():
    @rule(int)
    def f(n):
        return f(n - 1) + 1

    f[OneOf(0, 1)] = 7
    f[str] = "never"

    @f.rule(Named("m", Where(lambda n: n > 12)), when=lambda m: isinstance(m, int))
    def _(n, *, m):
        return f(n - 1) + m

    @rule(Except(0))
    def g(n):
        return g(n - 1) + f(n)

    g[0] = 0
    assert agrees(f)
    assert agrees(g)


def test_starts_at_the_first_base_case():
    assert closed_form(defined(lambda f, n: n * f(n - 1), {1: 1}), n) == sympy.factorial(n)
    assert closed_form(defined(lambda f, n: f(n - 1) + 1, {-3: 0}), n) == n + 3
    assert closed_form(defined(lambda f, n: f(n - 1) + 1, {}), n) == n + sympy.Function("f")(0)


def test_mutual_recursion():
    @rule
    def a(n):
        return 2 * a(n - 1) + 3 * b(n - 1)

    @rule
    def b(n):
        return a(n - 1) + 2 * b(n - 1)

    a[0], b[0] = 1, 0
    first, second = solve_rules(a, n).values()
    assert sympy.expand((first**2 - 3 * second**2).subs(n, 9)) == 1
    assert agrees(b)


def test_other_arguments_name_a_sequence():
    demands = [2, 1, 7, 4]

    @rule
    def g(n, k):
        return g(n, k - 1) + demands[k - 1] * g(n - 1, k)

    g[0, ANY], g[ANY, 0] = 1, 0
    assert closed_form(g, n, 4).subs(n, 10) == 1072817109
    assert sympy.cancel(generating_function(g, n, 2, z) * (1 - z) * (1 - 2 * z)) == 1
    with pytest.raises(LimitError, match="sequences"):
        closed_form(rule(lambda n, k: 0).rule(lambda n, k: counter(n, k)), n, 0)


@rule
def counter(n, k):
    return counter(n - 1, k + 1)


def test_called_functions_as_coefficients():
    fibonacci = defined(lambda f, n: f(n - 1) + f(n - 2), {0: 0, 1: 1})
    rate = defined(lambda f, n: min(n, 3), {})
    assert agrees(defined(lambda f, n: f(n - 1) + fibonacci(n) ** 2, {0: 0}))
    assert agrees(defined(lambda f, n: rate(n) * f(n - 1), {0: 1}))


@pytest.mark.parametrize("below", [lambda n: n < c, lambda n: c > n, lambda n: not c <= n])
def test_a_symbolic_bound_on_either_side(below):
    formula = closed_form(defined(lambda f, n: f(n - 1) + (1 if below(n) else x), {0: 0}), n)
    assert formula.subs({c: 4, n: 6}) == 3 + 3 * x


def test_a_symbol_compared_for_equality():
    f = defined(lambda f, n: f(n - 1) + (100 if c == n else 1), {0: 0})
    assert closed_form(f, n).subs({c: 4, n: 6}) == 105


def test_params_methods_and_floats():
    growth = Param(2)

    class Account:
        def __init__(self, deposit):
            self.deposit = deposit

        @rule
        def worth(self, n):
            return growth.value * self.worth(n - 1) + self.deposit if n else 0

    assert closed_form(Account(1).worth, n) == 2**n - 1
    with growth.override(0.5):
        assert closed_form(Account(1).worth, n) == 2.0 - 2.0 * 0.5**n
    with pytest.raises(ModelError, match="instance"):
        closed_form(Account.worth, n)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda f, n: f(n - 1) ** 2 + 1, "not linear"),
        (lambda f, n: sum(f(j) for j in range(n)), "plain number"),
        (lambda f, n: max(f(n - 1), 3) + 1, "value of a term"),
        (lambda f, n: f(n - 1) + (1 if type(n) is int else 2), "not what they give"),
    ],
)
def test_no_closed_form(body, message):
    with pytest.raises(NoClosedFormError, match=message):
        closed_form(defined(body, {0: 1}), n)


def test_bad_arguments():
    f = defined(lambda f, n: f(n - 1) + x, {0: 1})
    for call, message in [((len, n), "not a rule"), ((f, 3), "symbol"), ((f, x), "another index")]:
        with pytest.raises(ModelError, match=message):
            closed_form(*call)
    with pytest.raises(ModelError, match="must give a number"):
        closed_form(defined(lambda f, n: "text", {}), n)


def test_a_rule_may_raise_where_no_index_goes():
    @rule
    def f(x, n):
        if n < 0:
            raise RuntimeError("negative")
        return x * f(x, n - 1) if n else 1

    assert closed_form(f, x, n, index=n) == x**n


def test_decimals_and_exact_floor_division():
    interest = defined(lambda f, n: Decimal("1.05") * f(n - 1), {0: 100})
    assert closed_form(interest, n) == 100 * sympy.Rational(21, 20) ** n
    pyramid = defined(lambda f, n: f(n - 1) + n * (n + 1) // 2, {0: 0})
    assert closed_form(pyramid, n) == n * (n + 1) * (n + 2) / 6
