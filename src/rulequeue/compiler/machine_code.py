"""The nest of loops of a program, as the text of an LLVM module."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any

from rulequeue.compiler.inference import Typing
from rulequeue.compiler.inputs import Slot, Type
from rulequeue.compiler.layout import setting_names
from rulequeue.compiler.machine_ops import STORAGE, Assembler, Value
from rulequeue.compiler.program import Block, Node, Table
from rulequeue.compiler.schedule import Schedule, Vector

LARGEST_INDEX = 2**40

_MOST_CARRIED = 4
_MOST_NESTED = 5  # loops; LLVM's time grows steeply with the depth of a nest


def word_starts(types: list[Type]) -> list[int]:
    """Where each component starts within a cell; the last entry is the cell's size."""
    return [0, *accumulate(len(STORAGE[kind]) for kind in types)]


class MachineCode(Assembler):
    """`run(settings, start, stop, inputs, values and flags of each table...)` does outer steps."""

    def __init__(self, schedule: Schedule, typing: Typing, slots: list[Slot]) -> None:
        super().__init__()
        self._schedule, self._typing, self._slots = schedule, typing, slots
        self.input_starts: dict[int, int] = {}
        """Where the contents of each slot that is read start in `inputs`, in words."""
        self.texts: dict[str, int] = {}
        """The numbers that stand for constant strings."""
        self._input_words = 0
        self._last = len(schedule.indices) - 1
        self._reader = schedule.tables[0]
        self._starts = {t: word_starts(typing.columns[t.number]) for t in schedule.tables}
        self._rows: dict[tuple[Table, Vector], str] = {}
        self._previous = (0,) * self._last + (-1,)
        self._carried = [
            table
            for table in schedule.tables
            if self._previous in schedule.steps[table]
            and len(self._words(table)) <= _MOST_CARRIED
            and schedule.tables == [table]
        ]
        """A narrow table that reads its own last cell keeps that in registers as well."""
        self._nest()
        tables = schedule.tables
        pointers = [f"ptr noalias %{n}{t.number}" for t in tables for n in ("values", "flags")]
        self.text = "\n".join(
            [
                f"define internal void @loops(ptr noalias %settings, i64 %start, i64 %stop, "
                f"ptr noalias dereferenceable({8 * self._input_words + 8}) %inputs, "
                f"{', '.join(pointers)}) alwaysinline {{",
                *self.lines,
                "ret void\n}",
                "define void @run(ptr %settings, i64 %start, i64 %stop, ptr %inputs,",
                "ptr %tables) {",
                *(
                    f"%at{i} = getelementptr ptr, ptr %tables, i64 {i}\n"
                    f"%p{i} = load ptr, ptr %at{i}"
                    for i in range(len(pointers))
                ),
                "call void @loops(ptr %settings, i64 %start, i64 %stop, ptr %inputs, "
                f"{', '.join(f'ptr %p{i}' for i in range(len(pointers)))})",
                "ret void\n}",
                *self.declarations,
            ]
        )

    def _nest(self) -> None:
        schedule = self._schedule
        for place, name in enumerate(setting_names(schedule)):
            self.lines.append(f"%{name} = load i64, ptr {self._address('%settings', place)}")
        for table in self._carried:
            self.lines.append(f"%carried{table.number} = alloca [{_MOST_CARRIED + 1} x i64]")
            if not self._last:
                slab = self.emit(f"and i64 {self.emit('sub i64 %start, 1')}, %mask{table.number}")
                cell = self.emit(f"add i64 {slab}, %row")
                self._carry(table, self.select(self.emit("icmp sgt i64 %start, 0"), "i64", cell, 0))
        with self._loop(0, "%start", "%stop"):
            left = self.emit(f"sub i64 {self.emit('sub i64 %extent0, 1')}, %p0")
            ranges = [self._cone(loop, left) for loop in range(1, self._last + 1)]
            if self._last < _MOST_NESTED:
                self._inner(1, ranges)
            else:
                with self._fused(ranges[:-2]):
                    self._inner(self._last - 1, ranges)

    @contextmanager
    def _fused(self, ranges: list[tuple[str, str]]) -> Iterator[None]:
        """Loops 1, 2, ... as the digits of one counter."""
        lengths, count = [], "1"
        for start, stop in ranges:
            lengths.append(self._clamped(self.emit(f"sub i64 {stop}, {start}"), stop))
            count = self.emit(f"mul i64 {count}, {lengths[-1]}")
        counter = self._last + 1
        with self._loop(counter, "0", count):
            rest = f"%p{counter}"
            for loop in range(len(ranges), 0, -1):
                digit = self.emit(f"urem i64 {rest}, {lengths[loop - 1]}")
                rest = self.emit(f"udiv i64 {rest}, {lengths[loop - 1]}")
                self.lines.append(f"%p{loop} = add i64 {ranges[loop - 1][0]}, {digit}")
            yield

    def _inner(self, loop: int, ranges: list[tuple[str, str]]) -> None:
        if loop >= self._last:
            within = self._row_starts()
            if not self._last:
                return self._step(within)
            for table in self._carried:
                before = self.emit(f"sub i64 {ranges[-1][0]}, 1")
                row = self._rows[table, self._previous[:-1]]
                self._carry(table, self.emit(f"add i64 {row}, {before}"))
        with self._loop(loop, *ranges[loop - 1]):
            if loop == self._last:
                self._step(within)
            else:
                self._inner(loop + 1, ranges)

    def _carry(self, table: Table, cell: str) -> None:
        first, words = self._first_word(table, cell), self._words(table)
        found = [self.emit(f"load {k}, ptr {self._address(first, i)}") for i, k in enumerate(words)]
        flag = self.emit(f"load i8, ptr {self._flag(table, cell)}")
        self._store(table, found, flag, *self._registers(table))

    def _registers(self, table: Table) -> tuple[str, str]:
        return f"%carried{table.number}", self._address(f"%carried{table.number}", _MOST_CARRIED)

    def _store(self, table: Table, words: list[str], flag: str, first: str, flag_at: str) -> None:
        for place, (word, kind) in enumerate(zip(words, self._words(table), strict=False)):
            self.lines.append(f"store {kind} {word}, ptr {self._address(first, place)}")
        self.lines.append(f"store i8 {flag}, ptr {flag_at}")

    def _cone(self, loop: int, left: str) -> tuple[str, str]:
        first = self.emit(f"add i64 %from{loop}, {self.emit(f'mul i64 %fall{loop}, {left}')}")
        last = self.emit(f"add i64 %to{loop}, {self.emit(f'mul i64 %rise{loop}, {left}')}")
        stop = self.emit(f"add i64 {last}, 1")
        return self._clamped(first, f"%extent{loop}"), self._clamped(stop, f"%extent{loop}")

    def _clamped(self, place: str, extent: str) -> str:
        place = self.select(self.emit(f"icmp sgt i64 {place}, 0"), "i64", place, 0)
        return self.select(self.emit(f"icmp slt i64 {place}, {extent}"), "i64", place, extent)

    @contextmanager
    def _loop(self, loop: int, start: str, stop: str) -> Iterator[None]:
        self.lines += [
            f"br label %before{loop}\nbefore{loop}:\nbr label %head{loop}\nhead{loop}:",
            f"%p{loop} = phi i64 [{start}, %before{loop}], [%next{loop}, %tail{loop}]",
        ]
        more = self.emit(f"icmp slt i64 %p{loop}, {stop}")
        self.lines.append(f"br i1 {more}, label %body{loop}, label %after{loop}\nbody{loop}:")
        yield
        self.lines.append(
            f"br label %tail{loop}\ntail{loop}:\n%next{loop} = add nsw i64 %p{loop}, 1\n"
            f"br label %head{loop}\nafter{loop}:"
        )

    def _row_starts(self) -> dict[Table, str]:
        """Find each row that is read or written, and say which tables this row is in."""
        schedule, outer = self._schedule, range(self._last or 1)
        within = {}
        for table in schedule.tables:
            steps = {step[: len(outer)] for step in schedule.steps[table]}
            for step in sorted({(0,) * len(outer), *steps}):
                self.ok, offset = "true", "0"
                for loop in outer:
                    place = self.emit(f"add i64 %p{loop}, {step[loop]}")
                    if step[loop]:
                        self.require(self.emit(f"icmp ult i64 {place}, %extent{loop}"))
                    if not loop:
                        place = self.emit(f"and i64 {place}, %mask{table.number}")
                    if self._last:
                        place = self.emit(f"mul i64 {place}, %stride{loop}")
                    offset = self.emit(f"add i64 {offset}, {place}")
                start = self.emit(f"add i64 %row, {self._spread(table, offset)}")
                start = self.select(self.ok, "i64", start, 0)
                self._rows[table, step] = self.emit(f"add i64 {start}, {schedule.padding[0]}")
            self.ok = "true"
            for loop in outer:
                self._require_within(table, loop)
            within[table] = self.ok
        return within

    def _require_within(self, table: Table, loop: int) -> None:
        self.require(self.emit(f"icmp sge i64 %p{loop}, %low{table.number}_{loop}"))
        self.require(self.emit(f"icmp sle i64 %p{loop}, %high{table.number}_{loop}"))

    def _spread(self, table: Table, offset: str) -> str:
        kept = self._schedule.is_kept(table)
        return offset if kept else self.emit(f"mul i64 {offset}, %spread{table.number}")

    def _cell(self, table: Table, step: Vector) -> str:
        row = self._rows[table, step[: self._last or 1]]
        if not self._last:
            return row
        column = self._spread(table, self.emit(f"add nsw i64 %p{self._last}, {step[-1]}"))
        return self.emit(f"add nsw i64 {row}, {column}")

    def _step(self, within: dict[Table, str]) -> None:
        for table in self._schedule.tables:
            self._reader, number = table, table.number
            self.ok = within[table] if len(within) > 1 else "true"
            if self._last and len(within) > 1:
                self._require_within(table, self._last)
            self.lines.append(f"br i1 {self.ok}, label %table{number}, label %done{number}")
            pending = [(f"table{number}", table.tree, {}, "true")]  # type: ignore[var-annotated]
            while pending:
                label, block, known, self.ok = pending.pop()
                self.lines.append(f"{label}:")
                labels = self._block(block, known)
                pending += [
                    (x, arm, dict(known), self.ok)
                    for x, arm in zip(labels, block.arms, strict=True)
                ]
            self.lines.append(f"done{number}:")

    def _block(self, block: Block, known: dict[Node, Any]) -> list[str]:
        for step in block.steps:
            self._value(step, known)
        if block.condition is not None:
            test, labels = (
                self._value(block.condition, known).words[0],
                [self.fresh(), self.fresh()],
            )
            self.lines.append(f"br i1 {test}, label %{labels[0]}, label %{labels[1]}")
            return labels
        table = self._reader
        words: list[str] = []
        if block.values is None:
            self.ok = "false"
        for node, kind in zip(block.values or (), self._typing.columns[table.number], strict=False):
            value = self._value(node, known)
            words += () if value is None else self.convert(value, kind).words
        cell = self._cell(table, (0,) * (self._last + 1))
        flag = self.emit(f"zext i1 {self.ok} to i8")
        self._store(table, words, flag, self._first_word(table, cell), self._flag(table, cell))
        if table in self._carried:
            self._store(table, words, flag, *self._registers(table))
        self.lines.append(f"br label %done{table.number}")
        return []

    def _value(self, node: Node, known: dict[Node, Any]) -> Any:
        if node not in known:
            known[node] = self._compute(node, [self._value(x, known) for x in node.operands])
        return known[node]

    def _compute(self, node: Node, operands: list[Any]) -> Any:
        schedule, kind = self._schedule, self._typing.of(node)
        assert kind is not None
        if node.op == "const":
            if kind is Type.TEXT:
                return Value(kind, (str(self.texts.setdefault(node.data, len(self.texts))),))
            return self.constant(node.data, kind)
        if node.op == "index":
            loop = schedule.indices.index(node.data)
            place = self.emit(f"add nsw i64 %origin{loop}, %p{loop}")
            place = self.emit(f"sub nsw i64 {place}, {schedule.shifts[self._reader][loop]}")
            return Value(
                kind,
                (self.emit(f"mul nsw i64 {place}, {schedule.signs[loop]}"),),
                4 * LARGEST_INDEX,
            )
        if node.op == "input":
            return self._input(node.data[0], node.data[1], kind)
        if node.op == "gather":
            return self._input(node.data, operands[0].words[0], kind)
        if node.op == "read":
            table = node.data[0]
            step = schedule.step(self._reader, *node.data)
            if table in self._carried and step == self._previous:
                first, flag_at = self._registers(table)
            else:
                cell = self._cell(table, step)
                first, flag_at = self._first_word(table, cell), self._flag(table, cell)
            flag = self.emit(f"load i8, ptr {flag_at}")
            self.require(self.emit(f"trunc i8 {flag} to i1"))
            return first
        if node.op == "part":
            table = node.operands[0].data[0]
            value = self._load(operands[0], self._starts[table][node.data], kind)
            return value._replace(bound=self._typing.bounds[table.number][node.data])
        return self.operation(node, kind, operands)

    def _input(self, slot: int, position: Any, kind: Type) -> Value:
        size = len(STORAGE[kind])
        if slot not in self.input_starts:
            self.input_starts[slot] = self._input_words
            self._input_words += size * math.prod(self._slots[slot].form.shape)
        start = self._address("%inputs", self.input_starts[slot])
        first = self._address(start, self.emit(f"mul i64 {position}, {size}"))
        if kind is Type.BOOL:
            word = self._load(first, 0, Type.INT).words[0]
            return Value(kind, (self.emit(f"icmp ne i64 {word}, 0"),))
        return self._load(first, 0, kind)

    def _load(self, first: str, start: int, kind: Type) -> Value:
        places = enumerate(STORAGE[kind], start)
        return Value(
            kind, tuple(self.emit(f"load {k}, ptr {self._address(first, i)}") for i, k in places)
        )

    def _words(self, table: Table) -> list[str]:
        return [word for kind in self._typing.columns[table.number] for word in STORAGE[kind]]

    def _first_word(self, table: Table, cell: str) -> str:
        offset = self.emit(f"mul nsw i64 {cell}, {self._starts[table][-1]}")
        return self._address(f"%values{table.number}", offset)

    def _flag(self, table: Table, cell: str) -> str:
        return self.emit(f"getelementptr inbounds i8, ptr %flags{table.number}, i64 {cell}")

    def _address(self, base: str, word: Any) -> str:
        return self.emit(f"getelementptr inbounds i64, ptr {base}, i64 {word}")
