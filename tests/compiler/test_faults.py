"""Errors are the interpreter's, integers never wrap, and what cannot compile says why."""

import logging
import math
import random
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rulequeue import (
    ANY,
    LimitError,
    ModelError,
    NoRuleError,
    NotCompilableError,
    RuleFunction,
    RunawayRecursionError,
    compiled,
    depth_limit,
    rule,
    tabulate,
)


def recurrence(step, start):
    """f(n) = step(n, f(n - 1))."""

    @rule
    def f(n):
        return step(n, f(n - 1))

    f[0] = start
    return f


DATA = [1.0, 2.0, 3.0]


@pytest.mark.parametrize(
    ("step", "error"),
    [
        (lambda n, x: x + 1 / (n - 500_000), ZeroDivisionError),
        (lambda n, x: x + 7 // (n - 5), ZeroDivisionError),
        (lambda n, x: x + DATA[n], IndexError),
        (lambda n, x: x + DATA[-n], IndexError),
        (lambda n, x: x + DATA[n * 10**17], IndexError),
        (lambda n, x: DATA[x], TypeError),
        (lambda n, x: x + math.sqrt(9 - n), ValueError),
        (lambda n, x: math.exp(x), OverflowError),
        (lambda n, x: [1 / (n - 3), 1.0][1] + 0 * x, ZeroDivisionError),
    ],
)
def test_errors_are_the_interpreters(step, error):
    size = 500_001 if step.__code__.co_consts[-1] == 500_000 else 20
    with pytest.raises(error):
        compiled(recurrence(step, 1.0), strict=True)(size)


def test_an_error_raised_by_a_rule_keeps_its_message():
    f = recurrence(lambda n, x: x + 1.0, 0.0)

    @f.rule(when=lambda n: n == 7)
    def _(n):
        raise KeyError(f"no data for {n}")

    assert compiled(f, strict=True)(6) == 6
    with pytest.raises(KeyError, match="no data for 7"):
        compiled(f, strict=True)(9)


def test_a_call_that_no_rule_matches():
    @rule(when=lambda n: n > 2)
    def f(n):
        return f(n - 1) + 1.0

    f[0] = 0.0
    with pytest.raises(NoRuleError, match=r"f\(2\)"):
        compiled(f)(5)


def test_cells_that_are_not_needed_may_fail():
    @rule
    def f(n):
        return f(n - 2) + 1 / (n - 3)

    f[0] = 0.0
    assert compiled(f, strict=True)(6) == pytest.approx(1 / 3)
    with depth_limit.override(500), pytest.raises(RunawayRecursionError):
        compiled(f)(7)


def test_integers_never_wrap():
    assert compiled(recurrence(lambda n, x: 3 * x, 1), strict=True)(200) == 3**200
    pair = recurrence(lambda n, x: (x[0] * n, x[1] + 0.5), (1, 0.0))
    assert compiled(pair, strict=True)(30) == (math.factorial(30), 15.0)
    cancelling = recurrence(lambda n, x: x + (n**20 + 1 - n**20) * 0.5, 0.0)
    assert compiled(cancelling, strict=True)(100) == 50
    late_float = recurrence(lambda n, x: 3 * x if n < 99 else 0.5 * x, 1)
    assert compiled(late_float, strict=True)(60) == 3**60
    weights = np.array([2**62])
    assert compiled(recurrence(lambda n, x: x + weights[0], 0), strict=True)(8) == 2**65


def test_huge_indices():
    start = 10**30

    @rule
    def f(n):
        return 0.0 if n <= start else f(n - 1) + 0.5

    assert compiled(f, strict=True)(start + 4) == 2


def test_numpy_division_by_zero_is_left_to_the_interpreter():
    zero = np.zeros(1)
    fast = compiled(recurrence(lambda n, x: x / zero[0], 1.0))
    with np.errstate(divide="ignore"):
        assert fast(2) == math.inf
    assert "ZeroDivisionError" in fast.reason


def collatz():
    @rule
    def f(n):
        return 0 if n == 1 else 1 + (f(3 * n + 1) if n % 2 else f(n // 2))

    return f, (27,), 111, "fixed offset"


def catalan():
    @rule
    def f(n):
        return sum(f(i) * f(n - 1 - i) for i in range(n)) or 1

    return f, (10,), 16796, "as a length"


def ackermann():
    @rule
    def f(m, n):
        return n + 1 if m == 0 else f(m - 1, 1) if n == 0 else f(m - 1, f(m, n - 1))

    return f, (2, 3), 9, "fixed offset"


def both_ways():
    @rule
    def f(n):
        return 0 if n == 0 else f(n + 1) + 1 if n % 2 else f(n - 2)

    return f, (5,), 1, "both ways"


def impure():
    return recurrence(lambda n, x: x + int(random.random() < 2), 0), (3,), 3, "random"


def catching():
    def step(n, x):
        try:
            return x + 1 / (n - 2)
        except ZeroDivisionError:
            return x

    return recurrence(step, 0), (3,), 0, "try"


def appending():
    seen = []
    return recurrence(lambda n, x: seen.append(n) or len(seen), 0), (3,), 3, "append"


def text():
    return recurrence(lambda n, x: x + len(str(n)), 0), (12,), 15, "str"


def keyed():
    return recurrence(lambda n, x: x + {2: 1, 3: 1}.get(n, 0), 0), (5,), 2, "key"


def no_integers():
    f = RuleFunction("f")
    f["a"] = 1
    return f, ("a",), 1, "no integer argument"


@pytest.mark.parametrize(
    "case",
    [collatz, catalan, ackermann, both_ways, impure, catching, appending, text, keyed, no_integers],
)
def test_what_cannot_compile_runs_in_the_interpreter_with_its_reason(case):
    function, arguments, right, cause = case()
    with pytest.raises(NotCompilableError, match=cause):
        compiled(function, strict=True)(*arguments)
    fast = compiled(function)
    assert (fast(*arguments), fast.backend) == (right, "interpreter")
    assert cause in fast.reason


def test_tabulate_logs_its_reason(caplog):
    function = collatz()[0]
    with caplog.at_level(logging.INFO, "rulequeue"):
        assert tabulate(function, range(1, 5)).tolist() == [0, 1, 7, 2]
    assert "fixed offset" in caplog.text
    with pytest.raises(NotCompilableError):
        tabulate(function, range(1, 5), strict=True)


def test_only_rule_functions_compile():
    with pytest.raises(ModelError, match="@rule"):
        compiled(math.sqrt)


def lattice():
    @rule
    def f(i, j):
        return 0.5 * f(i - 1, j) + 0.5 * f(i, j - 1)

    f[0, ANY] = f[ANY, 0] = 1.0
    return f


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(LimitError, match="GB"):
        compiled(lattice())(10**10, 10**10)
    with pytest.raises(LimitError, match="entries"):
        tabulate(lattice(), range(10**6), range(10**6))


@pytest.mark.parametrize("point", [(3, 5_000_000), (5_000_000, 3), (3000, 3000)])
def test_only_the_needed_part_of_the_table_is_kept(point):
    fast = compiled(lattice(), strict=True)
    fast(*point)
    tracemalloc.start()
    try:
        assert fast(*point) == 1
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_a_long_run_can_be_interrupted():
    fast = compiled(recurrence(lambda n, x: 0.5 * x + 1, 0.0), strict=True)
    fast(1)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            fast(10**12)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert fast(1) == 1


def test_threads_share_a_compiled_function():
    fast = compiled(recurrence(lambda n, x: x + 0.5, 0.0), strict=True)
    sizes = range(1000, 40_000, 1000)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fast, sizes)) == [n / 2 for n in sizes]


def test_constant_faces_of_a_lattice_are_not_stored():
    share = np.array([0.5])

    @rule
    def paths(n):
        if min(n) < 0:
            return 0 * share
        before = sum(paths([m - (i == c) for i, m in enumerate(n)]) for c in range(len(n)))
        return share * before + (sum(n) == 0)

    # With its faces, this lattice has 3**19 cells and passes the limit of memory.
    assert compiled(paths, strict=True)([1] * 19) == pytest.approx(math.factorial(19) / 2**19)
