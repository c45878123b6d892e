"""Random recurrences: the compiled loop, the interpreter and a naive evaluator all agree."""

import functools
import math
import operator
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rulequeue import RuleFunction, compiled, tabulate

FLOATS = [0.5, -1.25, 2.0, 0.0, 3.5]
EXACT = [Fraction(1, 2), -2, 3, 0, Fraction(7, 3)]
BINARY = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


def expressions(rank, functions):
    """Expression trees whose calls all move down in the order of the indices."""
    offsets = st.tuples(*[st.integers(-2, 1)] * rank).filter(lambda o: o < (0,) * rank)
    index = st.integers(0, rank - 1)
    leaves = st.one_of(
        st.tuples(st.just("call"), st.integers(0, functions - 1), offsets),
        st.tuples(st.just("call"), st.integers(0, functions - 1), offsets),
        st.tuples(st.just("index"), index),
        st.tuples(st.just("data"), st.integers(0, 4)),
        st.tuples(st.just("data at"), index, st.integers(-3, 0)),
        st.tuples(st.just("integer"), st.integers(-2, 3)),
        st.tuples(st.sampled_from(["//", "%"]), index, st.sampled_from([-2, 2, 3])),
    )
    return st.recursive(
        leaves,
        lambda inner: st.one_of(
            st.tuples(st.sampled_from([*BINARY, "+", "min", "max"]), inner, inner),
            st.tuples(st.just("abs"), inner),
            st.tuples(st.just("if"), inner, inner, inner, inner),
        ),
        max_leaves=6,
    )


def value(tree, point, functions, signs, data):
    kind, *parts = tree

    def sub(part):
        return value(part, point, functions, signs, data)

    if kind == "call":
        moved = [p + sign * o for p, sign, o in zip(point, signs, parts[1], strict=True)]
        return functions[parts[0]](*moved)
    if kind == "index":
        return point[parts[0]]
    if kind == "data":
        return data[parts[0]]
    if kind == "data at":
        return data[point[parts[0]] + parts[1]]
    if kind == "integer":
        return parts[0]
    if kind == "//":
        return point[parts[0]] // parts[1]
    if kind == "%":
        return point[parts[0]] % parts[1]
    if kind == "if":
        return sub(parts[2]) if sub(parts[0]) < sub(parts[1]) else sub(parts[3])
    if kind == "abs":
        return abs(sub(parts[0]))
    a, b = sub(parts[0]), sub(parts[1])
    return min(a, b) if kind == "min" else max(a, b) if kind == "max" else BINARY[kind](a, b)


@st.composite
def systems(draw):
    rank, count = draw(st.integers(1, 3)), draw(st.integers(1, 2))
    trees = [draw(expressions(rank, count)) for _ in range(count)]
    signs = draw(st.tuples(*[st.sampled_from([1, -1])] * rank))
    sizes = draw(st.tuples(*[st.integers(0, 5)] * rank))
    return trees, signs, sizes, draw(st.sampled_from([1, "data"]))


def build(trees, signs, base, data):
    """The same system as rule functions and as plainly cached Python functions."""

    def at_base(*point):
        return min(sign * p for sign, p in zip(signs, point, strict=True)) <= 0

    def base_value(*point):
        return data[0] * point[0] if base == "data" else base

    def body(tree, functions):
        return lambda *point: value(tree, point, functions, signs, data)

    def naive(tree):
        return functools.cache(lambda *p: base_value(*p) if at_base(*p) else body(tree, plain)(*p))

    rules = [RuleFunction(f"f{i}") for i in range(len(trees))]
    for function, tree in zip(rules, trees, strict=True):
        function.rule(body(tree, rules))
        function.rule(when=at_base)(base_value)
    plain = [naive(tree) for tree in trees]
    return rules[0], plain[0]


def outcome(function, *arguments, **options):
    try:
        return function(*arguments, **options)
    except (ZeroDivisionError, IndexError) as error:
        return type(error)


def agree(a, b):
    if isinstance(a, float) or isinstance(b, float):
        return not isinstance(a, type) and not isinstance(b, type) and math.isclose(a, b)
    return a == b


@pytest.mark.parametrize(("data", "count"), [(FLOATS, 70), (EXACT, 150)], ids=["float", "exact"])
def test_compiled_equals_interpreted(data, count):
    @settings(max_examples=count)
    @example(([("+", ("call", 0, (-1, 1)), ("call", 0, (0, -1)))], (1, -1), (4, 3), 1))
    @given(systems())
    def check(system):
        trees, signs, sizes, base = system
        function, naive = build(trees, signs, base, data)
        point = [sign * size for sign, size in zip(signs, sizes, strict=True)]
        expected = outcome(naive, *point)
        assert outcome(function, *point) == expected
        assert agree(outcome(compiled(function, strict=True), *point), expected)

        axes = [
            range(p, -sign, -sign * (1 + i % 2))
            for i, (p, sign) in enumerate(zip(point, signs, strict=True))
        ]
        cells = [outcome(naive, *cell) for cell in product(*axes)]
        table = outcome(tabulate, function, *axes, strict=True)
        if isinstance(table, type):
            assert table in cells
        else:
            assert table.shape == tuple(map(len, axes))
            assert all(map(agree, table.ravel().tolist(), cells))

    check()
