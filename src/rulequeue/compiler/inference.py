"""The type of every operation and table, which decides how a program can run."""

import math
from typing import Any

import numpy as np

from rulequeue.compiler.inputs import Type, type_of
from rulequeue.compiler.program import COMPARISONS, Node
from rulequeue.compiler.tracing import Program
from rulequeue.errors import NotCompilableError

_IN_C = "exp expm1 log log1p log2 log10 sqrt fabs sin cos tan sinh cosh tanh".split()
MACHINE_FUNCTIONS: dict[Any, str] = {
    **{
        getattr(math, name): name for name in [*_IN_C, *"pow asin acos atan atan2 erf erfc".split()]
    },
    **{getattr(np, name): name for name in [*_IN_C, "floor", "ceil"]},
    **{getattr(np, f"arc{name}"): f"a{name}" for name in ("sin", "cos", "tan")},
}

_INTEGERS = {Type.BOOL, Type.INT}
_REALS = {*_INTEGERS, Type.FLOAT, Type.MIXED}
_ARITHMETIC = {"add", "sub", "mul", "neg", "abs"}
_CHOICES = {"min", "max", "minimum", "maximum", "select"}


def join(types: set[Type]) -> Type:
    """The type that holds values of any of the types."""
    if len(types) == 1:
        return next(iter(types))
    if types <= _REALS:
        return Type.INT if types <= _INTEGERS else Type.MIXED
    if types <= {*_REALS, Type.WIDE}:
        return Type.WIDE
    return Type.RATIONAL if types <= {*_INTEGERS, Type.RATIONAL} else Type.OBJECT


class Typing:
    """Types found by iteration, from the base cases up."""

    def __init__(self, program: Program) -> None:
        self._slots = program.slots
        self.nodes: dict[Node, Type | None] = {}
        self._columns: list[list[set[Type]]] = [
            [set() for _ in range(t.width)] for t in program.tables
        ]
        blocks = [(table, block) for table in program.tables for block in table.tree.walk()]
        changed = True
        while changed:
            changed = False
            self.nodes.clear()
            for table, block in blocks:
                for node in [*block.steps, *filter(None, [block.condition])]:
                    self.of(node)
                for column, value in zip(
                    self._columns[table.number], block.values or (), strict=False
                ):
                    found = self.of(value)
                    if found is not None and found not in column:
                        column.add(found)
                        changed = True
        self.columns = [[join(c) if c else Type.INT for c in table] for table in self._columns]
        self.bounds = [[0.0] * table.width for table in program.tables]
        """The largest size of each component as an integer: small if only base cases are ones."""
        for table, block in blocks:
            for part, value in enumerate(block.values or ()):
                if self.nodes[value] is not Type.FLOAT:
                    size = abs(value.data) if value.op == "const" and value.integral else math.inf
                    self.bounds[table.number][part] = max(self.bounds[table.number][part], size)
        for table in program.tables:
            whole = any(
                block.values and all(self.nodes[value] in _INTEGERS for value in block.values)
                for block in table.tree.walk()
            )
            if table.edited and whole and not set(self.columns[table.number]) <= _INTEGERS:
                raise NotCompilableError(
                    f"it writes into an array of integers from {table.name}, which drops any "
                    "fraction; make the base case with floats"
                )
        self.operations = sum(len(block.steps) + len(block.values or ()) + 1 for _, block in blocks)
        used = {found for node, found in self.nodes.items() if node.op != "read"}
        stored = {found for table in self._columns for column in table for found in column}
        self.fits_machine = used <= {*_REALS, Type.WIDE, Type.TEXT} and not stored & {
            Type.TEXT,
            Type.BOOL,
        }
        self.has_floats = bool(stored & {Type.FLOAT, Type.MIXED, Type.WIDE})
        rational = used <= {*_INTEGERS, Type.RATIONAL, Type.TEXT}
        self.fits_flint = (
            rational
            and Type.RATIONAL in used
            and all(
                node.op in _FLINT_OPERATIONS
                for node in self.nodes
                if any(self.nodes[operand] is Type.RATIONAL for operand in node.operands)
            )
        )

    def of(self, node: Node) -> Type | None:
        """None while it depends on a table of which nothing is known."""
        if node not in self.nodes:
            operands = [self.of(operand) for operand in node.operands]
            known = [found for found in operands if found is not None]
            if node.op == "part":
                column = self._columns[node.operands[0].data[0].number][node.data]
                self.nodes[node] = join(column) if column else None
            else:
                self.nodes[node] = (
                    self._result(node, known) if len(known) == len(operands) else None
                )
        return self.nodes[node]

    def _result(self, node: Node, operands: list[Type]) -> Type:
        op, types = node.op, set(operands)
        if op == "const":
            return type_of([node.data]) or Type.OBJECT
        if op in ("index", "read"):
            return Type.INT
        if op in ("input", "gather"):
            return (
                self._slots[node.data[0] if op == "input" else node.data].form.type or Type.OBJECT
            )
        if op in ("eq", "ne") and types == {Type.TEXT}:
            return Type.BOOL
        if op == "select":
            return join(set(operands[1:])) if types <= _REALS else Type.OBJECT
        common = join(types)
        if common in (Type.TEXT, Type.OBJECT):
            return Type.OBJECT
        if op in COMPARISONS or op == "bool":
            return Type.BOOL
        if common is Type.RATIONAL or op == "fraction":
            exact = op in _ARITHMETIC | _CHOICES | {"fraction", "truediv"}
            return Type.RATIONAL if exact and types <= {*_INTEGERS, Type.RATIONAL} else Type.OBJECT
        if common is Type.WIDE:
            return common if op in ("add", "sub", "mul", "truediv", "neg") else Type.OBJECT
        if op in _CHOICES:
            return common
        if op in ("truediv", "float"):
            return Type.FLOAT
        if op in ("int", "floor", "ceil"):
            return Type.INT
        if op == "call":
            arity = 2 if node.data in (math.pow, math.atan2) else 1
            return (
                Type.FLOAT
                if node.data in MACHINE_FUNCTIONS and len(operands) == arity
                else Type.OBJECT
            )
        if op in _ARITHMETIC or op == "power":
            if Type.FLOAT in types:
                return Type.FLOAT
            whole = op != "power" or not _looks_negative(node.operands[1])
            return Type.INT if types <= _INTEGERS and whole else Type.MIXED
        if op in ("floordiv", "mod") and Type.FLOAT in types:
            return Type.FLOAT
        if types <= _INTEGERS and op in ("and_", "or_", "xor"):
            return common
        return Type.INT if types <= _INTEGERS and op in ("floordiv", "mod", "wrap") else Type.OBJECT


def _looks_negative(exponent: Node) -> bool:
    """Any other power of integers is taken for an integer, and machine code checks that it is."""
    return exponent.op == "neg" or (exponent.op == "const" and exponent.data < 0)


_FLINT_OPERATIONS = {
    "bool",
    "add",
    "sub",
    "mul",
    "truediv",
    "neg",
    "abs",
    "min",
    "max",
    *COMPARISONS,
}
