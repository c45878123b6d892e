"""Passive rates, and the minimum that sets the pace of a shared action."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from rulequeue.arithmetic import Number, is_sympy, ratio

Rate: TypeAlias = Any
"""A number or a `Passive`."""


@dataclass(frozen=True, slots=True)
class Passive:
    """`weight * infty`: greater than any number. Weights add and divide as numbers do.

    `origin` says where the activity is written, for messages.
    """

    weight: Number
    origin: str = ""

    def __add__(self, other: "Passive") -> "Passive":
        return Passive(self.weight + other.weight, self.origin)

    def __mul__(self, factor: Number) -> "Passive":
        return Passive(self.weight * factor, self.origin)

    def __truediv__(self, other: "Passive") -> Number:
        return ratio(self.weight, other.weight)


def slower(first: Rate, second: Rate) -> Rate:
    """The smaller of two rates."""
    if type(first) is not Passive:
        return first if type(second) is Passive else _minimum(first, second)
    if type(second) is not Passive:
        return second
    return Passive(_minimum(first.weight, second.weight), first.origin)


def _minimum(first: Number, second: Number) -> Number:
    """Symbols stand for positive numbers. Where that does not decide, the result holds a `Min`."""
    if not (is_sympy(first) or is_sympy(second)):
        return min(first, second)
    import sympy

    excess, _ = sympy.posify(sympy.cancel(first / second - 1))
    if excess.is_nonnegative:
        return second
    return first if excess.is_nonpositive else sympy.Min(first, second)
