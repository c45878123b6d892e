"""Rules as methods, and subclasses that extend them without touching their parents."""

import copy
import dataclasses
import inspect

import pytest

from rulequeue import ANY, ModelError, Param, RuleFunction, rule

DEMANDS = [2, 1, 7, 4]


@pytest.fixture
def parent():
    class Parent:
        def __init__(self, demands=DEMANDS):
            self.demands = Param(demands)

        @rule
        def g(self, n, k):
            return self.g(n, k - 1) + self.demands.value[k - 1] * self.g(n - 1, k)

        g[0, ANY] = 1
        g[ANY, 0] = 0

        @rule
        def twice(self, n):
            return 2 * self.g(n, 4)

    return Parent


def assert_untouched(parent):
    assert (len(parent.g.rules), parent().twice(3)) == (3, 2172)


def test_each_instance_has_its_own_memo(parent):
    a, b = parent(), parent([1, 1, 1, 1])
    assert (a.g(3, 4), b.g(3, 4), parent.g(b, 3, k=4)) == (1086, 20, 20)
    assert a.g is a.g
    a.demands.value = [0, 0, 0, 2]
    assert (a.g.cache_info().currsize, b.g.cache_info().currsize) == (0, 19)
    assert a.twice(3) == 16
    assert str(inspect.signature(a.g)) == "(n, k)"
    parent.g.cache_clear()
    assert b.g.cache_info().currsize == 0


def test_a_method_needs_an_instance(parent):
    with pytest.raises(ModelError, match="instance"):
        parent.g(3, 4)
    assert parent.g.explain(parent(), 0, 4).rule.value == 1
    assert parent.g.trace(parent(), 3, 4).value == 1086


def test_a_subclass_adds_rules_in_its_body(parent):
    class Child(parent):
        parent.g[0, ANY] = 10

        @parent.g.rule(when=lambda self, n: n > len(self.demands.value))
        def _(self, n, k):
            return -1

    assert (Child().twice(3), Child().twice(5), len(Child.g.rules)) == (21720, -2, 4)
    assert_untouched(parent)


def test_a_subclass_may_first_give_the_function_a_short_name(parent):
    class Child(parent):
        g = parent.g
        g[0, ANY] = 10
        g[1, 4] = 0

    assert (Child().g(0, 4), Child().g(1, 4)) == (10, 0)
    assert_untouched(parent)


def test_a_subclass_removes_a_rule_in_its_body(parent):
    class Child(parent):
        del parent.g[ANY, ANY]
        parent.g[int, int] = 5

    assert Child().g(3, 4) == 5
    assert_untouched(parent)


def test_a_subclass_adds_rules_afterwards(parent):
    class Child(parent):
        pass

    class Grandchild(Child):
        pass

    class Sibling(parent):
        pass

    instances = [parent(), Sibling(), Child(), Grandchild()]
    assert [instance.twice(3) for instance in instances] == [2172] * 4
    Child.g[0, ANY] = 10
    assert [instance.twice.cache_info().currsize for instance in instances] == [1, 1, 0, 0]
    assert [instance.twice(3) for instance in instances] == [2172, 2172, 21720, 21720]

    @Grandchild.g.rule(3, 4)
    def _(self, n, k):
        return 0

    assert [instance.twice(3) for instance in instances] == [2172, 2172, 21720, 0]
    assert_untouched(parent)


def test_a_call_through_a_subclass_uses_the_memo_of_the_instance(parent):
    class Child(parent):
        pass

    child = Child()
    assert child.g(3, 4) == Child.g(child, 3, 4) == 1086
    assert len(child._rule_functions.functions) == 1


def test_a_later_rule_of_the_parent_reaches_subclasses(parent):
    class Child(parent):
        parent.g[0, ANY] = 10

    child = Child()
    assert child.twice(3) == 21720
    parent.g[3, 4] = 7
    assert child.twice(3) == 14


def test_two_extensions_combine(parent):
    class Left(parent):
        parent.g[1, 4] = "left"
        parent.g[3, 4] = "left"

    class Right(parent):
        parent.g[2, 4] = "right"
        parent.g[3, 4] = "right"

    class Both(Left, Right):
        pass

    assert [Both().g(n, 4) for n in range(4)] == [1, "left", "right", "left"]
    assert Left().g(2, 3) == parent().g(2, 3)
    assert_untouched(parent)


def test_a_subclass_may_start_afresh_and_call_super(parent):
    class Child(parent):
        @rule
        def twice(self, n):
            return super().twice(n) + 1

    assert Child().twice(3) == 2173
    assert_untouched(parent)


def test_a_rule_of_one_instance_stays_there_and_goes_with_its_copies(parent):
    special = parent()
    special.g[0, ANY] = 10
    assert special.twice(3) == 21720
    for duplicate in (copy.copy, copy.deepcopy):
        twin = duplicate(special)
        twin.demands = Param([1, 1, 1, 1])
        assert twin.twice(3) == 400
        twin.g[0, ANY] = 0
        assert special.twice(3) == 21720
    assert_untouched(parent)


def test_a_table_without_self_is_extended_like_a_method():
    class Parent:
        speed = RuleFunction("speed")
        speed[ANY] = 1

    class Child(Parent):
        Parent.speed[2] = 5

    class Late(Parent):
        pass

    Late.speed[2] = 7
    assert [kind.speed(2) for kind in (Parent, Child, Late)] == [1, 5, 7]
    assert [kind().speed(2) for kind in (Parent, Child, Late)] == [1, 5, 7]


def test_a_plain_rule_function_as_a_class_attribute_is_left_alone():
    f = rule(lambda n: n)

    class Holder:
        function = f

    assert Holder.function is Holder().function is f


def test_frozen_dataclasses_and_slots():
    @dataclasses.dataclass(frozen=True)
    class Frozen:
        rate: int

        @rule
        def power(self, n):
            return self.rate * self.power(n - 1) if n else 1

    class Slotted:
        __slots__ = ()
        power = Frozen.power

    two = Frozen(2)
    assert (two.power(5), dataclasses.replace(two, rate=3).power(2)) == (32, 9)
    assert two == Frozen(2)
    with pytest.raises(ModelError, match="__slots__"):
        Slotted().power(1)
