"""A deliberately naive matcher, order and evaluator. It shares no code with the engine.

A pattern is a tuple: ("any",), ("literal", v), ("type", t), ("where", test), ("list", row),
("one of", row), ("except", p), ("named", name, p) or ("run", p, fewest, most).
"""

from fractions import Fraction
from itertools import permutations

from rulequeue import ANY, Except, Named, OneOf, Repeated, Where


def build(pattern):
    """The same pattern as a user writes it."""
    match pattern:
        case ("any",):
            return ANY
        case ("literal" | "type", value):
            return value
        case ("where", test):
            return Where(test)
        case ("list", row):
            return [build(part) for part in row]
        case ("one of", row):
            return OneOf(*map(build, row))
        case ("except", inner):
            return Except(build(inner))
        case ("named", name, inner):
            return Named(name, build(inner))
        case ("run", inner, fewest, most):
            return Repeated(build(inner), fewest, most)


def same(a, b):
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    exact = (int, Fraction)
    return (type(a) is type(b) or (type(a) in exact and type(b) in exact)) and a == b


def is_run(pattern):
    return pattern[0] == "run" or (pattern[0] == "named" and is_run(pattern[2]))


def ways(pattern, value, captures):
    """Every set of captures with which a pattern matches. The value of a run is a tuple."""
    match pattern:
        case ("any",):
            return [captures]
        case ("literal", literal):
            return [captures] * same(literal, value)
        case ("type", kind):
            return [captures] * (type(value) is kind)
        case ("where", test):
            return [captures] * test(value)
        case ("list", row):
            return row_ways(row, tuple(value), captures) if isinstance(value, list | tuple) else []
        case ("one of", row):
            return [way for choice in row for way in ways(choice, value, captures)]
        case ("except", inner):
            return [] if ways(inner, value, captures) else [captures]
        case ("named", name, inner):
            found = ways(inner, value, captures)
            return [{name: value} | way for way in found if same(way.get(name, value), value)]
        case ("run", inner, fewest, most):
            fits = fewest <= len(value) and (most is None or len(value) <= most)
            return row_ways([inner] * len(value), value, captures) if fits else []


def row_ways(row, values, captures):
    if not row:
        return [] if values else [captures]
    if is_run(row[0]):
        splits = [(values[:cut], values[cut:]) for cut in range(len(values) + 1)]
    else:
        splits = [(values[0], values[1:])] if values else []
    return [
        way
        for head, tail in splits
        for first in ways(row[0], head, captures)
        for way in row_ways(row[1:], tail, first)
    ]


def matches_in_any_order(row, values):
    return any(row_ways(row, order, {}) for order in permutations(values))


def is_constant(pattern):
    return pattern[0] == "literal" or (pattern[0] == "list" and all(map(is_constant, pattern[1])))


def in_order(rules, universe):
    """Rules (row, guard, label) as they are tried, judging containment on every call there is."""

    def calls(row):
        return {index for index, call in enumerate(universe) if row_ways(row, call, {})}

    def contains(outer, inner):
        return outer[1] in (None, inner[1]) and calls(inner[0]) <= calls(outer[0])

    facts, others = [], []
    for new in rules:
        stored = facts if new[1] is None and all(map(is_constant, new[0])) else others
        twins = [i for i, old in enumerate(stored) if contains(old, new) and contains(new, old)]
        wider = [i for i, old in enumerate(stored) if contains(old, new)]
        if twins:
            stored[twins[0]] = new
        else:
            stored.insert(min(wider, default=len(stored)), new)
    return facts + others


def first_to_fire(rules, call):
    for row, guard, label in rules:
        if row_ways(row, call, {}) and (guard is None or guard(*call)):
            return label
    return None
