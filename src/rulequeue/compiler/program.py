"""What tracing makes of a rule set: tables whose cells are decision trees of scalar operations."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

COMPARISONS = frozenset({"lt", "le", "eq", "ne"})
LEAVES = frozenset({"const", "index", "input"})


@dataclass(eq=False, slots=True)
class Node:
    """One operation. Equal operations are one node, so nodes compare by identity.

    Besides those in `OPERATIONS`: `const` (a value), `index` (a dimension), `input` (a slot and a
    position in it), `gather` (a slot, at its operand's position), `wrap` (Python's check of an
    index against a length), `call` (a pure function), `read` (a table and offsets) and `part`
    (one component of a `read`).
    """

    op: str
    operands: tuple[Node, ...]
    data: Any
    number: int
    fixed: bool
    """It depends on the inputs alone, and is the same in every cell."""
    integral: bool
    """It is known to be a Python integer, whatever the tables hold."""


@dataclass(eq=False)
class Block:
    """Operations in the order in which the body does them, then a branch, a result or a failure."""

    steps: list[Node]
    condition: Node | None = None
    arms: tuple[Block, ...] = ()
    """Where the condition is true, and where it is false."""
    values: tuple[Node, ...] | None = None
    failure: str = ""

    def walk(self) -> Iterator[Block]:
        pending = [self]
        while pending:
            block = pending.pop()
            yield block
            pending += block.arms[::-1]


@dataclass(eq=False)
class Table:
    """One rule function under one shape of call, as a function of the loop's indices."""

    number: int
    name: str
    slot: int
    """The input that holds the rule function."""
    arguments: tuple[Any, ...]
    """Stand-ins for the arguments of the current cell."""
    shape: Any = None
    width: int = 0
    uneven: bool = False
    """Its base cases have another shape than its other values, so callers inline them."""
    has_truths: bool = False
    """Some of its values are True or False."""
    edited: bool = False
    """A rule writes into a copy of one of its arrays."""
    tree: Block = field(default_factory=lambda: Block([]))

    def reads(self) -> list[tuple[Table, tuple[int, ...]]]:
        steps = (step for block in self.tree.walk() for step in block.steps)
        return list(dict.fromkeys(step.data for step in steps if step.op == "read"))


def power(base: Any, exponent: Any) -> Any:
    result = base**exponent
    if type(result) is complex and type(base) is float:
        raise ArithmeticError("Python and NumPy disagree on this power of a negative number")
    return result


def wrap(index: int, length: int) -> int:
    if not -length <= operator.index(index) < length:
        raise IndexError("index out of range")
    return index % length


OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "floordiv")},
    **{name: getattr(operator, name) for name in ("mod", "neg", "and_", "or_", "xor")},
    **{name: getattr(operator, name) for name in ("lshift", "rshift", *COMPARISONS)},
    **{function.__name__: function for function in (abs, min, max, bool, float, int, power)},
    "floor": math.floor,
    "ceil": math.ceil,
    "fraction": Fraction,
    "minimum": lambda a, b: b if b < a or b != b else a,  # NumPy's pass NaN on
    "maximum": lambda a, b: b if b > a or b != b else a,
    "select": lambda condition, a, b: a if condition else b,
}


def value_of(node: Node, data: list[Any]) -> Any:
    """The value of a fixed node, given the flat contents of each input."""
    known: dict[Node, Any] = {}
    pending = [node]
    while pending:
        top = pending[-1]
        missing = [operand for operand in top.operands if operand not in known]
        if missing:
            pending += missing
        else:
            known[pending.pop()] = _apply(top, [known[operand] for operand in top.operands], data)
    return known[node]


def _apply(node: Node, operands: list[Any], data: list[Any]) -> Any:
    if node.op == "const":
        return node.data
    if node.op in ("input", "gather"):
        slot, position = node.data if node.op == "input" else (node.data, operands[0])
        contents = data[slot]
        return contents[position] if isinstance(contents, list | str) else contents.item(position)
    if node.op == "wrap":
        return wrap(operands[0], node.data)
    return (node.data if node.op == "call" else OPERATIONS[node.op])(*operands)
