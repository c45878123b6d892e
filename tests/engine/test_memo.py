"""An answer never depends on what was called before."""

import collections
import dataclasses
import gc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

from rulequeue import ANY, ModelError, NoRuleError, Param, RuleFunction, rule


def convolution(demands, ran):
    @rule
    def g(n, k):
        ran.append((n, k))
        return g(n, k - 1) + demands.value[k - 1] * g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0
    return g


def logged(name, ran, body):
    @rule
    def function(n):
        ran.append(name)
        return body(n)

    return function


def test_a_changed_rule_recomputes_its_callers_and_nothing_else():
    ran = []
    base = logged("base", ran, lambda n: n)
    r = logged("r", ran, lambda n: base(n) + 1)
    x = logged("x", ran, lambda n: 10 * r(n))
    other = logged("other", ran, lambda n: base(n))
    x[0] = "fact"
    assert (x(1), other(1)) == (20, 1)
    ran.clear()
    r[7] = 0
    assert (x(1), other(1), x(0), x(7)) == (20, 1, "fact", 0)
    assert ran == ["x", "r", "x"]
    del r[7]
    assert x(7) == 80


@pytest.mark.parametrize("argument", [1, 1.5, (1, 2), [1]])
def test_a_memo_hit_counts_as_a_dependency(argument):
    p = Param(1)
    inner = rule(lambda n: [p.value])
    plain = rule(lambda n: p.value)
    assert (inner(argument), plain(argument)) == ([1], 1)
    outers = [rule(lambda n: inner(n)[0]), rule(lambda n: plain(n))]
    assert [outer(argument) for outer in outers] == [1, 1]
    p.value = 2
    assert [outer(argument) for outer in outers] == [2, 2]


def test_a_dependency_passes_through_guards_unmemoized_and_listable_functions():
    p = Param(0)
    guarded = RuleFunction("guarded", memo=False, listable=True)
    guarded[ANY] = "low"
    guarded.rule(when=lambda n: n > p.value)(lambda n: "high")
    top = rule(lambda n: guarded([n]))
    assert top(3) == ["high"]
    p.value = 5
    assert top(3) == ["low"]


def test_a_caught_failure_is_a_dependency():
    missing = RuleFunction("missing")

    @rule
    def lookup(n):
        try:
            return missing(n)
        except NoRuleError:
            return 0

    assert lookup(1) == 0
    missing[1] = 5
    assert lookup(1) == 5


def test_a_new_param_value_and_an_override():
    demands, ran = Param([2, 1, 7, 4]), []
    g, unrelated = convolution(demands, []), convolution(Param([1]), ran)
    assert (g(3, 4), unrelated(3, 1)) == (1086, 1)
    with demands.override([1, 1, 1, 1]):
        assert g(3, 4) == 20
    assert g(3, 4) == 1086
    with pytest.raises(KeyError), demands.override([0, 0, 0, 1]):
        raise KeyError(g(3, 4))
    assert (demands.value, g(3, 4)) == ([2, 1, 7, 4], 1086)
    demands.value = [1, 1, 1, 1]
    assert (g(3, 4), unrelated(3, 1), len(ran)) == (20, 1, 3)


def test_a_body_may_override_or_redefine():
    p = Param(1)
    scaled = rule(lambda n: n * p.value)

    @rule
    def both(n):
        with p.override(10):
            inside = scaled(n)
        return inside + scaled(n)

    assert (both(2), both(2), scaled(2)) == (22, 22, 2)

    @rule
    def learns(n):
        learns[n] = "learned"
        return "first"

    assert (learns(1), learns(1)) == ("first", "learned")


def test_a_param_cannot_be_changed_behind_the_memo():
    given = [[1], np.ones(2), {"a": 1}]
    p = Param(given)
    given[0][0] = 9
    assert p.value[0] == [1]
    for change in (p.value.pop, p.value[0].clear, p.value[2].clear):
        with pytest.raises(ModelError, match=r"\.value"):
            change()
    with pytest.raises(ValueError, match="read-only"):
        p.value[1][0] = 2


@dataclasses.dataclass(frozen=True)
class Term:
    value: object


Pair = collections.namedtuple("Pair", "first")

ALIKE = [
    *[1, 1.0, True, Fraction(1), Decimal(1), Decimal("1.0"), 1 + 0j, np.float32(1), np.True_],
    *[sympy.Integer(1), sympy.Float(1), 0, 0.0, -0.0, "1", b"1", None, int, float, (), []],
    *[(float, 1.0), (1.0,) * 5, (1.0,) * 4 + (1,), (0.0,) * 5, (-0.0,) * 5, [1.0] * 5],
    *[np.ones(1), np.ones((1, 1)), np.ones(1, dtype=int), np.ones(1, dtype=object)],
]


@pytest.mark.parametrize(
    "wrap",
    [lambda v: v, lambda v: (v,), lambda v: [(2, v)], lambda v: {"a": v}, Term, Pair],
    ids=["bare", "tuple", "nested", "dict", "dataclass", "namedtuple"],
)
def test_equal_values_of_different_types_have_separate_entries(wrap):
    tickets = iter(range(100))
    h = rule(lambda x: next(tickets))
    for _ in range(2):
        assert [h(wrap(value)) for value in ALIKE] == list(range(len(ALIKE)))


@pytest.mark.parametrize("n", [1, 1.5, (1, 2.5)])
@pytest.mark.parametrize("value", [0, (0,), [0], None])
def test_one_entry_however_a_call_is_written(n, value):
    g = rule(lambda n, k=2: value)
    assert g(n, 2) == g(n, k=2) == g(k=2, n=n) == g(n, np.int32(2)) == g(n) == value
    assert tuple(g.cache_info()) == (4, 1, None, 1)
    assert g.trace(n).records()[0]["memo_hit"]


def test_many_floats_have_one_entry_on_every_route():
    g = rule(lambda a, b, c, d, e: 0)
    g(*[0.5] * 5)
    assert g.trace(*[0.5] * 5).records()[0]["memo_hit"]


@dataclasses.dataclass
class Box:
    items: list

    def __getitem__(self, index):
        return self.items[index]

    def __setitem__(self, index, value):
        self.items[index] = value


@pytest.mark.parametrize(
    "make", [lambda: [1], lambda: {0: 1}, lambda: np.ones(1), lambda: Box([1])]
)
def test_a_mutable_argument_is_keyed_on_a_frozen_copy(make):
    first = rule(lambda v: float(v[0]))
    argument = make()
    assert first(argument) == 1
    argument[0] = 2
    assert (first(argument), first(make())) == (2, 1)
    assert first.cache_info().hits == 1


def test_an_unhashable_argument_is_never_remembered():
    first = rule(lambda m: m[0])
    matrix = sympy.Matrix([1])
    assert first(matrix) == 1
    matrix[0] = 2
    assert first(matrix) == 2
    assert tuple(first.cache_info()) == (0, 2, None, 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: np.ones(2),
        lambda: [1, 1],
        lambda: {0: 1},
        lambda: collections.deque([1]),
        lambda: sympy.Matrix([1]),
    ],
)
def test_writing_into_a_result_leaves_the_memo_unharmed(make):
    bare, nested, constant = rule(lambda n: make()), rule(lambda n: ([make()],)), RuleFunction("c")
    constant[ANY] = constant[0] = make()
    for get in (lambda: bare(0), lambda: nested(0)[0][0], lambda: constant(0), lambda: constant(1)):
        for _ in range(3):
            result = get()
            assert result[0] == 1
            result[0] = 99
    assert bare.cache_info().misses == 1


def test_none_is_remembered_and_a_generator_is_not():
    nothing, numbers = rule(lambda n: None), rule(lambda n: (i for i in range(n)))
    assert (nothing(1), nothing(1), tuple(nothing.cache_info())) == (None, None, (1, 1, None, 1))
    assert list(numbers(2)) == list(numbers(2)) == [0, 1]


def test_cache_info_and_cache_clear():
    ran = []
    g = convolution(Param([2, 1]), ran)
    g(2, 2)
    assert g.cache_info()._asdict() == {"hits": 1, "misses": 8, "maxsize": None, "currsize": 8}
    g.cache_clear()
    assert tuple(g.cache_info()) == (0, 0, None, 0)
    assert (g(2, 2), len(ran), len(g.rules)) == (7, 8, 3)


def test_a_dependency_outlives_the_short_lived_functions_that_carried_it():
    p = Param(1)
    outer = rule(lambda n: rule(lambda m: m * p.value)(n))
    assert outer(2) == 2
    gc.collect()
    for n in range(200):
        rule(lambda n: p.value)(n)
    p.value = 3
    assert outer(2) == 6
