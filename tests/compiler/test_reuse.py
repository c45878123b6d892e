"""Compiled code is reused for new values of the same shape, and is never stale."""

import gc
import pickle
import weakref

import cloudpickle
import pytest

from rulequeue import Param, compiled, rule
from rulequeue.compiler import plan
from rulequeue.compiler.machine_loop import assemble

RATE = 2.0


@pytest.fixture
def traces(monkeypatch):
    """The names of the functions that were traced."""
    names, trace = [], plan.trace

    def counted(targets, tried):
        names.append(targets[0].function.__name__)
        return trace(targets, tried)

    monkeypatch.setattr(plan, "trace", counted)
    return names


def growth(rates):
    @rule
    def grow(n):
        return sum(rates.value) * grow(n - 1)

    grow[0] = 1.0
    return grow


def test_new_values_of_the_same_shape_need_no_compilation(traces):
    rates = Param([1.0, 1.0])
    fast = compiled(growth(rates), strict=True)
    assert fast(3) == 8
    compilations = assemble.cache_info().misses
    with rates.override([1.0, 2.0]):
        assert fast(4) == 81
    assert fast(5) == 32
    assert traces == ["grow"]
    assert compiled(growth(Param([5.0, 5.0])))(2) == 100
    assert assemble.cache_info().misses == compilations


def test_a_new_shape_or_type_is_traced_again(traces):
    rates = Param([1.0, 1.0])
    fast = compiled(growth(rates), strict=True)
    assert fast(2) == 4
    rates.value = [1.0, 1.0, 1.0]
    assert fast(2) == 9
    rates.value = [2.0, 2.0]
    assert fast(2) == 16
    assert len(traces) == 2


def test_instances_share_code_but_not_values(traces):
    class Model:
        def __init__(self, rate):
            self.rate = rate

        @rule
        def f(self, n):
            return 1.0 if n == 0 else self.rate * self.f(n - 1)

    assert [compiled(Model(rate).f, strict=True)(2) for rate in (2.0, 3.0)] == [4, 9]
    assert traces == ["f"]


def test_globals_and_branches_on_parameters_are_read_at_each_call(monkeypatch):
    @rule
    def f(n):
        return 1.0 if n == 0 else (RATE if RATE > 0 else 10) * f(n - 1)

    fast = compiled(f, strict=True)
    for rate, right in [(2.0, 4), (3.0, 9), (-1.0, 100), (4.0, 16)]:
        monkeypatch.setitem(globals(), "RATE", rate)
        assert fast(2) == right


def test_redefining_a_callee_changes_the_loop():
    @rule
    def step(n):
        return 1.0

    @rule
    def total(n):
        return 0.0 if n == 0 else total(n - 1) + step(n)

    fast = compiled(total, strict=True)
    assert fast(5) == 5
    step[3] = 10.0
    assert fast(5) == 14
    del step[3]
    assert fast(5) == 5


def test_a_rule_that_calls_a_compiled_function_is_recomputed_exactly_when_needed():
    rates, unrelated, runs = Param([2.0]), Param(0), []
    grow = growth(rates)
    fast = compiled(grow, strict=True)

    @rule
    def outer(n):
        runs.append(n)
        return fast(n) + 1

    assert (outer(3), outer(3)) == (9, 9)
    unrelated.value = 1
    assert (outer(3), runs) == (9, [3])
    rates.value = [3.0]
    assert (outer(3), runs) == (28, [3, 3])
    grow[0] = 2.0
    assert (outer(3), runs) == (55, [3, 3, 3])


def test_a_plan_keeps_no_instance_alive():
    class Model:
        rate = 2.0

        @rule
        def f(self, n):
            return 1.0 if n == 0 else self.rate * self.f(n - 1)

    model = Model()
    assert compiled(model.f, strict=True)(3) == 8
    watch = weakref.ref(model)
    del model
    gc.collect()
    assert watch() is None


def test_a_compiled_function_travels():
    fast = compiled(growth(Param([2.0])), strict=True)
    assert fast(3) == 8
    assert pickle.loads(cloudpickle.dumps(fast))(4) == 16
