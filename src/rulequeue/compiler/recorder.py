"""Records the operations and the decisions of one path through a body."""

from __future__ import annotations

from typing import Any

from rulequeue.compiler.inputs import Inputs, Type
from rulequeue.compiler.program import COMPARISONS, LEAVES, Node, value_of
from rulequeue.engine.holding import Branches
from rulequeue.errors import NotCompilableError

MOST_OPERATIONS = 60_000
MOST_DECISIONS = 400

_VARIES = "it uses a value that changes from cell to cell"
_KEEP_INTEGERS = frozenset(
    {"add", "sub", "mul", "floordiv", "mod", "neg", "abs", "min", "max", "minimum", "maximum"}
)
_BITWISE = ("and_", "or_", "xor")


class NeedsValue(NotCompilableError, TypeError):
    """Python wants a real number where there is only a stand-in for one."""

    def __init__(self, node: Node, reason: str) -> None:
        super().__init__(reason)
        self.dimensions = {part.data for part in _parts(node) if part.op == "index"}


class Recorder:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.pins: dict[Node, Any] = {}
        """Fixed values that shaped the trace. It holds only while they stay the same."""
        self.branches: Branches[Node] = Branches()
        self.events: list[Node | tuple[Node, bool]] = []
        self._done: set[Any] = set()
        self._nodes: dict[Any, Node] = {}

    def start_path(self) -> None:
        self.events, self._done = [], set()

    def node(self, op: str, *operands: Node, data: Any = None) -> Node:
        truths = op in ("add", "mul") and all(map(self._may_be_boolean, operands))
        if truths and self.inputs.involve_numpy:
            if op == "add":
                raise NotCompilableError(
                    "it adds two truth values, which NumPy takes as `or`; use int() on one"
                )
            op = "and_" if all(map(self.is_boolean, operands)) else "min"
        if op in ("add", "sub", "mul"):
            operands = tuple(
                self.node("const", data=int(x.data))
                if x.op == "const" and type(x.data) is bool
                else x
                for x in operands
            )
            neutral = int(op == "mul")
            for unit, other in [operands[::-1]] if op == "sub" else [operands, operands[::-1]]:
                is_unit = unit.op == "const" and unit.integral and unit.data == neutral
                if is_unit and not self._may_be_boolean(other):
                    return other
        key = (op, operands, (type(data), _constant_key(data)) if op == "const" else data)
        node = self._nodes.get(key)
        if node is None:
            if len(self._nodes) >= MOST_OPERATIONS:
                raise NotCompilableError(f"one cell takes over {MOST_OPERATIONS:,} operations")
            fixed = op not in ("index", "read") and all(operand.fixed for operand in operands)
            integral = self._is_integral(op, operands, data)
            node = self._nodes[key] = Node(op, operands, data, len(self._nodes), fixed, integral)
        if op not in LEAVES and node not in self._done:
            self._done.add(node)
            self.events.append(node)
        return node

    def decide(self, condition: Node) -> bool:
        if condition.op not in COMPARISONS:
            if not condition.integral:
                condition = self.node("bool", condition)
            condition = self.node("ne", condition, self.node("const", data=0))
        if condition.fixed:
            return bool(self.pin(condition, "as a condition"))
        outcome = self.branches.decide(condition)
        if len(self.branches.taken) > MOST_DECISIONS:
            raise NeedsValue(condition, f"{_VARIES} to end a loop")
        if (condition, outcome) not in self._done:
            self._done.add((condition, outcome))
            self.events.append((condition, outcome))
        return outcome

    def pin(self, node: Node, use: str) -> Any:
        """The value of a fixed node. A plan is reused only for inputs that give the same."""
        if not node.fixed:
            raise NeedsValue(node, f"{_VARIES} {use}")
        self.pins[node] = pinned(node, self.inputs.data)
        return value_of(node, self.inputs.data)

    def offset(self, node: Node) -> tuple[int, int] | None:
        """The dimension and the distance, if the node is one index plus a fixed integer."""
        terms = _linear(node, 1) if node.integral else None
        if terms is None:
            return None
        moving: dict[int, int] = {}
        for term, factor in terms:
            if not term.fixed:
                moving[term.data] = moving.get(term.data, 0) + factor
        moving = {dimension: factor for dimension, factor in moving.items() if factor}
        if list(moving.values()) != [1]:
            return None
        fixed = [factor * self.pin(term, "") for term, factor in terms if term.fixed]
        return next(iter(moving)), sum(fixed)

    def is_boolean(self, node: Node) -> bool:
        """Whether it is known to be True or False."""
        if node.op in ("input", "gather"):
            slot = node.data[0] if node.op == "input" else node.data
            return self.inputs.slots[slot].form.type is Type.BOOL
        if node.op in _BITWISE:
            return self.is_boolean(node.operands[-1])
        return node.op in COMPARISONS or node.op == "bool" or type(node.data) is bool

    def _may_be_boolean(self, node: Node) -> bool:
        if node.op == "part":
            return bool(node.operands[0].data[0].has_truths)
        if node.op in _BITWISE or node.op in ("min", "max"):
            return self._may_be_boolean(node.operands[-1])
        return self.is_boolean(node)

    def _is_integral(self, op: str, operands: tuple[Node, ...], data: Any) -> bool:
        if op == "const":
            return type(data) is int
        if op in ("input", "gather"):
            return self.inputs.slots[data[0] if op == "input" else data].form.type is Type.INT
        if op in _KEEP_INTEGERS:
            return all(operand.integral or operand.op in COMPARISONS for operand in operands)
        return op in ("index", "wrap", "int", "floor", "ceil")


def pinned(node: Node, data: list[Any]) -> Any:
    """A fixed node's value, or its error, in a form that can be compared."""
    try:
        value = value_of(node, data)
    except Exception as error:
        return type(error)
    return type(value), _constant_key(value)


def _constant_key(value: Any) -> Any:
    if isinstance(value, float):
        return repr(value)
    try:
        hash(value)
    except (TypeError, NotImplementedError):
        return repr(value)
    return value


def _linear(node: Node, factor: int) -> list[tuple[Node, int]] | None:
    if node.fixed or node.op == "index":
        return [(node, factor)]
    signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}.get(node.op)
    if signs is None:
        return None
    terms: list[tuple[Node, int]] = []
    for operand, sign in zip(node.operands, signs, strict=True):
        inner = _linear(operand, factor * sign)
        if inner is None:
            return None
        terms += inner
    return terms


def _parts(node: Node) -> set[Node]:
    found, pending = set(), [node]
    while pending:
        part = pending.pop()
        if part not in found:
            found.add(part)
            pending += part.operands
    return found
