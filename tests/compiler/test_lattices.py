"""Random lattices with every kind of boundary: regions, rims, cones, shifts and collection."""

import functools
import random
from itertools import product

import pytest

from rulequeue import NotCompilableError, RuleFunction, compiled, tabulate
from rulequeue.compiler import evaluate

BOUNDARIES = [
    lambda p: min(p) < 0,
    lambda p: min(p) <= 0,
    lambda p: any(x == 0 for x in p),
    lambda p: p[0] <= 0,
    lambda p: p[-1] < -1,
    lambda p: p[0] == 0 or p[0] == 1,
    lambda p: sum(p) <= 0,
    lambda p: p[0] < 0 or p[-1] < 0 or p[0] == p[-1],
    lambda p: 2 * p[0] < 1.5 or abs(p[-1]) > 6,
]
BASES = [lambda p: 0, lambda p: 1, lambda p: 1, lambda p: sum(p) + 2 * p[0]]


class Unbounded(Exception):
    pass


def lattice(seed, weight):
    """Up to three functions that read each other, as rules and as plain cached functions."""
    chance = random.Random(seed)
    rank, count = chance.choice([1, 2, 3, 4, 6]), chance.randint(1, 3)
    signs = [chance.choice([1, 1, -1]) for _ in range(rank)]
    moves = chance.choice([[-1, 0, 0], [-1, -1, 0, 1], [-2, -1, 0, 0, 1]])
    boundary = chance.choice(BOUNDARIES)

    def body(functions, reads, base):
        def function(*point):
            turned = [sign * x for sign, x in zip(signs, point, strict=True)]
            if base is not None and boundary(turned):
                return base(turned)
            total = weight * point[-1]
            for which, offsets in reads:
                moved = [x + s * o for x, s, o in zip(point, signs, offsets, strict=True)]
                total += (which + 1) * weight * functions[which](*moved)
            return total

        return function

    def bounded(function):
        def call(*point):
            if max(map(abs, point)) > 25:
                raise Unbounded
            return function(*point)

        return functools.cache(call)

    rules, plain = [RuleFunction(f"f{i}") for i in range(count)], []
    for number, function in enumerate(rules):
        reads = [
            (chance.randrange(count), [chance.choice(moves) for _ in range(rank)])
            for _ in range(chance.randint(1, 3))
        ]
        base = chance.choice(BASES + [None] * (number > 0))
        function.rule(body(rules, reads, base))
        plain.append(bounded(body(plain, reads, base)))
    axes = []
    for sign in signs:
        top = chance.randint(0, 6 if rank < 6 else 2)
        axis = range(sign * top, sign * chance.randint(-2, top - 1), -sign * chance.randint(1, 2))
        axes.append(axis[:: chance.choice([1, -1])])
    return rules, plain, axes


def check(seed, weight):
    """Whether the lattice compiled. If it did, its values were right."""
    rules, plain, axes = lattice(seed, weight)
    first, last = [axis[0] for axis in axes], [axis[-1] for axis in axes]
    try:
        cells = [plain[0](*cell) for cell in product(*axes)]
        other = plain[-1](*last)
    except (Unbounded, RecursionError):
        return None
    same = pytest.approx if isinstance(weight, float) else lambda value: value
    try:
        assert compiled(rules[0], strict=True)(*first) == same(cells[0])
        assert tabulate(rules[0], *axes, strict=True).ravel().tolist() == same(cells)
        both = evaluate([(rules[0], first), (rules[-1], last)], strict=True)
        assert both == same([cells[0], other])
    except NotCompilableError:
        return False
    return True


@pytest.mark.parametrize(("weight", "seeds"), [(3, 250), (0.25, 50)], ids=["exact", "float"])
def test_lattices(weight, seeds):
    outcomes = [check(seed, weight) for seed in range(seeds)]
    assert outcomes.count(True) > 2 * outcomes.count(False)
    assert outcomes.count(True) > seeds // 5
