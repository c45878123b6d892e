"""Compile a program with LLVM, and run it on NumPy's memory."""

from __future__ import annotations

import ctypes
import functools
import threading
from typing import Any

import numpy as np

from rulequeue.arithmetic import WideFloat
from rulequeue.compiler.inference import Typing
from rulequeue.compiler.inputs import Inputs, Slot, Type, type_of
from rulequeue.compiler.layout import Layout
from rulequeue.compiler.machine_code import MachineCode, word_starts
from rulequeue.compiler.machine_ops import wide_words
from rulequeue.compiler.program import Table, value_of
from rulequeue.compiler.python_loop import Failure
from rulequeue.compiler.schedule import Schedule

_FULLY_OPTIMIZED = 2500  # operations; past this, the optimiser's time grows faster than its gain
_FAILED = Failure("machine numbers cannot hold it")
_POINTER = ctypes.c_void_p
_RUN = ctypes.CFUNCTYPE(None, _POINTER, ctypes.c_int64, ctypes.c_int64, _POINTER, _POINTER)
_compiling = threading.Lock()


class MachineLoop:
    def __init__(self, schedule: Schedule, typing: Typing, slots: list[Slot]) -> None:
        code = MachineCode(schedule, typing, slots)
        self._input_starts, self._texts = code.input_starts, code.texts
        self._columns = typing.columns
        with _compiling:
            self._run = assemble(code.text, typing.operations <= _FULLY_OPTIMIZED)

    def start(self, layout: Layout, inputs: Inputs) -> MachineRun:
        texts = dict(self._texts)
        parts = [
            _packed(inputs.data[slot], inputs.slots[slot].form.type, texts)
            for slot in self._input_starts
        ]
        stores = {}
        for table in layout.schedule.tables:
            columns = self._columns[table.number]
            values = np.zeros((layout.size(table), word_starts(columns)[-1]), dtype=np.int64)
            flags = np.zeros(len(values), dtype=np.uint8)
            rim = layout.stores[table].rim
            if rim:
                entries = {
                    (node, kind): _rim_entry(value_of(node, inputs.data), kind)
                    for node, kind in dict.fromkeys(zip(rim, columns, strict=True))
                }
                if all(entry is not None for entry in entries.values()):
                    words = [entries[key] for key in zip(rim, columns, strict=True)]
                    values[: layout.row], flags[: layout.row] = np.concatenate(words), 1
            stores[table] = (values, flags, columns)
        return MachineRun(self._run, layout, np.concatenate([*parts, [0]]), stores)


class MachineRun:
    operations_per_batch = 1 << 26  # then Python looks for an interrupt

    def __init__(self, run: Any, layout: Layout, inputs: Any, stores: dict[Table, Any]) -> None:
        self._run, self._stores = run, stores
        tables = [array.ctypes.data for store in stores.values() for array in store[:2]]
        self._arrays = [np.array(layout.numbers(), np.int64), inputs, np.array(tables, np.uintp)]
        self._pointers = [array.ctypes.data for array in self._arrays]

    def advance(self, start: int, stop: int) -> None:
        settings, inputs, tables = self._pointers
        self._run(settings, start, stop, inputs, tables)

    def fetch(self, table: Table, cells: Any) -> Any:
        """The components of the cells, flat, or a failure."""
        values, flags, columns = self._stores[table]
        if not flags[cells].all():
            return _FAILED
        words = values[cells]
        if all(kind in (Type.FLOAT, Type.MIXED) for kind in columns):
            return words.view(float).ravel()
        found = np.empty((len(cells), len(columns)), dtype=object)
        for part, (kind, start) in enumerate(zip(columns, word_starts(columns), strict=False)):
            column = (words if kind is Type.INT else words.view(float))[:, start].tolist()
            if kind is Type.WIDE:
                column = list(map(WideFloat, column, words[:, start + 1].tolist()))
            found[:, part] = column
        return found.ravel().tolist()


def _rim_entry(value: Any, kind: Type) -> Any:
    too_long = kind is Type.MIXED and type_of([value, 0.0]) is Type.OBJECT
    return None if too_long else _packed([value], kind, {})


def _packed(data: Any, kind: Type | None, texts: dict[str, int]) -> Any:
    if kind is Type.TEXT:
        return np.array([texts.setdefault(text, len(texts)) for text in data], dtype=np.int64)
    if kind is Type.WIDE:
        pairs = np.array(list(map(wide_words, data)), dtype=[("m", float), ("e", np.int64)])
        return pairs.view(np.int64)
    return np.asarray(data, np.int64 if kind in (Type.INT, Type.BOOL) else float).view(np.int64)


@functools.lru_cache(maxsize=64)
def assemble(text: str, thorough: bool) -> Any:
    """The function `run` of an LLVM module. Rule sets with the same code share it."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every platform can tell
        features = ""
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=features, opt=2 if thorough else 1, jit=True
    )
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=3 if thorough else 1)
    options.loop_vectorization = options.slp_vectorization = thorough
    options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    run = _RUN(engine.get_function_address("run"))
    run.engine = engine  # type: ignore[attr-defined]  # the engine owns the code
    return run
