"""Random models against a plain second semantics, and mutated text against the error contract."""

import contextlib
import re
from collections import Counter
from fractions import Fraction
from unittest import mock

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rulequeue import RulequeueError
from rulequeue.arithmetic import Kind, solve_linear
from rulequeue.pepa import derivation, parse

ACTIONS = st.sampled_from("abc")
SETS = st.frozensets(ACTIONS, max_size=2)


@st.composite
def models(draw):
    """Definitions `{name: [(action, weight, passive, next)]}` and a system of nested tuples.

    Every local state can move on alone, so most models have one closed class.
    """
    definitions = {}
    for family in "PQ":
        names = [f"{family}{i}" for i in range(draw(st.integers(1, 3)))]
        branch = st.tuples(ACTIONS, st.integers(1, 4), st.sampled_from(names))
        passive = draw(SETS) if family == "Q" else ()
        for name, following in zip(names, names[1:] + names[:1], strict=True):
            branches = draw(st.lists(branch, min_size=1, max_size=3))
            definitions[name] = [(a, r, a in passive, p) for a, r, p in branches]
            definitions[name].append(("z", draw(st.integers(1, 3)), False, following))
    pair = ("<>", "P0", draw(SETS), "P0")
    left = draw(st.sampled_from(["P0", ("/", "P0", draw(SETS)), pair]))
    left = ("[]", left, draw(st.integers(1, 2 if left == pair else 3)), draw(SETS))
    right = ("[]", "Q0", draw(st.integers(1, 1 if left[1] == pair else 2)), draw(SETS))
    sides = draw(st.permutations([left, right]))
    system = ("<>", sides[0], draw(SETS) | passive, sides[1])
    return definitions, draw(st.sampled_from([system, ("/", system, draw(SETS))]))


def written(definitions, system):
    def term(t):
        match t:
            case ("<>", left, shared, right):
                return f"({term(left)} <{','.join(sorted(shared))}> {term(right)})"
            case ("/", inner, hidden):
                return f"({term(inner)}/{{{','.join(sorted(hidden))}}})"
            case ("[]", member, size, shared):
                return f"({term(member)}[{size}][{','.join(sorted(shared))}])"
        return t

    def choice(branches):
        return " + ".join(f"({a}, {r}{' * T' * passive}).{p}" for a, r, passive, p in branches)

    lines = [f"{name} = {choice(branches)};" for name, branches in definitions.items()]
    return "\n".join([*lines, term(system)])


def plain_moves(definitions, t):
    match t:
        case ("/", inner, hidden):
            moves = plain_moves(definitions, inner)
            return [("tau" if a in hidden else a, r, w, ("/", p, hidden)) for a, r, w, p in moves]
        case ("<>", left, shared, right):
            ours, theirs = plain_moves(definitions, left), plain_moves(definitions, right)
            found = [(a, r, w, ("<>", p, shared, right)) for a, r, w, p in ours if a not in shared]
            found += [
                (a, r, w, ("<>", left, shared, q)) for a, r, w, q in theirs if a not in shared
            ]
            for a, r, v, p in ours:
                for b, s, w, q in theirs:
                    if a == b and a in shared:
                        x, y = (sum(m[1] for m in side if m[0] == a) for side in (ours, theirs))
                        passive, pace = min((v, x), (w, y))
                        rate = Fraction(r * s * pace) / (x * y)
                        found.append((a, rate, passive, ("<>", p, shared, q)))
            return found
    return definitions[t]


def without_arrays(t):
    if not isinstance(t, tuple):
        return t
    if t[0] != "[]":
        return tuple(map(without_arrays, t))
    _, member, size, shared = t
    rest = ("[]", member, size - 1, shared)
    return without_arrays(member if size == 1 else ("<>", member, shared, rest))


def plain_solution(definitions, system):
    states, edges = [without_arrays(system)], []
    for i, state in enumerate(states):
        for action, rate, _, target in plain_moves(definitions, state):
            states += [target] * (target not in states)
            edges.append((i, action, rate, states.index(target)))
    balance = [[0] * len(states) for _ in states]
    for i, _, rate, j in edges:
        balance[j][i] += rate
        balance[i][i] -= rate
    balance[0] = [1] * len(states)
    shares = solve_linear(balance, [1] + [0] * (len(states) - 1), Kind.EXACT)
    throughput = Counter()
    for i, action, rate, _ in edges:
        throughput[action] += shares[i] * rate
    return len(states), dict(throughput)


@settings(max_examples=50)
@given(models())
def test_lumped_equals_unlumped_equals_a_plain_semantics(drawn):
    model = parse(written(*drawn))
    count, throughput = plain_solution(*drawn)
    lumped, apart = model.solve(exact=True), model.solve(exact=True, aggregate=False)
    assert lumped.state_count <= apart.state_count == count
    assert lumped.throughput == apart.throughput == throughput
    assert lumped.population == apart.population
    passages = [solution.passage_time("z", "z") for solution in (lumped, apart)]
    assert passages[0].mean == passages[1].mean == 1 / Fraction(throughput["z"])


@settings(max_examples=25)
@given(models(), st.booleans())
def test_floats_equal_fractions_and_the_limit_is_sharp(drawn, aggregate):
    model = parse(written(*drawn))
    exact = model.solve(exact=True, aggregate=aggregate)
    floats = model.solve(aggregate=aggregate, max_states=exact.state_count)
    assert floats.throughput == pytest.approx(exact.throughput, rel=1e-11)
    assert floats.population == pytest.approx(exact.population, rel=1e-11)
    assume(exact.state_count > 1)
    with pytest.raises(RulequeueError, match="states"):
        model.solve(aggregate=aggregate, max_states=exact.state_count - 1)


SAMPLE = """% print shop
%n = 2; jam = 1/(n + 8); /* per page */ speed = 2.5e0;
#User = (think, 1).(send, speed).User' ; User' = (fetch, T).User + (fetch, 2*infty).User;
Printer = (send, top).((fetch, 3).Printer + (jam, jam).(clear, 1.).(fetch, 3).Printer);
Room = User[n][] || User;
(Room <send, fetch> Printer/{jam})/<clear> // done
"""
TOKENS = re.findall(r"\w+|\s+|.", SAMPLE)
PIECES = st.one_of(
    st.sampled_from(TOKENS),
    st.sampled_from(["", "0", "-", "*", "tau", "1e308", "1e-320", "999999", "/*", "\0", "<*>"]),
    st.text(max_size=2),
)


def test_the_sample_is_a_model():
    throughput = parse(SAMPLE).solve(exact=True).throughput
    assert throughput["think"] == throughput["send"] == throughput["fetch"] > 0


def like(token):
    """Tokens that leave the syntax valid, so that the later stages are reached too."""
    kinds = [str.isupper, str.islower, str.isdigit]
    same = [t for t in TOKENS if any(kind(t[0]) and kind(token[0]) for kind in kinds)]
    return st.sampled_from(same or [token, "+", "||"])


@settings(max_examples=200)
@given(st.data())
def test_a_mutated_model_gives_a_model_or_a_rulequeue_error(data):
    tokens = list(TOKENS)
    for at in data.draw(st.lists(st.integers(0, len(TOKENS) - 1), min_size=1, max_size=3)):
        piece = data.draw(like(TOKENS[at]) if data.draw(st.booleans()) else PIECES)
        tokens[at] = piece + tokens[at] * data.draw(st.sampled_from([0, 0, 0, 1]))
    try:
        model = parse("".join(tokens))
    except RulequeueError as error:
        assert re.match(r"line \d+, column \d+: ", str(error))
        return
    with contextlib.suppress(RulequeueError):
        assert model.solve(max_states=200).probabilities.sum() == pytest.approx(1)


@settings(max_examples=40)
@given(models(), st.booleans())
def test_a_model_that_just_fits_is_not_refused_by_a_bound(model, aggregate):
    parsed = parse(written(*model))
    states = parsed.chain(aggregate=aggregate).states
    with mock.patch.object(derivation, "_WORTH_A_SECOND_BOUND", 1):
        assert parsed.chain(aggregate=aggregate, max_states=len(states)).states == states
