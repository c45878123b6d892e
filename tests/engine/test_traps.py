"""Habits from Python and Mathematica that could give a wrong answer or an obscure error."""

import contextvars
import inspect
import pydoc
import threading
import typing
import warnings
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pytest

from rulequeue import (
    ANY,
    ModelError,
    NoRuleError,
    Param,
    RuleFunction,
    RunawayRecursionError,
    depth_limit,
    rule,
)


@dataclass(frozen=True)
class Pair:
    head: object
    tail: object


def linked(make, items, end=None):
    for item in items:
        end = make(item, end)
    return end


def test_help_describes_the_class_and_its_instances():
    assert next(iter(inspect.signature(RuleFunction).parameters)) == "name"
    assert "cache_clear" in pydoc.plain(pydoc.render_doc(RuleFunction))
    assert str(inspect.signature(rule(lambda n, k=2, *, captured=0: n))) == "(n, k=2)"


@pytest.mark.parametrize("argument", [1, 1.5, "a", (1, 2), [1], Pair(1, 2)])
@pytest.mark.parametrize("orderless", [False, True])
def test_the_first_repeat_of_a_call_is_refused(argument, orderless):
    ran = []
    f = rule(orderless=orderless)(lambda x: ran.append(x) or f(x))
    for attempt in (1, 2):
        with pytest.raises(RunawayRecursionError, match="needs its own result"):
            f(argument)
        assert len(ran) == attempt


def test_a_cycle_in_a_large_memo_is_found_too():
    f = rule(lambda n: f(n) if n < 0 else n)
    assert sum(map(f, range(1000))) == 499_500
    with pytest.raises(RunawayRecursionError, match=r"\(-1\) needs its own result"):
        f(-1)


def test_trying_a_failed_call_again_is_no_cycle():
    outcomes = iter([0, 0, 4])

    @rule
    def f(n):
        if n == 0:
            return 12 // next(outcomes)
        while True:
            try:
                return f(0)
            except ZeroDivisionError:
                continue

    assert f(1) == 3


@pytest.mark.parametrize("memo", [True, False])
@pytest.mark.parametrize("make", [Pair, lambda head, tail: (head, tail)])
def test_immutable_trees_may_have_any_depth(make, memo):
    @rule(memo=memo)
    def total(cell):
        head, tail = (cell.head, cell.tail) if make is Pair else cell
        return head + total(tail)

    total[None] = 0
    total[(make(0, None),)] = 7
    assert total(linked(make, range(3000))) == 3000 * 2999 // 2 + 7
    assert type(total(linked(make, [1.0, *range(1, 3000)]))) is float
    assert type(total(linked(make, [1, *range(1, 3000)]))) is int


def test_equal_deep_trees_share_an_entry_and_shared_parts_are_read_once():
    size = rule(lambda t: 1 + size(t.head) + size(t.tail))
    size[None] = 0
    first, second = (linked(lambda _, t: Pair(t, t), range(2000)) for _ in range(2))
    assert size(first) == size(second) == 2**2000 - 1
    assert size.cache_info().misses == 2001


def test_a_deep_tree_that_can_change_is_refused_and_a_shallow_one_is_still_copied():
    head = rule(lambda cell: sum(cell.head))
    with pytest.raises(RunawayRecursionError, match="nested too deeply"):
        head(linked(Pair, [[1]] * 3000))
    cell = Pair([1], None)
    assert head(cell) == 1
    cell.head.append(2)
    assert head(cell) == 3


def test_a_tree_that_grows_for_ever_meets_the_depth_limit():
    f = rule(lambda t: f((t,)))
    with depth_limit.override(3000), pytest.raises(RunawayRecursionError, match="depth limit"):
        f(None)


def test_attributes_of_a_subclass_are_part_of_the_key():
    class Tree(list):
        def __init__(self, label):
            self.label = label

    @dataclass
    class Plain:
        size: int

    class Labelled(Plain):
        def __init__(self, label):
            self.size, self.label = 1, label

    label = rule(lambda tree: tree.label)
    assert [label(kind(text)) for kind in (Tree, Labelled) for text in "ab"] == [*"abab"]
    default = rule(lambda table: table.default_factory())
    assert (default(defaultdict(int)), default(defaultdict(list))) == (0, [])


def test_a_call_on_an_iterator_is_not_remembered():
    @rule
    def parse(tokens):
        token = next(tokens)
        return parse(tokens) + parse(tokens) if token == "+" else int(token)

    assert parse(iter("++123")) == 6


def test_a_mutable_dataclass_in_a_result_is_copied():
    @dataclass
    class Totals:
        values: object

    f = rule(lambda n: Totals(np.zeros(n)))
    f(1).values[0] = 5
    f(1).values = None
    assert f(1).values.tolist() == [0]


def test_a_subclass_of_tuple_keeps_its_type_in_the_memo():
    class Row(tuple):
        pass

    f = rule(lambda n: Row([[n]]))
    assert type(f(1)) is type(f(1)) is Row


@pytest.mark.parametrize("pattern", [Pair(0, ANY), {"a": [ANY]}, Param(1)])
def test_a_pattern_that_could_never_match_is_refused(pattern):
    with pytest.raises(ModelError, match=r"never match|not a pattern"):
        RuleFunction("f")[pattern] = 1


def test_types_from_typing():
    class Sized(typing.Protocol):
        def size(self): ...

    assert rule(typing.Any)(lambda x: x)("a") == "a"
    with pytest.raises(ModelError, match="Sized cannot be a pattern"):
        RuleFunction("f")[Sized] = 1


def test_a_rule_that_differs_only_in_its_annotation_warns():
    def text(x: str):
        return "text"

    f = rule(lambda x: "anything")
    with pytest.warns(UserWarning, match="annotations are not patterns"):
        f.rule(text)
    with warnings.catch_warnings(action="error"):
        f.rule(text)
        f.rule(str)(text)


def test_calling_with_square_brackets_says_how_to_call():
    with pytest.raises(ModelError, match=r"to call, write g\(3, 4\)"):
        RuleFunction("g")[3, 4]


def test_a_keyword_only_option_says_what_to_write():
    with pytest.raises(NoRuleError, match="ordinary parameter with a default"):
        rule(lambda n, *, scale=2: n * scale)(1, scale=3)


def test_a_param_has_no_truth_value():
    with pytest.raises(ModelError, match=r"read its \.value"):
        bool(Param(False))


def test_class_methods():
    class Base:
        factor = 2

        @classmethod
        @rule
        def power(cls, n):
            return cls.factor * cls.power(n - 1) if n else 1

    class Heir(Base):
        factor = 3

    assert (Base.power(3), Heir.power(3), Heir().power(2)) == (8, 27, 9)
    with pytest.raises(ModelError, match="@classmethod above @rule"):
        rule(classmethod(lambda cls: 1))


def test_a_thread_that_inherits_the_context_of_a_body_records_its_own_reads():
    rate, entered, finished = Param(1), threading.Event(), threading.Event()

    @rule
    def slow():
        entered.set()
        assert finished.wait(10)
        return rate.value

    @rule
    def start():
        thread = threading.Thread(target=contextvars.copy_context().run, args=[slow])
        thread.start()
        assert entered.wait(10)
        return thread

    thread = start()
    finished.set()
    thread.join()
    rate.value = 2
    assert slow() == 2
