"""Errors, interrupts, threads, other processes, the collector, and code without a file."""

import code
import contextvars
import gc
import itertools
import math
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import pytest

from rulequeue import ANY, Param, RuleFunction, RunawayRecursionError, Where, rule
from rulequeue.engine.dependencies import evaluation, running
from tests.engine import importable


def paths(weight):
    """g(n, k) is C(n + k - 1, n) times the weight."""

    @rule
    def g(n, k):
        return g(n, k - 1) + g(n - 1, k)

    g.rule(0, ANY)(lambda n, k: weight.value)
    g[ANY, 0] = 0
    return g


def python(script, given=b""):
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=given,
        capture_output=True,
        cwd=Path(__file__).parents[2],
    )
    assert done.stderr == b""
    return done.stdout


@pytest.mark.parametrize("kind", [TypeError, KeyError, RecursionError, KeyboardInterrupt])
@pytest.mark.parametrize("place", ["body", "guard", "test"])
@pytest.mark.parametrize("number", [int, float])
def test_an_error_passes_unchanged_and_the_next_call_works(kind, place, number):
    errors = [error := kind("mine")]

    def check(here, n):
        if here == place and n == 3 and errors:
            raise errors.pop()
        return True

    @rule(Where(lambda n: check("test", n)), when=lambda n: check("guard", n))
    def f(n):
        return f(n - 1) + check("body", n)

    f[number(0)] = 0
    with pytest.raises(kind) as caught:
        f(number(5))
    assert caught.value is error
    assert error.__context__ is None
    assert f.cache_info().currsize == (3 if place == "body" else 0)
    assert f(number(5)) == 5


def interrupted(action, point):
    """Interrupt at one of the places where Python handles signals. False if none is left."""
    count = itertools.count()

    def profile(frame, event, _):
        if event in ("call", "c_return") and next(count) == point:
            raise KeyboardInterrupt

    collecting = gc.isenabled()
    try:
        gc.disable()  # or the interrupt could land in the callback of a weak reference
        sys.setprofile(profile)
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
        if collecting:
            gc.enable()
    return next(count) > point  # Python drops one that lands in a finalizer


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(("n", "stride"), [(2, 1), (150, 13)])
def test_an_interrupt_at_any_point_of_a_call_leaves_nothing_behind(n, stride):
    weight = Param(1)
    g = paths(weight)
    top = rule(lambda x: g(int(x), 2))
    for point in itertools.count(0, stride):
        weight.value = 1
        if not interrupted(lambda: top(float(n)), point):
            break
        assert (evaluation.get().current, evaluation.get().room) == (None, 0)
        assert not running
        assert top(float(n)) == n + 1
        weight.value = 2
        assert top(float(n)) == 2 * (n + 1)
    assert point > 50


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("change", ["param", "rule"])
def test_an_interrupt_at_any_point_of_a_change_leaves_nothing_stale(change):
    for point in itertools.count():
        p = Param(1)
        low = rule(lambda n, p=p: p.value)
        middle = rule(lambda n, low=low: low(n))
        top = rule(lambda n, middle=middle: middle(n))
        assert top(0) == 1

        def act(p=p, low=low):
            if change == "param":
                p.value = 2
            else:
                low[ANY] = 2

        stopped = interrupted(act, point)
        seen = [top(0), middle(0), low(0)]
        low.cache_clear()
        assert seen == [low(0)] * 3
        p.value = 3
        assert top(0) == low(0) == (3 if low.rules[0].body else 2)
        if not stopped:
            break
    assert point > 10


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_real_signals_during_a_deep_call():
    def handler(number, frame):
        if armed:
            armed.clear()
            raise KeyboardInterrupt

    g, armed, stops = paths(Param(1)), [], 0
    before = signal.signal(signal.SIGALRM, handler)
    try:
        for attempt in range(150):
            g.cache_clear()
            try:
                armed.append(True)
                signal.setitimer(signal.ITIMER_REAL, 1e-5 * (attempt + 1))
                g(400, 3)
                armed.clear()
            except KeyboardInterrupt:
                stops += 1
            assert g(400, 3) == math.comb(402, 2)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert stops


@pytest.fixture
def busy_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.usefixtures("busy_switching")
def test_threads_on_one_cold_function_agree():
    g, start = paths(Param(1)), threading.Barrier(6)

    def work(n):
        start.wait()
        return g(n, 5)

    sizes = [2000, 2000, 2000, 1500, 30, 2001]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, sizes)) == [math.comb(n + 4, 4) for n in sizes]


def test_two_threads_inside_the_same_call_are_no_cycle():
    inside = threading.Barrier(2, timeout=60)
    f = rule(lambda n: f(n - 1) if n else inside.wait() * 0)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(f, [200, 200])) == [0, 0]


def test_a_true_cycle_is_found_in_every_thread():
    f = rule(lambda n: f(1 - n))
    with ThreadPoolExecutor(3) as pool:
        errors = [pool.submit(f, 0).exception() for _ in range(6)]
    assert all(isinstance(error, RunawayRecursionError) for error in errors)


@pytest.mark.usefixtures("busy_switching")
def test_a_change_while_other_threads_compute_is_never_lost():
    weight, stop = Param(0), threading.Event()
    g = paths(weight)
    top = rule(lambda n: g(n, 2))

    def work():
        while not stop.is_set():
            top(30)

    with ThreadPoolExecutor(2) as pool:
        workers = [pool.submit(work) for _ in range(2)]
        try:
            for value in range(100):
                weight.value = value
                assert top(30) == 31 * value
        finally:
            stop.set()
    assert [worker.exception() for worker in workers] == [None, None]


@pytest.mark.parametrize("share_context", [False, True])
def test_a_deep_body_may_wait_for_deep_calls_in_other_threads(share_context):
    g = paths(Param(1))

    @rule
    def f(n):
        if n:
            return f(n - 1)
        context = contextvars.copy_context if share_context else contextvars.Context
        with ThreadPoolExecutor(2) as pool:
            jobs = [pool.submit(context().run, g, 3000, k) for k in (2, 3)]
        return [job.result() for job in jobs]

    assert f(300) == [3001, math.comb(3002, 2)]


def test_importable_functions_pickle_by_name():
    for function in (importable.fibonacci, importable.Power.of, importable.Doubled.of):
        assert pickle.loads(pickle.dumps(function)) is function
        assert pickle.loads(cloudpickle.dumps(function)) is function
    assert pickle.loads(pickle.dumps(importable.Plain.of))(importable.Plain(2), 3) == 8


def test_an_instance_pickles_with_its_rules_and_without_its_memo():
    instance = importable.Doubled(3)
    instance.of[5] = 0
    assert instance.of(4) == 162
    twin = pickle.loads(pickle.dumps(instance))
    assert twin.of.cache_info().currsize == 0
    assert (twin.of(4), twin.of(6), pickle.loads(pickle.dumps(instance.of))(6)) == (162, 0, 0)


def test_local_functions_and_instances_go_to_another_process():
    weight = Param(2)
    g = paths(weight)

    class Local(importable.Power):
        @importable.Power.of.rule(when=lambda n: n < 0)
        def _(self, n):
            return g(-n, 2)

    assert (g(3, 2), Local(2).of(-3)) == (8, 8)
    script = (
        "import pickle, sys\n"
        "g, weight, local, bound, named = pickle.load(sys.stdin.buffer)\n"
        "print(g(3, 2), local.of(-3), bound(3), named(10))\n"
        "weight.value = 1\n"
        "print(g(3, 2), local.of(-3))\n"
    )
    load = cloudpickle.dumps((g, weight, Local(2), Local(5).of, importable.fibonacci))
    assert python(script, load).split() == [b"8", b"8", b"125", b"55", b"4", b"4"]


def test_functions_of_a_script_go_by_name_with_pickle_and_by_value_with_cloudpickle():
    sender = (
        "import cloudpickle, pickle, sys\n"
        "from rulequeue import rule\n"
        "@rule\n"
        "def f(n): return n * f(n - 1)\n"
        "f[0] = 1\n"
        "class A:\n"
        "    @rule\n"
        "    def g(self, n): return f(n)\n"
        "class B(A):\n"
        "    A.g[0] = 7\n"
        "assert pickle.loads(pickle.dumps(f)) is f and B().g(3) == 6\n"
        "sys.stdout.buffer.write(cloudpickle.dumps((f, A(), B())))\n"
    )
    receiver = (
        "import pickle, sys\n"
        "f, a, b = pickle.load(sys.stdin.buffer)\n"
        "print(f(5), a.g(0), b.g(0), b.g(4))\n"
    )
    assert python(receiver, python(sender)).split() == [b"120", b"1", b"7", b"24"]


class Value:
    pass


def test_a_factory_makes_independent_functions_that_are_freed_with_their_memos():
    shared = Param(1)
    helper = rule(lambda n: n)

    def factory():
        @rule
        def f(n):
            return f(n - helper(shared.value)) if n else Value()

        return f

    first, second = factory(), factory()
    first[5] = "five"
    assert (first(500), type(second(500)), len(second.rules)) == ("five", Value, 1)
    references = [weakref.ref(second), weakref.ref(second(500))]
    del second
    gc.collect()
    assert [reference() for reference in references] == [None, None]
    assert first(500) == "five"


def test_instances_and_the_classes_of_arguments_are_freed():
    class Local(importable.Power):
        pass

    instance, f = Local(2), rule(lambda x: 0)
    assert (instance.of(300), f(instance)) == (2**300, 0)
    references = [weakref.ref(instance), weakref.ref(Local)]
    del instance, Local, f
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_cache_clear_frees_the_values_without_the_collector():
    f = rule(lambda n: Value())
    reference = weakref.ref(f(0))
    f.cache_clear()
    assert reference() is None


CELL = """
@f.rule(when=lambda n: n > 0)
def _(n):
    return {}

"""


def test_a_cell_that_runs_again_replaces_its_rule():
    scope = {"f": (f := RuleFunction("f"))}
    for value in (1, 2):
        exec(CELL.format(value), scope)
        assert (len(f.rules), f(1)) == (1, value)
    assert "<string>:2" in str(f)
    assert "fires" in str(f.explain(1))


def test_a_cell_that_makes_a_function_anew_recomputes_its_callers():
    scope = {"rule": rule}
    exec("@rule\ndef x(n): return 10 * r(n)", scope)
    for value, decorator in enumerate(["rule", "rule", "rule(int)"]):
        exec(f"@{decorator}\ndef r(n): return {value}", scope)
        assert scope["x"](1) == 10 * value


def test_definitions_at_a_prompt(capsys):
    console = code.InteractiveConsole()
    session = "from rulequeue import RuleFunction\nf = RuleFunction('f')\nf[0] = 5\n"
    session += CELL.format("f(n - 1)") + "f(3000)\nprint(f)"
    for line in session.splitlines():
        console.push(line)
    printed = capsys.readouterr()
    assert printed.err == ""
    assert "\n5\nf: 2 rules" in "\n" + printed.out
    assert "<console>:1" in printed.out


def test_importing_loads_nothing_heavy():
    heavy = "{'sympy', 'scipy', 'llvmlite', 'matplotlib', 'flint'}"
    assert python(f"import rulequeue, sys; print({heavy} & set(sys.modules))").strip() == b"set()"
