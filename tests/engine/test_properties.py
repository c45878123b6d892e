"""Random patterns and rule bases against the naive reference."""

from fractions import Fraction
from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from rulequeue import NoRuleError, Repeated, RuleFunction
from rulequeue.engine.containment import row_contains
from rulequeue.engine.patterns import as_pattern
from tests.engine import reference

ATOMS = [0, 1, 2, 1.0, True, "a", Fraction(1)]
NAMES = st.sampled_from("xy")


def is_text(value):
    return isinstance(value, str)


LEAVES = [
    *[("any",)] * 4,
    *[("literal", value) for value in (0, 1, 1.0, True, "a")],
    *[("type", kind) for kind in (int, float, str)],
    ("where", is_text),
]


def rows(single):
    run = st.builds(
        lambda inner, bounds: ("run", inner, *bounds),
        single,
        st.sampled_from([(0, None), (0, None), (1, None), (0, 1), (1, 2)]),
    )
    return st.lists(single | run | st.tuples(st.just("named"), NAMES, run), max_size=3)


SINGLE = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: (
        st.tuples(st.just("named"), NAMES, inner)
        | st.tuples(st.just("list"), st.lists(inner, max_size=2) | rows(inner))
        | st.tuples(st.just("one of"), st.lists(inner, min_size=1, max_size=2))
        | st.tuples(st.just("except"), inner)
    ),
    max_leaves=3,
)
ROWS = st.lists(SINGLE, max_size=3) | rows(SINGLE)
VALUES = [*ATOMS, (), [0], (1,), (0, 1), [1, 1], ("a", 1.0), ((0,), 1)]
CALLS = [(), *product(VALUES), *product(VALUES[::2], VALUES[1::3]), *product([0, 1, "a"], repeat=3)]
CALLS += [(value, value) for value in VALUES]


def outcome(function, call):
    try:
        return function(*call)
    except NoRuleError:
        return None


def names_in(row):
    patterns = [as_pattern(reference.build(pattern)) for pattern in row]
    return {getattr(part, "name", None) for pattern in patterns for part in pattern.walk()}


@settings(max_examples=120)
@given(ROWS, st.booleans())
def test_the_first_match_and_its_captures(row, memo):
    # A body with one parameter for each pattern takes the inline route where there is one.
    parameters = "".join(f"a{i}, " for i in range(len(row))) + "*"
    body = eval(
        f"lambda {'*a' if any(map(reference.is_run, row)) else parameters}, x='-', y='-': (x, y)"
    )
    f = RuleFunction("f", memo=memo).rule(*map(reference.build, row))(body)
    for call in CALLS:
        found = reference.row_ways(row, call, {})
        expected = (found[0].get("x", "-"), found[0].get("y", "-")) if found else None
        assert repr(outcome(f, call)) == repr(expected), call


@settings(max_examples=60)
@given(ROWS.filter(lambda row: "x" in names_in(row)))
def test_a_guard_sees_the_ways_to_match_in_order(row):
    seen = []
    f = RuleFunction("f", memo=False)
    f[Repeated()] = None
    patterns = [reference.build(pattern) for pattern in row]
    f.rule(*patterns, when=lambda x: seen.append(repr(x)))(lambda *arguments: 0)
    for call in CALLS:
        seen.clear()
        f(*call)
        expected = [repr(way.get("x")) for way in reference.row_ways(row, call, {})]
        assert list(dict.fromkeys(seen)) == list(dict.fromkeys(expected)), call


@settings(max_examples=60)
@given(ROWS)
def test_orderless_matches_if_any_order_does(row):
    f = RuleFunction("f", orderless=True)
    f[tuple(map(reference.build, row))] = True
    for call in CALLS:
        assert bool(outcome(f, call)) == reference.matches_in_any_order(row, call), call


@settings(max_examples=60)
@given(st.lists(ROWS, min_size=4, max_size=6))
def test_containment_is_claimed_only_where_it_holds(candidates):
    built = [tuple(as_pattern(reference.build(pattern)) for pattern in row) for row in candidates]
    matched = [{repr(c) for c in CALLS if reference.row_ways(row, c, {})} for row in candidates]
    for outer, inner in product(range(len(built)), repeat=2):
        if row_contains(built[outer], built[inner]):
            assert matched[inner] <= matched[outer]
        else:
            assert outer != inner


# For these patterns a small universe of calls decides containment, so the whole order is known.
SIMPLE = [("any",), ("type", int), ("type", str), ("literal", 0), ("literal", 1), ("literal", "a")]
SIMPLE += [("one of", [("literal", 0), ("literal", 1)])]
SIMPLE += [("list", [first, ("any",)]) for first in (("any",), ("type", int), ("literal", 0))]
UNIVERSE = list(product([0, 1, 2, "a", "b", 0.5, (0, 0), [1, 0], ("a", 0)], repeat=2))
GUARDS = [None, None, None, lambda a, b: a != b, lambda a, b: b != 1]


@settings(max_examples=50)
@given(
    st.lists(
        st.tuples(st.tuples(*[st.sampled_from(SIMPLE)] * 2), st.sampled_from(GUARDS)), max_size=7
    )
)
def test_the_order_of_a_random_rule_base_and_the_rule_that_fires(definitions):
    rules = [(row, guard, label) for label, (row, guard) in enumerate(definitions)]
    f = RuleFunction("f")
    for row, guard, label in rules:
        f.rule(*map(reference.build, row), when=guard)(eval(f"lambda a, b: {label}"))
    expected = reference.in_order(rules, UNIVERSE)
    assert [rule.body(0, 0) for rule in f.rules] == [label for _, _, label in expected]
    for call in UNIVERSE[len(rules) % 2 :: 2]:
        assert outcome(f, call) == reference.first_to_fire(expected, call)
    for call in UNIVERSE[::13]:
        explained = f.explain(*call).rule
        assert (explained and explained.body(0, 0)) == reference.first_to_fire(expected, call)
