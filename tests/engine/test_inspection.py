"""Listings, explanations and traces, as text, records and HTML."""

import inspect

import pytest

from rulequeue import ANY, Param, RuleFunction, RunawayRecursionError, rule
from rulequeue.engine.holding import Branches, held_calls, released


@pytest.fixture
def g():
    @rule
    def g(n, k):
        return g(n, k - 1) + g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0

    @g.rule(n=int, when=lambda n: n < 0)
    def _(n, k):
        raise AssertionError("a body ran")

    g[9, 9] = "<b>"
    return g


def test_print_lists_the_rules_in_the_order_tried_with_file_and_line(g):
    lines = str(g).splitlines()[2:]
    assert [line.split("  ")[0] for line in lines] == [
        "g(9, 9) = '<b>'",
        "g(0, ANY) = 1",
        "g(ANY, 0) = 0",
        "g(n: int, k) when n < 0",
        "g(n, k)",
    ]
    source = inspect.getsource(inspect.getmodule(g)).splitlines()
    places = [line.rpartition("test_inspection.py:")[2] for line in lines]
    starts = ["g[9, 9]", "g[0, ANY]", "g[ANY, 0]", "@g.rule", "@rule"]
    assert all(
        source[int(p) - 1].strip().startswith(s) for p, s in zip(places, starts, strict=True)
    )


def test_explain_says_why_each_earlier_rule_did_not_fire(g):
    explanation = g.explain(3, k=2)
    assert [record["outcome"] for record in explanation.records()][1:] == [
        "n is 3, which does not match 0",
        "k is 2, which does not match 0",
        "its guard n < 0 is false",
        "fires",
    ]
    assert explanation.rule is g.rules[-1]
    assert str(g.explain(-1, 2)).startswith("g(-1, 2) fires g(n: int, k) when n < 0")
    assert g.explain(1).rule is None
    assert g.cache_info().misses == 0


def test_explain_sums_up_many_facts_and_does_not_guess_at_lists():
    f = RuleFunction("f", listable=True)
    for i in range(100):
        f[i] = i
    assert [record["rule"] for record in f.explain(-1).records()] == ["100 facts"]
    assert "threaded" in str(f.explain([1, 2]))


def test_trace_gives_the_call_tree_with_hits_marked(g):
    trace = g.trace(2, 2)
    assert [(r["depth"], r["call"], r["value"], r["memo_hit"]) for r in trace.records()] == [
        (0, "g(2, 2)", 3, False),
        (1, "g(2, 1)", 1, False),
        (2, "g(2, 0)", 0, False),
        (2, "g(1, 1)", 1, False),
        (3, "g(1, 0)", 0, False),
        (3, "g(0, 1)", 1, False),
        (1, "g(1, 2)", 2, False),
        (2, "g(1, 1)", 1, True),
        (2, "g(0, 2)", 1, False),
    ]
    assert str(trace).count("memo hit") == 1
    g(2, 1)
    assert [r["memo_hit"] for r in g.trace(2, 2).records()[:2]] == [False, True]


def test_trace_follows_other_functions_and_survives_depth_and_cycles(g):
    top = rule(lambda n: g(n, 1))
    trace = top.trace(12_000)
    assert (trace.value, len(trace.records())) == (1, 10_000)
    assert "first 10,000 calls" in str(trace)
    loop = rule(lambda n: loop(n))
    with pytest.raises(RunawayRecursionError, match="own result"):
        loop.trace(1)


def test_all_three_show_as_escaped_html(g):
    for shown in (g, g.explain(9, 9), g.trace(9, 9)):
        html = shown._repr_html_()
        assert "<table" in html
        assert "&lt;b&gt;" in html
        assert "<b>" not in html


def test_huge_values_do_not_break_a_listing():
    f = RuleFunction("f")
    f[0] = 10**10_000
    assert "e+10000" in str(f)
    assert "e+10000" in str(f.trace(0))


def test_held_calls_bypass_the_memo_until_released(g):
    p = Param(1)
    assert g(2, 2) == 3
    with held_calls(lambda function, arguments: arguments, lambda param: "held"):
        assert (g(2, k=2), g(3, 3), g(0.5, [1]), p.value) == ((2, 2), (3, 3), (0.5, [1]), "held")
        with released():
            assert (g(2, 2), g(100, 1), p.value) == (3, 1, 1)
        assert g(2, 2) == (2, 2)
    assert g(3, 3) == 10


def test_branches_explores_each_path_once():
    branches = Branches()
    paths = branches.explore(lambda: branches.decide("a") and branches.decide("b"))
    assert [(list(taken), result) for taken, result in paths] == [
        ([("a", True), ("b", True)], True),
        ([("a", True), ("b", False)], False),
        ([("a", False)], False),
    ]
