"""A user's file. It must pass ruff and strict mypy as it stands, and run."""

from fractions import Fraction
from typing import assert_type

from rulequeue import ANY, Named, OneOf, Param, Repeated, RuleFunction, Where, depth_limit, rule

d = Param([2, 1, 7, 4])


@rule
def g(n: int, k: int) -> int:
    return g(n, k - 1) + d.value[k - 1] * g(n - 1, k)


g[0, ANY] = 1
g[ANY, 0] = 0


@g.rule(n=int, when=lambda n: n < 0)
def _(n: int, k: int) -> int:
    return 0


@g.rule
def _(n: int) -> int:
    return g(n, len(d.value))


@g.rule(str)
def _(n: str) -> int:
    return g(int(n))


@rule(int)
def half(n: int) -> Fraction:
    return Fraction(n, 2)


@rule(OneOf(0, 1), Where(lambda x: x > 0), memo=False, orderless=True)
def pair(a: int, b: int) -> str:
    return f"{a}{b}"


@rule(listable=True)
def square(x: int) -> int:
    return x * x


last = RuleFunction("last")
last[[]] = None


@last.rule([Repeated(), Named("x")])
def _(v: list[int], *, x: int) -> int:
    return x


class Growth:
    def __init__(self, rate: float) -> None:
        self.rate = Param(rate)

    @rule
    def size(self, n: int) -> float:
        return self.rate.value * self.size(n - 1)

    size[0] = 1.0

    @size.rule(when=lambda n: n < 0)
    def _(self, n: int) -> float:
        return 0.0


class Capped(Growth):
    Growth.size[0] = 2.0

    @Growth.size.rule(when=lambda n: n > 10)
    def _(self, n: int) -> float:
        return self.size(10)


with d.override([1, 1, 1, 1]), depth_limit.override(1000):
    assert assert_type(g("3"), int) == 20
assert assert_type(half(1), Fraction) == Fraction(1, 2)
assert assert_type(pair(5, 0), str) == "05"
assert assert_type(Capped(2.0).size(20), float) == 2048
assert square([1, 2]) == [1, 4]
assert last([1, 2]) == 2
assert g.cache_info().hits == 0
assert g.trace(1, 1).value == 2
assert g.explain(0, 1).rule is g.rules[0]
del g[0, ANY]
