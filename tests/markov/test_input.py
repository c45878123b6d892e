import itertools
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import sparse

from rulequeue import LimitError, ModelError, rule
from rulequeue.markov import CTMC, DTMC, exploration
from tests.markov.chains import reliability

p = sympy.Symbol("p")
ROWS = [[-1, 1], [2, -2]]


@pytest.mark.parametrize(
    "form",
    [tuple, np.array, sympy.Matrix, pd.DataFrame, sparse.coo_array, sparse.csc_matrix],
)
def test_every_form_of_matrix(form):
    assert CTMC(form(ROWS)).steady_state().tolist() == [F(2, 3), F(1, 3)]
    assert CTMC(form(ROWS)).generator.tolist() == ROWS


def test_other_entries():
    chain = DTMC([[Decimal("0.5"), "1/2"], [np.int8(1), sympy.S.Zero]])
    assert chain.steady_state().tolist() == [F(2, 3), F(1, 3)]
    single = DTMC(np.full((3, 3), 1 / 3, dtype=np.float32))
    assert single.steady_state() == pytest.approx([1 / 3] * 3)
    assert DTMC([[1 - 0.9 - 0.1, 0.9, 0.1]] * 3).steady_state()[1] == pytest.approx(0.9)
    assert DTMC.from_rules(lambda s: {0: 0.9, 1: 0.1, 2: 1 - 0.9 - 0.1}, 0).states == (0, 1)
    assert DTMC([[1 - 0.3 * p, 0.1 * p, 0.2 * p]] * 3).steady_state()[1] == p / 10


def test_stored_zeros_and_repeats_in_a_sparse_matrix():
    matrix = sparse.coo_array(([0.5, 0.5, 0.0, 1.0], ([0, 0, 0, 1], [0, 0, 1, 1])))
    assert DTMC(matrix).closed_classes == ((0,), (1,))


def test_the_matrix_is_copied():
    matrix = np.array(ROWS, dtype=float)
    chain = CTMC(matrix)
    matrix[:] = 0
    assert chain.steady_state()[0] == pytest.approx(2 / 3)
    with pytest.raises(AttributeError):
        chain.states = ()


@pytest.mark.parametrize("value", [0.9, F(9, 10), p])
def test_sources_in_columns_are_recognised(value):
    with pytest.raises(ModelError, match=r"row 0 .* must sum to 1\. Its transpose would be valid"):
        DTMC(reliability(value).matrix.T)


@pytest.mark.parametrize(
    ("kind", "matrix", "message"),
    [
        (DTMC, [[1, 0], [0.5, 0.4]], r"row 1 of the transition matrix sums to 0.9; .* to 1$"),
        (DTMC, [[1, 0], ["0.333", "0.666"]], "row 1 .* sums to 999/1000"),
        (DTMC, [[1, 0], [1.5, -0.5]], "column 1 of row 1 .* is -0.5; a probability must not"),
        (DTMC, [[1, 0], [p, p]], r"row 1 .* sums to 2\*p"),
        (DTMC, ROWS, "as in a CTMC"),
        (CTMC, [[0, 1], [1, 0]], "as in a DTMC"),
        (CTMC, [[0, 1], [2, 0]], "minus the sum of the rates on the diagonal"),
        (CTMC, [[-1, 2], [1, -2]], "row 0 of the generator sums to 1.*transpose"),
        (CTMC, [[-1e-20, 2e-20], [1, -1]], "row 0 of the generator sums to 1e-20"),
        (CTMC, [[1, -1], [0, 0]], "column 1 of row 0 .* a rate must not be negative"),
        (CTMC, np.array([[0, 0], [np.nan, 0]]), "column 0 of row 1 of the generator is nan"),
        (CTMC, sparse.csr_array([[0, 0], [np.inf, 0]]), "row 1 of the generator is inf"),
        (CTMC, [[0, 0], [None, 0]], "row 1 of the generator is None"),
        (CTMC, [[0, 0], ["x", 0]], "row 1 of the generator is 'x'"),
        (CTMC, np.zeros((2, 2), complex), "row 0 of the generator is 0j"),
        (CTMC, [[0, 0], [0]], "row 1 .* must be square"),
        (CTMC, [0, 0], "row 0 .* must be square"),
        (CTMC, np.zeros((2, 3)), r"shape \(2, 3\)"),
        (CTMC, [], "at least one row"),
        (CTMC, print, "use from_rules"),
    ],
)
def test_bad_matrices(kind, matrix, message):
    with pytest.raises(ModelError, match=message):
        kind(matrix)


@pytest.mark.parametrize(
    ("states", "message"),
    [("abc", "2 rows, but states names 3"), ("aa", "'a' twice"), ([[0], [1]], "hashable")],
)
def test_bad_state_names(states, message):
    with pytest.raises(ModelError, match=message):
        CTMC(ROWS, states)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (7, r"initial is 7, which is not among the states \{0, 1\}"),
        ([0.5, 0.4], "sum to 0.9"),
        ([1], "list of 2 numbers"),
        ({0: 2, 1: -1}, "initial probability of state 1 is -1"),
    ],
)
def test_bad_starts(initial, message):
    with pytest.raises(ModelError, match=message):
        CTMC(ROWS).steady_state(initial)


def test_a_mistyped_tuple_state_is_not_read_as_probabilities():
    with pytest.raises(ModelError, match="not among the states"):
        CTMC(ROWS, [(0, 0), (1, 1)]).transient(1.0, (0, 1))


def test_a_rule_function_of_moves():
    @rule
    def moves(n):
        return {n + 1: 2, n - 1: 4}

    moves[0], moves[3] = {1: 2}, {2: 4}
    chain = CTMC.from_rules(moves, 2)
    assert chain.states == (2, 3, 1, 0)
    assert chain.steady_state().at(0) == F(8, 15)


def test_states_are_any_hashables():
    cycle = [None, "", frozenset({1}), (1, ("a",)), 2.5]
    chain = DTMC.from_rules(lambda s: {cycle[cycle.index(s) - 1]: 1}, None)
    assert chain.steady_state().to_dict() == dict.fromkeys(cycle, F(1, 5))
    assert chain.passage_time(None, frozenset({1})).mean == 3
    assert chain.transient(1, None).at(2.5) == 1


def test_pairs_add_up_and_zeros_are_not_followed():
    chain = CTMC.from_rules(lambda n: [(1 - n, 1), (1 - n, f"{n}/2"), (n, 5), (9, 0)], 0)
    assert chain.generator.tolist() == [[-1, 1], [F(3, 2), F(-3, 2)]]


@pytest.mark.parametrize(
    ("kind", "moves", "message"),
    [
        (CTMC, lambda s: {"b": -1}, "rate from state 'a' to 'b' is -1"),
        (CTMC, lambda s: {"b": float("nan")}, "rate from state 'a' to 'b' is nan"),
        (CTMC, lambda s: None, r"moves\('a'\) gave None"),
        (CTMC, lambda s: ["b"], "gave the item 'b'"),
        (CTMC, lambda s: [(["b"], 1)], "hashable"),
        (CTMC, {"a": {}}, "must be a function"),
        (DTMC, lambda s: {"b": 1 if s == "a" else 0.5}, "from state 'b' sum to 0.5"),
        (DTMC, lambda s: {}, "from state 'a' sum to 0"),
    ],
)
def test_bad_moves(kind, moves, message):
    with pytest.raises(ModelError, match=message):
        kind.from_rules(moves, "a")


def test_the_limit_on_states():
    assert len(CTMC.from_rules(lambda n: {(n + 1) % 5: 1}, 0, max_states=5).states) == 5
    with pytest.raises(LimitError, match="max_states=5 states"):
        CTMC.from_rules(lambda n: {n + 1: 1}, 0, max_states=5)


@pytest.mark.parametrize(
    ("moves", "start", "message"),
    [
        (lambda s: {s + s: 1}, "a", "too large to keep"),
        (lambda s: {(*s, 0): 1}, (), "too large to keep"),
        (lambda n: {n * n: 1}, 2, "too large to keep"),
        (lambda n: {n + 1: 1 << 100 * n}, 0, "too large to keep"),
        (lambda n: dict.fromkeys(range(n + 2), 1), 0, "more than 75,000 moves"),
        (lambda n: ((k, 1) for k in itertools.count()), 0, "too many moves"),
    ],
)
def test_other_ways_of_growing_without_end(moves, start, message, monkeypatch):
    monkeypatch.setattr(exploration, "MAX_STATES", 5000)
    with pytest.raises(LimitError, match=message):
        CTMC.from_rules(moves, start, max_states=5000)


def test_nesting_without_end():
    with pytest.raises(LimitError, match="too large to keep"):
        CTMC.from_rules(lambda s: {(s, 1): 1}, ())


def test_a_frame_is_read_by_its_labels():
    frame = pd.DataFrame([[1, -1], [-2, 2]], index=["up", "down"], columns=["down", "up"])
    shares = {"up": F(2, 3), "down": F(1, 3)}
    assert CTMC(frame).steady_state().to_dict() == shares
    assert CTMC(pd.DataFrame(ROWS, columns=["up", "down"])).steady_state().to_dict() == shares
    with pytest.raises(ModelError, match="name each state once in both"):
        CTMC(frame.rename(columns={"up": "off"}))


def test_states_that_look_like_indices_or_gaps():
    shares = CTMC(ROWS, states=[("on",), None]).steady_state()
    assert shares["on",] == F(2, 3)
    assert shares[1,] == shares.at(None) == F(1, 3)
    assert str(shares).splitlines()[-1].split() == ["None", "1/3"]


def test_rates_whose_sum_overflows():
    chain = CTMC.from_rules(lambda k: {(k + 1) % 3: 1e308, (k + 2) % 3: 1e308}, 0)
    assert chain.steady_state().tolist() == pytest.approx([1 / 3] * 3)
    for method in chain.transient, chain.simulate:
        with pytest.raises(ModelError, match="shorter unit of time"):
            method(1e-308, 0)
