"""Everyday Python and NumPy in rules: the loop gives what the interpreter gives."""

import math
from collections import namedtuple

import numpy as np
import pytest

from rulequeue import NotCompilableError, Param, compiled, rule, tabulate
from rulequeue.compiler import plan

MATRIX = np.array([[1.0, 2.0], [3.0, 4.0]])
ROW = np.array([1.0, 2.0])
ALIAS = ROW
COUNTS = np.array([1, 2])
MASK = np.array([False, True])
FLAGS = [True, False]
WORDS = ["x", "", "y", ""]
GENE = "GATTACA"
SCORES = {(a, b): 1.5 if a == b else -1.0 for a in "ACGT" for b in "ACGT"}
NESTED = {a: {b: float(a < b) for b in "ACGT"} for a in "ACGT"}
DEPOSITS = {1: 100.0, 3: 50.0}
HOLIDAYS = {2, 4}
SAMPLES = [1.0, math.nan, 2.0, math.inf]
STATION = namedtuple("Station", "name demand")("disk", 0.5)


def summed(term, start=0.0):
    @rule
    def total(n):
        return start if n == 0 else total(n - 1) + term(n)

    return total


def written(array, value):
    array[0] = value
    return array.sum()


def through_views(n):
    array = np.array(MATRIX)
    np.transpose(array)[0, 1] = n
    np.asarray(array)[1, 1] = 9
    array[MASK] *= 2
    array[array > 5] = 5
    return array.sum()


def unpacked(value):
    match value:
        case [first, *_]:
            return first
    return 20.0


ON_MACHINE = {
    "pair as key": lambda n: SCORES[GENE[n], GENE[n + 1]],
    "nested dicts": lambda n: NESTED[GENE[n]][GENE[n + 1]],
    "get": lambda n: DEPOSITS.get(n, 0),
    "sets": lambda n: 1.0 * (n in HOLIDAYS) + 2.0 * (GENE[n] in {"A", "C"}),
    "computed array": lambda n: np.log(MATRIX)[n % 2, -1] + MATRIX.T[n % 2].sum(),
    "masks": lambda n: ROW[MASK].sum() + (~MASK * ROW).sum() + np.sum(n < MATRIX),
    "logic": lambda n: np.logical_and(ROW, 3.0).sum() + 1.0 * np.any(ROW * n) + np.all(ROW * n),
    "views": through_views,
    "like": lambda n: written(np.empty_like(ROW[:1]), 0.5) + written(np.zeros_like(ROW * n), 0.5),
    "numpy": lambda n: np.clip(ROW * n, 2, 3)[0] + np.linalg.norm(ROW * n) + np.argmax(ROW),
    "finite": lambda n: SAMPLES[n] if np.isfinite(SAMPLES[n]) else 5 * math.isnan(SAMPLES[n]),
    "log of zero": lambda n: max(np.log(n - 1.0), -5),
    "remainders": lambda n: (n - 2.5) % 0.4 + 7.5 // (1.5 - n) + n % -0.7,
    "named tuple": lambda n: STATION[1] * len(STATION),
    "types": lambda n: 1.0 * isinstance(n, int | float) + 2.0 * isinstance(ROW, np.ndarray),
    "identity": lambda n: 1.0 if ROW is ALIAS else 2.0,
    "match": lambda n: unpacked(GENE) + unpacked(ROW) + unpacked(SAMPLES),
}
ELSEWHERE = {
    "empty text": lambda n: 1.0 if WORDS[n] else 0.0,
    "is True": lambda n: 1.0 if FLAGS[n % 2] is True else 2.0,
    "integer array": lambda n: written(np.array([0, 0]), 2.5),
    "integer copy": lambda n: written(COUNTS.copy(), 2.5) + written(np.zeros_like(COUNTS), 2.5),
    "sum of masks": lambda n: ((ROW > 0) + (ROW > 1)).sum(),
    "complex": lambda n: np.exp(n * np.complex128(1j)),
    "negative power": lambda n: 0.5 + 2 ** (1 - n),
    "deep": lambda n: 1.0 if sum(i * n for i in range(1500)) > 5 else 0.0,
}


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("name", [*ON_MACHINE, *ELSEWHERE])
def test_idiom(name):
    total = summed({**ON_MACHINE, **ELSEWHERE}[name])
    fast = compiled(total)
    assert fast(3) == pytest.approx(total(3), rel=1e-14)
    assert (fast.backend == "machine code") == (name in ON_MACHINE), fast.reason


def test_powers_of_integers_stay_integers():
    @rule
    def derangements(n):
        return 1 if n == 0 else n * derangements(n - 1) + (-1) ** n

    for function, n, expected in [
        (derangements, 15, 481066515734),
        (summed(lambda n: n**2, 0), 100, 338350),
        (summed(lambda n: n**2, 0), 10**6, 333333833333500000),
    ]:
        value = compiled(function, strict=True)(n)
        assert (value, type(value)) == (expected, int)


def test_stored_truth_values_count_as_python_and_numpy_count_them():
    @rule
    def one(n):
        return n > 0 if n < 2 else one(n - 1) * 1

    @rule
    def reached(n):
        return ~MASK if n == 0 else reached(n - 1) @ np.array([[True, True], [False, True]])

    assert type(compiled(one)(3)) is int
    assert compiled(reached)(3).tolist() == [True, True]


def test_none_is_not_taken_for_a_number():
    @rule
    def first(n):
        return None if n < 0 else 1.0 if first(n - 1) is None else 2.0

    @rule
    def partial(n):
        if n >= 0:
            return 0.0 if n == 0 else partial(n - 1) + 1

    assert [compiled(first)(n) for n in (-1, 0, 1)] == [None, 1.0, 2.0]
    fast = compiled(partial)
    assert (fast(3), fast.backend, fast(-1)) == (3.0, "machine code", None)


def test_a_copy_of_an_integer_base_case_drops_fractions():
    @rule
    def grown(n):
        if n == 0:
            return np.array([1, 2])
        row = grown(n - 1).copy()
        row[0] = row[0] * 1.5 + 1
        return row

    assert compiled(grown)(4).tolist() == [11, 2]


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_numpy_floats_divide_by_zero_without_raising():
    @rule
    def inverse(n, x):
        return x * 0 if n == 0 else 1 / inverse(n - 1, x)

    assert compiled(inverse)(3, np.float64(2)) == math.inf
    with pytest.raises(ZeroDivisionError):
        compiled(inverse)(3, 2.0)


def test_base_cases_of_several_shapes_broadcast():
    @rule
    def chebyshev(n, x):
        if n < 2:
            return x if n else 1
        return 2 * x * chebyshev(n - 1, x) - chebyshev(n - 2, x)

    x = np.linspace(0, 1, 4)
    assert compiled(chebyshev, strict=True)(5, x) == pytest.approx(np.cos(5 * np.arccos(x)))


def test_base_cases_in_a_dict_and_infinite_costs():
    known = {0: 0}

    @rule
    def coins(amount):
        if amount in known:
            return known[amount]
        return math.inf if amount < 0 else 1 + min(coins(amount - coin) for coin in (3, 5))

    assert tabulate(coins, range(6, 10), strict=True).tolist() == [2, math.inf, 2, 3]
    fast = compiled(coins)
    assert (fast(7), fast.backend) == (math.inf, "machine code")


def test_an_argument_with_few_values_is_a_set_of_constants():
    @rule
    def walk(t, x):
        if t == 0:
            return float(x == 0)
        return (walk(t - 1, max(x - 1, 0)) + walk(t - 1, min(x + 1, 3))) / 2

    @rule
    def squared(n, x):
        return x if n == 0 else squared(n - 1, x * x)

    assert compiled(walk, strict=True)(200, 2) == pytest.approx(1 / 4)
    assert compiled(squared)(3, 3) == 6561


def test_few_needed_cells_in_a_vast_lattice():
    @rule
    def strides(n):
        return 1.0 if n <= 0 else strides(n - 10**9) + 1

    @rule
    def since(n):
        return 1.0 if n % 10 == 0 else 2 * since(n - 1)

    @rule
    def until(n):
        return 0.0 if 0.9**n < 1e-3 else until(n + 1) + 1

    assert compiled(strides)(5 * 10**9) == 6
    assert compiled(since, strict=True)(10**12 + 3) == 8
    assert compiled(until, strict=True)(0) == 66


def test_a_missing_attribute_is_seen_once_it_is_set():
    class Model:
        @rule
        def f(self, n):
            return 1.0 if n == 0 else self.rate * self.f(n - 1)

    model = Model()
    fast = compiled(model.f, strict=True)
    with pytest.raises(AttributeError):
        fast(3)
    model.rate = 2.0
    assert fast(3) == 8


def test_a_refusal_is_kept_until_its_cause_changes(monkeypatch):
    halve, traces, trace = Param(True), [], plan.trace
    monkeypatch.setattr(plan, "trace", lambda *given: traces.append(1) or trace(*given))

    @rule
    def steps(n):
        return 0 if n == 0 else 1 + steps(n // 2 if halve.value else n - 1)

    assert [compiled(steps)(n) for n in (8, 16, 32)] == [4, 5, 6]
    with pytest.raises(NotCompilableError, match="fixed offset"):
        compiled(steps, strict=True)(8)
    assert len(traces) == 1
    halve.value = False
    assert compiled(steps, strict=True)(8) == 8
