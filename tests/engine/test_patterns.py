"""Each form of pattern and definition, and what a call that matches nothing does."""

import enum
import functools
import inspect
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy

from rulequeue import (
    ANY,
    Except,
    ModelError,
    Named,
    NoRuleError,
    OneOf,
    Repeated,
    RuleFunction,
    Where,
    rule,
)

n = sympy.Symbol("n")


def matches(pattern, value):
    f = RuleFunction("f")
    f[pattern, ANY] = True
    f[ANY, ANY] = False
    return f(value, None)


def test_the_convolution_of_the_readme():
    d = [2, 1, 7, 4]

    @rule
    def g(n, k):
        return g(n, k - 1) + d[k - 1] * g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0

    @g.rule(n=int, when=lambda n: n < 0)
    def _(n, k):
        return 0

    assert (g(10, 4), g(-3, 2)) == (1072817109, 0)


EXACT_ZEROS = [0, np.int8(0), Fraction(0), sympy.Integer(0), flint.fmpz(0), flint.fmpq(0)]


@pytest.mark.parametrize("zero", [*EXACT_ZEROS, 0.0, False, np.False_, np.float64(0), "0", None])
def test_the_literal_zero_matches_exact_zeros_only(zero):
    exact = any(zero is candidate for candidate in EXACT_ZEROS)
    fact = RuleFunction("fact")
    fact[0], fact[ANY] = True, False
    assert matches(0, zero) is exact
    assert matches([0, ANY], (zero, 1)) is exact
    assert fact(zero) is exact


class Colour(enum.Enum):
    RED = 1


@pytest.mark.parametrize(
    ("pattern", "yes", "no"),
    [
        (int, [1, np.uint8(1), sympy.Integer(1), flint.fmpz(1)], [True, np.True_, 1.0, "1", n]),
        (float, [1.0, np.float32(1)], [1, Fraction(1, 2)]),
        (int | str, [1, "a"], [1.0]),
        (True, [True, np.True_], [1, 1.0]),
        (0.5, [0.5, np.float64(0.5)], [Fraction(1, 2)]),
        (Fraction(1, 2), [Fraction(1, 2), sympy.Rational(1, 2)], [0.5]),
        ("cpu", ["cpu", np.str_("cpu")], [b"cpu", ["cpu"]]),
        (None, [None], [0, False]),
        (10**30, [10**30], [1e30, 0]),
        (Colour.RED, [Colour.RED], [1]),
        (OneOf(1, str), [1, "a"], [2, 1.0]),
        (Except(0), [1, 0.0, "a"], [0, Fraction(0)]),
        (Except(OneOf(0, [ANY])), [1, (1, 2)], [0, [5]]),
        (Where(lambda x: x > 0), [1, 0.5], [0, n]),
        ([0, ANY], [[0, 1], (0, "a"), np.array([0, 5])], [[0], [1, 0], "01", 0, np.zeros(2)]),
        ([Where(lambda x: type(x) is int)], [np.array([1])], [np.array([1.0])]),
        ([[0, ANY], []], [([0, 1], ())], [([1, 1], ()), ([0, 1], [1])]),
        ([Repeated(int, min=1, max=2)], [[1], (1, 2)], [[], [1, 2, 3], [1, "a"]]),
        ([Repeated(Named("x"))], [[], [2, 2, 2]], [[2, 3]]),
        ([Named("x"), Named("x")], [[1, Fraction(1)], [[1], (1,)]], [[1, 2], [1, 1.0]]),
        ([Named("x"), Except(Named("x"))], [[1, 2]], [[1, 1]]),
        ([Named("r", Repeated()), Named("r", Repeated())], [[], [1, 2, 1, 2]], [[1, 2, 2, 1]]),
    ],
)
def test_what_a_pattern_matches(pattern, yes, no):
    assert [matches(pattern, value) for value in yes + no] == [True] * len(yes) + [False] * len(no)


def test_a_list_as_the_only_argument():
    f = RuleFunction("f")
    f[[0, ANY]], f[[1, 2]], f[1, 2], f[()] = "pattern", "list", "two", "none"
    assert [f((0, 5)), f(np.array([1, 2])), f(1, 2), f()] == ["pattern", "list", "two", "none"]


@pytest.mark.parametrize("memo", [True, False])
def test_numpy_integers_reach_a_body_as_python_integers(memo):
    @rule(memo=memo)
    def power(x):
        return (x[0][0] if isinstance(x, list | tuple) else x) ** 40

    ten = np.int64(10)
    assert power(ten) == power([(ten,)]) == power(([ten], 0.5)) == power(x=ten) == 10**40


def test_captures_feed_keyword_only_parameters_and_guards():
    @rule([Named("head", int), Named("tail", Repeated())], when=lambda head: head > 0)
    def f(v, *, head, tail):
        return v, head, tail

    @f.rule([Named("a"), [Named("b")]], when=lambda v, *, b: b == len(v))
    def _(v, *, a, b, scale=10):
        return a * b * scale

    assert f([1, 2, 3]) == ([1, 2, 3], 1, (2, 3))
    assert f((-4, [2])) == -80
    assert type(f(np.array([1, 2]))[1]) is int


def test_runs_of_arguments():
    @rule(Repeated(int, min=1))
    def total(*terms):
        return sum(terms)

    @total.rule(str, when=lambda terms: len(terms) > 1)
    def _(separator, *terms):
        return separator.join(map(str, terms))

    assert (total(1, 2, 3), total("-", 1, 2)) == (6, "1-2")
    for call in [(), (1, 2.0), ("-", 1)]:
        with pytest.raises(NoRuleError):
            total(*call)


def test_defaults_complete_a_call_before_base_cases_see_it():
    @rule
    def f(n, step=2):
        return step + f(n - 1, step)

    f[0, ANY] = 0
    assert (f(3), f(3, 5), f(n=3), f(0), f(step=1, n=3)) == (6, 15, 6, 0, 3)
    misses = f.cache_info().misses
    assert f(3, 2) == 6
    assert f.cache_info().misses == misses


def test_a_shorter_rule_comes_before_defaults():
    f = rule(lambda a, b=2, c=3: (a, b, c))
    assert (f(1), f(1, c=5), f(0.5, 1)) == ((1, 2, 3), (1, 2, 5), (0.5, 1, 3))
    with pytest.raises(NoRuleError):
        f()
    f[0] = "fact"
    f[str] = "text"
    assert (f(0), f("a"), f(1), f(0, 2)) == ("fact", "text", (1, 2, 3), (0, 2, 3))


def test_each_rule_has_its_own_defaults():
    f = RuleFunction("f")
    f.rule(int)(lambda x, y=1: y)
    f.rule(str)(lambda x, y="a": y)
    assert (f(0), f("")) == (1, "a")


def test_several_arities_and_names():
    f = RuleFunction("f")
    f.rule(lambda a: "one")
    f.rule(lambda x, y: (x, y))
    f.rule(lambda: "none")
    assert [f(), f(1), f((1, 2)), f(1, 2), f(y=1, x=2), f(a=1)] == [
        *["none", "one", "one"],
        *[(1, 2), (2, 1), "one"],
    ]
    with pytest.raises(NoRuleError, match=r"f\(z=1\)"):
        f(z=1)


def test_parameters_may_be_called_like_builtins():
    @rule
    def f(type, int, len, tuple):
        return type, int, len, tuple

    assert f(1, 2, 3, 4) == (1, 2, 3, 4)
    assert f(1.0, tuple=[], len="a", int=2) == (1.0, 2, "a", [])


def test_listable_threads_over_lists_tuples_and_arrays():
    @rule(listable=True)
    def power(x, k):
        return x**k

    assert power([1, 2, [3]], 2) == [1, 4, [9]]
    assert power((2, 3), (3, 2)) == (8, 9)
    assert power([], 2) == []
    assert power(np.array([[10]]), 30).tolist() == [[10**30]]
    assert power(np.array([0.5]), 2).dtype == float
    with pytest.raises(ModelError, match="2, 3"):
        power([1, 2], [1, 2, 3])


def test_orderless_matches_in_any_order_with_one_entry():
    @rule(str, int, orderless=True)
    def f(text, count):
        return text * count

    f[0, ANY, ANY] = "zero"
    f[1, 2.5] = "fact"
    assert f(2, "ab") == f("ab", 2) == "abab"
    assert f.cache_info().currsize == 1
    assert (f(5, "a", 0), f(2.5, Fraction(1))) == ("zero", "fact")
    f[ANY, 0, ANY] = "again"
    assert (len(f.rules), f(1, 0, 2)) == (3, "again")


def test_without_a_memo_each_call_runs():
    tickets = iter(range(9))
    f = rule(memo=False)(lambda x: next(tickets))
    assert [f(0), f(0), f("a"), f("a"), f([]), f(x=0)] == [0, 1, 2, 3, 4, 5]
    assert tuple(f.cache_info()) == (0, 6, 0, 0)


def test_stacked_decorators_and_partials():
    f = RuleFunction("f")

    @f.rule
    @f.rule(0)
    @f.rule(str)
    def _(x):
        return [x]

    assert (len(f.rules), f(0), f(1.5)) == (3, [0], [1.5])
    assert rule(functools.partial(lambda a, b: a - b, 5))(2) == 3


def test_it_looks_like_its_first_body():
    @rule
    def f(n, k=2):
        """Doc."""

    assert (f.__name__, f.__doc__, f.__module__) == ("f", "Doc.", __name__)
    assert str(inspect.signature(f)) == "(n, k=2)"


def test_no_rule_shows_the_nearest_rules_and_why_each_failed():
    f = RuleFunction("f")
    with pytest.raises(NoRuleError, match="no rules yet"):
        f(1)
    f.rule(int, 0)(lambda n, k: 0)
    f.rule(when=lambda n: n < 0)(lambda n, k: 0)
    f[1] = 1
    with pytest.raises(NoRuleError) as caught:
        f(3, 0.0)
    first, *lines = str(caught.value).splitlines()
    assert "f(3, 0.0)" in first
    assert "n < 0 is false" in lines[0]
    assert "k is 0.0, which does not match 0" in lines[1]
    assert "takes 1 argument, not 2" in lines[2]
    assert all("test_patterns.py:" in line for line in lines)


def test_the_nearest_of_many_facts():
    f = RuleFunction("f")
    for i in range(3000):
        f[i, "a"] = i
    for call, nearest in [((2999.0, "a"), "f(2999, 'a')"), ((70, np.ones(2)), "f(70, 'a')")]:
        with pytest.raises(NoRuleError) as caught:
            f(*call)
        assert nearest in str(caught.value).splitlines()[1]


def test_a_symbolic_call_stays_unevaluated_until_the_symbol_is_substituted():
    @rule(int)
    def factorial(n):
        return n * factorial(n - 1)

    factorial[0] = 1
    expression = 2 * factorial(n + 1)
    assert str(expression) == "2*factorial(n + 1)"
    assert expression.subs(n, 4) == 240
    assert expression.subs(n, n - 1) == 2 * factorial(n)
    assert sympy.Sum(factorial(n), (n, 0, 3)).doit() == 10
    factorial[0] = 2
    assert expression.subs(n, 4) == 480


def test_symbols_inside_lists_and_beside_text():
    f = RuleFunction("f")
    f["cpu", [int, int]] = Fraction(1, 3)
    assert f("cpu", (n, 1)).subs(n, 0) == sympy.Rational(1, 3)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda f: f.rule(m=0)(lambda n: 0), "pattern for 'm'"),
        (lambda f: f.rule(0, n=0)(lambda n: 0), "two patterns for 'n'"),
        (lambda f: f.rule(0, 0)(lambda n: 0), "do not fit"),
        (lambda f: f.rule(Repeated())(lambda n: 0), "do not fit"),
        (lambda f: f.rule(when=lambda m: m)(lambda n: 0), "takes 'm'"),
        (lambda f: f.rule(when=True)(lambda n: 0), "when= must be a function"),
        (lambda f: f.rule(lambda n, *, x: 0), "keyword-only parameter 'x'"),
        (lambda f: f.rule(0)(5), "body of a rule"),
        (lambda f: f.__setitem__(lambda n: n > 0, 1), "Where"),
        (lambda f: f.__setitem__(list[int], 1), "not a pattern"),
        (lambda f: f.__setitem__(slice(None), 1), "ANY"),
        (lambda f: f.__setitem__(Repeated, 1), "must be called"),
        (lambda f: Repeated(min=2, max=1), "min=2, max=1"),
        (lambda f: OneOf(), "at least one"),
        (lambda f: Except(Repeated()), "is a run"),
        (lambda f: Named(int), "name"),
        (lambda f: RuleFunction(len), "takes a name"),
    ],
)
def test_a_malformed_definition_says_what_is_wrong_and_adds_nothing(mistake, words):
    f = RuleFunction("f")
    with pytest.raises(ModelError, match=words):
        mistake(f)
    assert not f.rules
