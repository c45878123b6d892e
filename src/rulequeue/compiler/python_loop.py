"""A program as a generated Python loop, for exact numbers and any other Python objects."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any

from rulequeue.arithmetic import exact_value, to_flint
from rulequeue.compiler.inputs import Inputs
from rulequeue.compiler.layout import Layout, setting_names
from rulequeue.compiler.program import OPERATIONS, Block, Node, Table, value_of, wrap
from rulequeue.compiler.schedule import Schedule
from rulequeue.compiler.shapes import SCALAR

_INFIX = {
    **{"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"},
    **{"lt": "<", "le": "<=", "eq": "==", "ne": "!="},
}


@dataclass(frozen=True, slots=True)
class Failure:
    """In place of a value: the cell that first failed. It passes to each cell that reads it."""

    reason: str
    table: Table | None = None
    place: tuple[int, ...] = ()


OUTSIDE = Failure("no bound on its recursion was found")


class PythonLoop:
    def __init__(self, schedule: Schedule, flint: bool) -> None:
        self._schedule, self._flint = schedule, flint
        self._scope: dict[str, Any] = {f.__name__: f for f in (Failure, wrap, product, _divide)}
        self._inputs: dict[str, None] = {}
        self._rows: dict[tuple[Table, tuple[int, ...]], str] = {}
        self._reader = schedule.tables[0]
        exec(compile(self._source(), "<compiled rules>", "exec"), self._scope)

    def start(self, layout: Layout, inputs: Inputs) -> PythonRun:
        data = [d if isinstance(d, list | str | None) else d.tolist() for d in inputs.data]
        if self._flint:
            data = [list(map(_to_flint, d)) if isinstance(d, list) else d for d in data]
        stores = {}
        for table in self._schedule.tables:
            stores[table] = cells = [OUTSIDE] * layout.size(table)
            rim = layout.stores[table].rim
            if rim is not None:
                values: Any = tuple(self._number(value_of(node, data)) for node in rim)
                cells[: layout.row] = [values[0] if table.shape == SCALAR else values] * layout.row
        return PythonRun(self._scope["run"], layout, data, stores, self._flint)

    def _number(self, value: Any) -> Any:
        return _to_flint(value) if self._flint else value

    def _source(self) -> str:
        schedule = self._schedule
        last = len(schedule.indices) - 1
        cell = [line for table in schedule.tables for line in self._table(table)]
        inner = []
        for loop in range(1, last + 1):
            first = f"max(0, from{loop} + fall{loop} * left)"
            inner.append(f"range({first}, min(extent{loop}, to{loop} + rise{loop} * left + 1))")
        lines = [*self._row_starts()]
        if last:
            middle = "".join(f"p{loop}, " for loop in range(1, last))
            lines += [f"for p{last} in columns:", *_indented(cell)]
            lines = [f"for ({middle}) in product({', '.join(inner[:-1])}):", *_indented(lines)]
            lines = ["left = extent0 - 1 - p0", f"columns = {inner[-1]}", *lines]
        else:
            lines += cell
        lines = [
            f"{', '.join(setting_names(schedule))} = settings",
            "".join(f"table{table.number}, " for table in schedule.tables) + "= stores",
            *self._inputs,
            "for p0 in range(start, stop):",
            *_indented(lines),
        ]
        return "\n".join(["def run(settings, data, stores, start, stop):", *_indented(lines)])

    def _row_starts(self) -> list[str]:
        """Where each row that is read or written starts, and which tables this row is in."""
        schedule = self._schedule
        outer = range(max(1, len(schedule.indices) - 1))
        lines = []
        for (table, step), name in self._rows.items():
            number = table.number
            terms = [f"((p0 + {step[0]}) & mask{number}) * stride0"]
            terms += [f"(p{loop} + {step[loop]}) * stride{loop}" for loop in outer[1:]]
            inside = [f"0 <= p{loop} + {step[loop]} < extent{loop}" for loop in outer if step[loop]]
            start = f"row + ({' + '.join(terms)})" + f" * spread{number}" * (
                not schedule.is_kept(table)
            )
            if inside:
                start = f"({start} if {' and '.join(inside)} else 0)"
            lines.append(f"{name} = {start} + {schedule.padding[0]}")
        for number in (table.number for table in schedule.tables):
            tests = [f"low{number}_{loop} <= p{loop} <= high{number}_{loop}" for loop in outer]
            lines.append(f"within{number} = {' and '.join(tests)}")
        return lines

    def _cell(self, table: Table, step: tuple[int, ...]) -> str:
        last = len(step) - 1
        row = self._rows.setdefault((table, step[: last or 1]), f"row_{len(self._rows)}")
        if not last:
            return f"table{table.number}[{row}]"
        spread = "" if self._schedule.is_kept(table) else f" * spread{table.number}"
        return f"table{table.number}[{row} + p{last}{spread}{f' + {step[-1]}' * bool(step[-1])}]"

    def _table(self, table: Table) -> list[str]:
        self._reader = table
        last, number = len(self._schedule.indices) - 1, table.number
        test = f"within{number}"
        if last:
            test += f" and low{number}_{last} <= p{last} <= high{number}_{last}"
        lines = [
            "try:",
            "    while True:",
            *_indented(_indented(self._block(table.tree, set()))),
            "except Exception as error:",
            f"    value = {self._failure('repr(error)')}",
            f"{self._cell(table, (0,) * (last + 1))} = value",
        ]
        return [f"if {test}:", *_indented(lines)]

    def _failure(self, reason: str) -> str:
        place = "".join(f"p{loop}, " for loop in range(len(self._schedule.indices)))
        return f"Failure({reason}, {self._constant(self._reader)}, ({place}))"

    def _block(self, block: Block, done: set[Node]) -> list[str]:
        """Each path ends in `break`, so the longer arm of a branch needs no indentation."""
        lines: list[str] = []
        while True:
            for step in block.steps:
                self._name(step, done, lines)
            if block.condition is None:
                break
            short = min((0, 1), key=lambda arm: sum(1 for _ in block.arms[arm].walk()))
            lines.append(f"if {'not ' * short}{self._name(block.condition, done, lines)}:")
            lines += _indented(self._block(block.arms[short], set(done)))
            block = block.arms[1 - short]
        if block.values is None:
            return [*lines, f"value = {self._failure(repr(block.failure))}", "break"]
        names = [self._name(value, done, lines) for value in block.values]
        result = (
            names[0] if self._reader.shape == SCALAR else f"({''.join(f'{n}, ' for n in names)})"
        )
        return [*lines, f"value = {result}", "break"]

    def _name(self, node: Node, done: set[Node], lines: list[str]) -> str:
        """The variable that holds a node, after adding whatever lines it still needs."""
        name = f"v{node.number}"
        if node.op == "const":
            small = type(node.data) is int and 0 <= node.data < 10**9
            return repr(node.data) if small else self._constant(self._number(node.data))
        if node.op == "input":
            self._inputs[f"{name} = data[{node.data[0]}][{node.data[1]}]"] = None
            return name
        if node.op == "part":
            read = node.operands[0]
            return f"v{read.number}" + ("" if read.data[0].shape == SCALAR else f"_{node.data}")
        if node not in done:
            done.add(node)
            operands = [self._name(operand, done, lines) for operand in node.operands]
            lines.append(f"{name} = {self._expression(node, operands)}")
            if node.op == "read":
                lines += [f"if {name}.__class__ is Failure:", f"    value = {name}", "    break"]
                if node.data[0].shape != SCALAR:
                    parts = "".join(f"{name}_{part}, " for part in range(node.data[0].width))
                    lines.append(f"({parts}) = {name}")
        return name

    def _expression(self, node: Node, operands: list[str]) -> str:
        op, schedule = node.op, self._schedule
        if op == "index":
            loop = schedule.indices.index(node.data)
            place = f"origin{loop} + p{loop}"
            shift = schedule.shifts[self._reader][loop]
            place += f" - {shift}" * bool(shift)
            return place if schedule.signs[loop] > 0 else f"-({place})"
        if op == "read":
            return self._cell(node.data[0], schedule.step(self._reader, *node.data))
        if op == "gather":
            self._inputs[f"data{node.data} = data[{node.data}]"] = None
            return f"data{node.data}[{operands[0]}]"
        if op == "wrap":
            index = operands[0]
            checked = f"wrap({index}, {node.data})"
            quick = f"{index} if 0 <= {index} < {node.data} else {checked}"
            return quick if node.operands[0].integral else checked
        if op == "truediv" and self._flint:
            return f"_divide({', '.join(operands)})"
        if op in _INFIX:
            return f" {_INFIX[op]} ".join(operands)
        function = node.data if op == "call" else OPERATIONS[op]
        expression = f"{self._constant(function)}({', '.join(operands)})"
        return f"{self._constant(_to_flint)}({expression})" if self._flint else expression

    def _constant(self, value: Any) -> str:
        name = f"c{len(self._scope)}"
        self._scope[name] = value
        return name


class PythonRun:
    operations_per_batch = 1 << 62  # Python sees an interrupt at any time

    def __init__(
        self, run: Any, layout: Layout, data: list[Any], stores: dict[Table, list[Any]], flint: bool
    ) -> None:
        self._run, self._settings, self._data = run, layout.numbers(), data
        self._stores, self._flint = stores, flint

    def advance(self, start: int, stop: int) -> None:
        self._run(self._settings, self._data, list(self._stores.values()), start, stop)

    def fetch(self, table: Table, cells: Any) -> Any:
        """The components of the cells in one flat list, or the first failure among them."""
        store = self._stores[table]
        values = [store[cell] for cell in cells.tolist()]
        for value in values:
            if type(value) is Failure:
                return value
        if table.shape != SCALAR:
            values = [part for value in values for part in value]
        return list(map(_from_flint, values)) if self._flint else values


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _to_flint(value: Any) -> Any:
    return to_flint(value) if isinstance(value, Fraction) else value


def _from_flint(value: Any) -> Any:
    if type(value).__name__ != "fmpq":
        return value
    exact: Any = exact_value(value)
    return Fraction(exact) if isinstance(exact, int) else exact


def _divide(a: Any, b: Any) -> Any:
    quotient = a / b
    if type(quotient) is float:
        raise TypeError("FLINT's fractions do not mix with floats")
    return quotient
