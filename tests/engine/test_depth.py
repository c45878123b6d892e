"""Deep recursion works, and recursion that never ends is stopped and explained."""

import dataclasses
import decimal
import subprocess
import sys
import traceback

import numpy as np
import pytest
import sympy

from rulequeue import ANY, ModelError, Param, RuleFunction, RunawayRecursionError, depth_limit, rule

DEEP = 150_000


def through(frames, function, *arguments):
    return through(frames - 1, function, *arguments) if frames else function(*arguments)


def counter(step):
    """f(n) = n, by way of `step(f, n - 1)`."""
    f = rule(lambda n: step(f, n - 1) + 1)
    f[0] = 0
    return f


def convolution():
    @rule
    def g(n, k):
        return g(n, k - 1) + g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0
    return g


def test_a_cold_call_through_sum_and_a_comprehension_runs_each_body_once():
    limit, ran = sys.getrecursionlimit(), []

    @rule
    def f(n):
        ran.append(sys.getrecursionlimit())
        return sum(f(m) for m in [n - 1]) + 1 if n % 2 else max([f(m) for m in [n - 1]]) + 1

    f[0] = 0
    assert f(DEEP) == DEEP
    assert ran == [limit] * DEEP


def test_mutual_recursion_of_methods_on_floats_and_tuples():
    class Walk:
        @rule
        def down(self, x):
            return self.across((x - 1, "a")) + 1

        @rule
        def across(self, pair):
            return self.down(pair[0])

        down[0.0] = 0

    assert Walk().down(float(DEEP)) == DEEP


def test_the_general_route():
    f = rule(lambda *arguments: f(arguments[0] - 1, "a") + 1)
    f[0, str] = 0
    assert f(20_000) == 20_000


def test_calls_with_defaults_and_without_a_memo():
    @rule(memo=False)
    def f(n, step=1):
        return f(n - 1) + step

    f[0, ANY] = 0
    assert f(20_000) == 20_000


def test_a_long_text_that_is_passed_along_does_not_count_as_depth():
    @rule
    def count(text, i):
        return count(text, i - 1) + (text[i - 1] == "a")

    count[ANY, 0] = 0
    assert count("ab" * 10_000, 20_000) == 10_000


@pytest.mark.parametrize("frames", [3, 10, 25, 45])
def test_levels_that_pass_through_many_plain_functions(frames):
    assert counter(lambda f, n: through(frames, f, n))(2000) == 2000


def test_the_deepest_body_has_room_of_its_own():
    f = rule(lambda n: through(350, int, 1) + f(n - 1))
    f[0] = 0
    assert f(700) == 700


def test_a_deep_call_from_a_stack_that_is_already_tall():
    script = (
        "from rulequeue import rule\n"
        "f = rule(lambda n: f(n - 1) + 1)\n"
        "f[0] = 0\n"
        "def tall(k): return tall(k - 1) if k else f(5000)\n"
        "print(tall(800), f(10000))\n"
        "import sys; sys.setrecursionlimit(200); print(f(15000))\n"
        "sys.setrecursionlimit(10**6); print(f(60000))\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["5000", "10000", "15000", "60000"], "")


def test_decimal_and_numpy_settings_reach_the_bottom():
    f = rule(lambda n: f(n - 1) if n else (decimal.getcontext().prec, np.geterr()["over"]))
    with decimal.localcontext(prec=7), np.errstate(over="raise"):
        assert f(1000) == (7, "raise")
    f.cache_clear()
    assert f(1000) == (decimal.getcontext().prec, np.geterr()["over"])


def test_a_param_read_at_the_bottom_is_a_dependency_of_the_top():
    p = Param(1)
    bottom = rule(lambda: p.value)
    f = rule(lambda n: f(n - 1) if n else bottom())
    top = rule(lambda: f(1000))
    assert top() == 1
    p.value = 2
    assert top() == 2


@pytest.mark.parametrize("kind", [ZeroDivisionError, StopIteration, SystemExit, GeneratorExit])
def test_an_error_at_the_bottom_passes_unchanged_through_every_finally(kind):
    error, unwound = kind("bottom"), []

    @rule
    def f(n):
        if not n:
            raise error
        try:
            return f(n - 1)
        finally:
            unwound.append(n)

    with pytest.raises(kind) as caught:
        f(1000)
    assert caught.value is error
    assert unwound == list(range(1, 1001))
    assert traceback.extract_tb(error.__traceback__)[-1].line == "raise error"


def test_a_body_far_above_may_catch_the_error_and_go_deep_again():
    fine = counter(lambda f, n: f(n))

    @rule
    def f(n):
        try:
            return f(n - 1) if n else 1 / n
        except ZeroDivisionError:
            if n != 500:
                raise
            return fine(2000)

    assert f(1000) == 2000


@pytest.mark.parametrize("limit", [1, 5, 16, 17, 100, 1234])
def test_the_limit_is_exact_and_adjustable(limit):
    f = counter(lambda f, n: f(n))
    with depth_limit.override(limit):
        with pytest.raises(RunawayRecursionError, match=f"limit of {limit:,}"):
            f(limit)
        assert f(limit - 1) == limit - 1


@pytest.mark.parametrize("limit", [0, -1, 2.5, "many", None])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(ModelError, match="depth_limit"):
        depth_limit.value = limit
    assert depth_limit.value == 400_000


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_runaway_at_the_default_limit_stays_under_a_gigabyte():
    script = (
        "from rulequeue import ANY, rule\n"
        "g = rule(lambda n, k: g(n, k - 1) + g(n - 1, k))\n"
        "g[0, ANY], g[ANY, 0] = 1, 0\n"
        "try: g(3.0, 2)\n"
        "except Exception as error: print(type(error).__name__)\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    name, kilobytes = done.stdout.split()
    assert name == "RunawayRecursionError"
    assert int(kilobytes) < 1_000_000


@pytest.mark.parametrize(
    ("n", "reason"),
    [
        (3.0, "a float never matches an integer"),
        (-1, "which does not match 0"),
        (sympy.Symbol("n"), "a symbol never reaches a number"),
    ],
)
def test_a_runaway_shows_the_last_calls_and_the_missed_base_case(n, reason):
    g = convolution()
    with depth_limit.override(5000), pytest.raises(RunawayRecursionError) as caught:
        g(n, 2)
    first, calls, *rest = str(caught.value).splitlines()
    assert first.startswith(f"g({n}, 2) recursed")
    assert calls.count("→ g(") == 5
    assert any("g(0, ANY) = 1" in line and reason in line for line in rest)
    assert g(3, 2) == 4


def test_a_runaway_with_no_base_case_says_so():
    f = rule(lambda n: f(n - 1))
    with depth_limit.override(100), pytest.raises(RunawayRecursionError, match="no base case"):
        f(3)


@pytest.mark.parametrize("n", [3, 3000])
def test_a_runaway_names_the_shadowed_rule(n):
    g = RuleFunction("g")
    g.rule(when=lambda k: k > 0)(lambda n, k: g(n - 1, k))
    g[0, ANY] = 1
    with (
        depth_limit.override(5000),
        pytest.raises(RunawayRecursionError, match=r"g\(0, ANY\) = 1 .* shadowed by .* k > 0"),
    ):
        g(n, 3)


@dataclasses.dataclass(frozen=True)
class State:
    jobs: tuple


@pytest.mark.parametrize(
    ("start", "grow"),
    [
        ((), lambda t: (*t, 0)),
        (State(()), lambda s: State((*s.jobs, 0))),
        (1, lambda n: n << 64),
        (sympy.Symbol("n"), lambda n: n // 2),
        ("", lambda s: s + "a" * 50),
    ],
)
def test_growing_arguments_are_stopped_before_the_limit_in_levels(start, grow):
    ran = []
    f = rule(lambda x: ran.append(0) or f(grow(x)))
    with depth_limit.override(10_000), pytest.raises(RunawayRecursionError):
        f(start)
    assert len(ran) < 2000


@pytest.mark.parametrize(
    ("start", "step", "ring"),
    [
        (1, lambda n: n, "f(1) → f(1)."),
        (1, lambda n: 1 - n, "f(1) → f(0) → f(1)."),
        (500, lambda n: n - 1 if n else 2, "f(2) → f(1) → f(0) → f(2)."),
        ((1, 2.5), lambda t: t[::-1], "f((1, 2.5)) → f((2.5, 1)) → f((1, 2.5))."),
    ],
)
def test_a_cycle_is_shown_at_once(start, step, ring):
    ran = []

    @rule
    def f(n):
        ran.append(n)
        return f(step(n))

    with pytest.raises(RunawayRecursionError) as caught:
        f(start)
    assert f"needs its own result: {ring}" in str(caught.value)
    assert max(map(ran.count, ran)) <= (1 if start != 500 else 64)


def test_a_cycle_through_two_functions():
    @rule
    def a(n):
        return b(n, 0)

    @rule
    def b(n, k):
        return a(n)

    with pytest.raises(RunawayRecursionError, match=r"a\(1\) → b\(1, 0\) → a\(1\)"):
        a(1)


def test_a_long_cycle_is_recognised_at_the_limit():
    f = rule(lambda n: f((n + 1) % 1009))
    with depth_limit.override(3000), pytest.raises(RunawayRecursionError, match="own result"):
        f(0)


def test_without_a_memo_a_call_may_repeat_itself():
    tries = iter(range(100, -1, -1))
    retry = rule(memo=False)(lambda: retry() if next(tries) else "done")
    assert retry() == "done"
