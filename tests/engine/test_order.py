"""Which rule fires: each row of the table of order, and redefinition."""

import itertools
import numbers

import pytest
import sympy

from rulequeue import ANY, Except, Named, NoRuleError, OneOf, Repeated, RuleFunction, Where, rule

X, Y = Named("x"), Named("y")


def define(*rules):
    """A function whose i-th rule gives i. A rule is its patterns, perhaps followed by a guard."""
    f = RuleFunction("f")
    for number, row in enumerate(rules, 1):
        guarded = bool(row) and getattr(row[-1], "__name__", "") == "<lambda>"
        patterns, guard = (row[:-1], row[-1]) if guarded else (row, None)
        f.rule(*patterns, when=guard)(giving(number))
    return f


def giving(number):
    return lambda *arguments: number


ROWS = [
    ([(ANY,), (1,)], (1,), 2),
    ([(0, ANY), (ANY, 0)], (0, 0), 1),
    ([(ANY, 0), (0, ANY)], (0, 0), 1),
    ([(0, ANY, ANY), (ANY, 0, 0)], (0, 0, 0), 1),
    ([(ANY, 0), (0, ANY), (int, 0)], (0, 0), 3),
    ([(X, lambda x: x > 0), (X, lambda x: x > 10)], (20,), 1),
    ([(X,), (X, lambda x: x > 0)], (1,), 2),
    ([(X,), (X, lambda x: x > 0)], (-1,), 1),
    ([(Named("n", int), ANY, lambda n: n < 0), (int, int)], (-2, 1), 1),
    ([(int, int), (Named("n", int), ANY, lambda n: n < 0)], (-2, 1), 1),
    ([(X, lambda x: x >= 0), (0,)], (0,), 2),
    ([(X, Y, lambda y: y > 0), (0, ANY)], (0, 3), 1),
    ([(Where(lambda x: x > 0),), (int,)], (2,), 1),
    ([(Repeated(),), (Repeated(min=1),), (ANY,)], (), 1),
    ([(Repeated(),), (Repeated(min=1),), (ANY,)], (1, 2), 2),
    ([(Repeated(),), (Repeated(min=1),), (ANY,)], (1,), 3),
    ([(X, Y), (X, X)], (1, 1), 2),
    ([(X, Y), (X, X)], (1, 1.0), 1),
    ([(ANY,), (OneOf(1, 2),)], (1,), 2),
    ([(ANY,), ([X, Y],), ([0, Y],)], ([0, 1],), 3),
    ([(ANY,), ([X, Y],), ([0, Y],)], ([1, 1],), 2),
    ([(ANY,), ([X, Y],), ([0, Y],)], ([1],), 1),
    ([(int, ANY), (3, ANY)], (3, 0), 2),
    ([(int,), (OneOf(1, 2),)], (1,), 2),
    ([(int,), (OneOf(1, "a"),)], (1,), 1),
    ([(numbers.Number,), (float,)], (1.5,), 2),
    ([(Except(0),), (OneOf(1, 2),)], (1,), 2),
    ([([Repeated()],), ([Repeated(int)],), ([int, int],)], ([1, 2],), 3),
]


@pytest.mark.parametrize(("rules", "call", "fires"), ROWS)
def test_the_table_of_order(rules, call, fires):
    f = define(*rules)
    assert f(*call) == fires
    assert f.explain(*call).rule.body() == fires
    assert f.trace(*call).value == fires


def test_a_chain_of_containment_sorts_itself_from_any_order():
    chain = [(0,), (OneOf(0, 1),), (int,), (ANY,), (Repeated(min=1),), (Repeated(),)]
    for order in itertools.islice(itertools.permutations(chain), 0, None, 7):
        assert [order[r.body() - 1] for r in define(*order).rules] == chain


def test_earlier_runs_are_shortest_and_a_false_guard_tries_the_next_split():
    @rule([Repeated(), X, Y, Repeated()], when=lambda x, y: x > y)
    def descent(v, *, x, y):
        return x, y

    assert descent([1, 2, 5, 3, 4]) == (5, 3)
    assert descent([9, 1, 5, 3]) == (9, 1)


def test_the_same_patterns_replace_in_place_whatever_the_names():
    f = define((0, Named("a")), (ANY, 0), (0, Named("b")))
    assert [r.body() for r in f.rules] == [3, 2]


def test_the_same_guard_replaces_whatever_its_parameter_is_called():
    f = RuleFunction("f")
    f.rule(when=lambda n: n > 0)(lambda n: "old")
    f.rule(when=lambda m: m > 0)(lambda m: "new")
    assert (len(f.rules), f(1)) == (1, "new")


def test_guards_that_differ_in_captured_values_or_arguments_are_different():
    f = RuleFunction("f")

    def above(bound):
        return lambda a: a > bound

    for bound in (5, 1, 5, 5.0):
        f.rule(when=above(bound))(lambda a, b: 0)
    f.rule(when=above(5))(lambda b, a: 0)
    assert len(f.rules) == 4


def test_a_guard_that_sympy_cannot_decide_is_not_true():
    f = define((X, lambda x: x > 0), (X, lambda x: not x > 0 or False), (ANY,))
    assert f(sympy.Symbol("x")) == 3
    assert f(sympy.Symbol("x", positive=True)) == 1
    assert f(sympy.Symbol("x", negative=True)) == 2


def test_del_removes_facts_patterns_and_guarded_rules():
    f = define((0,), (int,), (X, lambda x: x == 0), (ANY,))
    seen = [f(0)]
    del f[0]
    seen.append(f(0))
    del f[int]
    seen.append(f(0))
    del f[f.rules[0]]
    assert [*seen, f(0)] == [1, 2, 3, 4]
    with pytest.raises(NoRuleError, match=r"no rule f\(0\)"):
        del f[0]


def test_keywords_outlive_the_fact_that_first_named_them():
    f = RuleFunction("f")
    f.rule(0)(lambda n: "zero")
    f.rule(1)(lambda n: "one")
    del f[0]
    assert f(n=1) == "one"


def test_ten_thousand_facts_are_found_without_trying_any_rule():
    asked = []
    f = RuleFunction("f", memo=False)
    f.rule(when=lambda a, b: asked.append(a))(lambda a, b: None)
    for i in range(5000):
        f[i, "x"] = i
        f[i, -i] = -i
    assert [f(4999, "x"), f(4999, -4999), len(f.rules)] == [4999, -4999, 10_001]
    assert not asked


def test_a_table_of_many_rules_with_patterns():
    f = RuleFunction("f")
    f[ANY, ANY] = -1
    for i in range(300):
        f[i, ANY] = i
    assert [f(299, 0), f(7.0, 0), f(7, "a")] == [299, -1, 7]
