"""Dual numbers: run a solver on them, and it carries a derivative along with each value."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, each
from rulequeue.networks.model import Model
from rulequeue.networks.numbers import Numbers


@numbers.Number.register
class Dual:
    """`value + slope·ε`, where ε² = 0."""

    __slots__ = ("slope", "value")

    def __init__(self, value: Any, slope: Any) -> None:
        self.value, self.slope = value, slope

    def __add__(self, other: Any) -> Any:
        if type(other) is Dual:
            return Dual(self.value + other.value, self.slope + other.slope)
        return NotImplemented if _is_array(other) else Dual(self.value + other, self.slope)

    def __mul__(self, other: Any) -> Any:
        if type(other) is Dual:
            slope = self.slope * other.value + self.value * other.slope
            return Dual(self.value * other.value, slope)
        return NotImplemented if _is_array(other) else Dual(self.value * other, self.slope * other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if type(other) is Dual:
            value = self.value / other.value
            return Dual(value, (self.slope - value * other.slope) / other.value)
        return NotImplemented if _is_array(other) else Dual(self.value / other, self.slope / other)

    def __rtruediv__(self, other: Any) -> Dual:
        value = other / self.value
        return Dual(value, -value * self.slope / self.value)

    def __neg__(self) -> Dual:
        return Dual(-self.value, -self.slope)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __bool__(self) -> bool:
        return bool(self.value or self.slope)


def _is_array(value: Any) -> bool:
    return type(value) is np.ndarray


class Duals(Numbers):
    """Duals over other working numbers. `export` gives the slopes."""

    def __init__(self, base: Numbers) -> None:
        self._base = base
        self.kind = base.kind

    def lift(self, values: Any) -> Array:
        lifted = self._base.lift(values)
        return each(Dual, lifted, self._base.full(lifted.shape, 0))

    def export(self, array: Array) -> Array:
        return self._base.export(self._part(array, "slope"))

    def plain(self, value: Any) -> Number:
        return self._base.plain(value.value)

    def widen(self, array: Array) -> Array:
        parts = (self._base.widen(self._part(array, name)) for name in ("value", "slope"))
        return each(Dual, *parts)

    def quotients(self, numerators: Array, denominators: Array) -> Array:
        one = self.widen(self.full(1, 1))[0]
        ratios = each(lambda a, b: one * a / b, numerators, denominators)
        parts = (each(attrgetter(name), ratios) for name in ("value", "slope"))
        return each(Dual, *(self._base.quotients(part, np.array([one.value])) for part in parts))

    def words(self, rows: Sequence[Array], population: Sequence[int]) -> float:
        return 2 * self._base.words([self._part(row, "value") for row in rows], population)

    def seconds(self, words: float, reducing: bool) -> float:
        if self.kind is Kind.FLOAT:
            return 3e-6 if reducing else 4e-5
        return 4 * self._base.seconds(words, reducing=True)

    def _part(self, array: Array, name: str) -> Array:
        return each(attrgetter(name), array + self.full(array.shape, 0)).astype(self._base.dtype)


def derivative(model: Model, c: int, k: int, measure: Callable[[Model], Array]) -> Array:
    """The derivative of a measure with respect to the demand of class c at station k."""
    base = model.numbers
    step: Number = 1
    if base.kind is Kind.FLOAT:
        # Per unit of time, the slope of a throughput is about its square, which can leave the
        # range of floats. Per length of a passage, each slope is of the size of its value.
        chain = model.chain_of[c]
        step = float(max(*model.chain_demands[chain], model.layout.think[chain])) or 1
    model = Model.of(model.layout, Duals(base))
    demands = model.demands.copy()
    demands[c, k] = Dual(demands[c, k].value, demands[c, k].slope + step)
    with np.errstate(all="ignore"):
        slopes = model.numbers.export(measure(replace(model, demands=demands)))
        return slopes if step == 1 else base.export(slopes / step)
