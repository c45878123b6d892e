"""What a branch's condition says about the indices, by interval arithmetic."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from rulequeue.compiler.program import Node

Interval = tuple[Any, Any]
"""Integers, or `±math.inf`; both ends are included."""
Box = tuple[Interval, ...]

EVERYTHING: Interval = (-math.inf, math.inf)


def is_about_indices(condition: Node) -> bool:
    return all(side.integral or side.fixed for side in condition.operands)


def fixed_parts(node: Node) -> Iterator[Node]:
    """The fixed operands whose values `Intervals` needs for this condition."""
    for operand in node.operands:
        if operand.fixed:
            yield operand
        elif operand.op in ("add", "sub", "neg", "mul", "min", "max", "abs"):
            yield from fixed_parts(operand)


class Intervals:
    def __init__(self, values: dict[Node, Any]) -> None:
        self._values = {
            node: value
            for node, value in values.items()
            if type(value) in (int, Fraction) or (type(value) is float and math.isfinite(value))
        }

    def narrow(self, box: Box, condition: Node, outcome: bool) -> Box | None:
        """A box that holds every point of `box` with this outcome; None if there is none."""
        if not is_about_indices(condition):
            return box
        left, right = condition.operands
        op = condition.op
        if not outcome:
            op = {"lt": "le", "le": "lt", "eq": "ne", "ne": "eq"}[op]
            left, right = right, left
        if any(side.fixed and side not in self._values for side in (left, right)):
            return box
        ends = list(box)
        a, b = self._range(left, ends), self._range(right, ends)
        if op == "ne":
            wanted = (_without(a, b), _without(b, a))
        elif op == "eq":
            wanted = (b, a)
        elif op == "le":
            wanted = ((-math.inf, b[1]), (a[0], math.inf))
        else:
            wanted = ((-math.inf, _ceil(b[1]) - 1), (_floor(a[0]) + 1, math.inf))
        for side, (low, high) in zip((left, right), wanted, strict=True):
            if not side.fixed and not self._require(side, _ceil(low), _floor(high), ends):
                return None
        return tuple(ends)

    def _range(self, node: Node, box: list[Interval]) -> Interval:
        op = node.op
        if node.fixed:
            value = self._values.get(node)
            return EVERYTHING if value is None else (value, value)
        if op == "index":
            return box[node.data]  # type: ignore[no-any-return]
        if op not in ("add", "sub", "neg", "mul", "min", "max", "abs"):
            return EVERYTHING
        a, b = self._range(node.operands[0], box), self._range(node.operands[-1], box)
        if op == "add":
            return a[0] + b[0], a[1] + b[1]
        if op == "sub":
            return a[0] - b[1], a[1] - b[0]
        if op == "neg":
            return -a[1], -a[0]
        if op == "abs":
            return max(a[0], -a[1], 0), max(-a[0], a[1])
        if op == "mul":
            products = [x * y if x and y else 0 for x in a for y in b]
            return min(products), max(products)
        choose = min if op == "min" else max
        return choose(a[0], b[0]), choose(a[1], b[1])

    def _require(self, node: Node, low: Any, high: Any, box: list[Interval]) -> bool:
        """Narrow the box so that the node can lie in the interval. False if it cannot."""
        now = self._range(node, box)
        if now[0] >= low and now[1] <= high:
            return True
        low, high = max(low, now[0]), min(high, now[1])
        if low > high:
            return False
        if node.op == "index":
            box[node.data] = (low, high)
        if node.fixed or not node.operands:
            return True
        x, y = node.operands[0], node.operands[-1]
        a, b = self._range(x, box), self._range(y, box)
        wanted: list[tuple[Node, Any, Any]] = []
        if node.op == "add":
            wanted = [(x, low - b[1], high - b[0]), (y, low - a[1], high - a[0])]
        elif node.op == "sub":
            wanted = [(x, low + b[0], high + b[1]), (y, a[0] - high, a[1] - low)]
        elif node.op == "neg":
            wanted = [(x, -high, -low)]
        elif node.op == "abs":
            wanted = [(x, -high, high)]
        elif node.op == "min":
            wanted = [(x, low, math.inf), (y, low, math.inf)]
        elif node.op == "max":
            wanted = [(x, -math.inf, high), (y, -math.inf, high)]
        elif node.op == "mul":
            for side, (factor, same) in ((x, b), (y, a)):
                if factor == same and factor > 0:
                    wanted = [(side, _ceil(_over(low, factor)), _floor(_over(high, factor)))]
        return all(self._require(*entry, box) for entry in wanted)


def _without(interval: Interval, other: Interval) -> Interval:
    low, high = interval
    if other[0] != other[1]:
        return interval
    return low + (low == other[0]), high - (high == other[0])


def _over(value: Any, factor: int) -> Any:
    return value if abs(value) == math.inf else Fraction(value, factor)


def _ceil(value: Any) -> Any:
    return value if abs(value) == math.inf else math.ceil(value)


def _floor(value: Any) -> Any:
    return value if abs(value) == math.inf else math.floor(value)
