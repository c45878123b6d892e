"""Stand-ins for the lists, tuples, strings and arrays that rules read. Any index may vary."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from rulequeue.compiler.inputs import Type
from rulequeue.compiler.recorder import Recorder
from rulequeue.compiler.scalars import Scalar, TracedArray, apply, array_ufunc
from rulequeue.errors import NotCompilableError

_MATCHES_AS_SEQUENCE = 1 << 5  # Py_TPFLAGS_SEQUENCE
_READING = frozenset(
    "sum prod mean min max dot cumsum cumprod copy reshape ravel flatten transpose T tolist astype "
    "diagonal trace flat all any index count argmin argmax clip std var nonzero".split()
)


def _delegated(name: str, swapped: bool = False) -> Callable[..., Any]:
    function = getattr(operator, f"__{name}__")

    def method(self: Any, *others: Any) -> Any:
        values = [real(value) for value in (self, *others)]
        return function(*(values[::-1] if swapped else values))

    return method


class Readable:
    """A sequence from outside. Whatever is not plain indexing works on a copy of its items."""

    def materialize(self) -> Any:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        whole = self.materialize()
        if name not in _READING and not isinstance(whole, str):
            raise NotCompilableError(f"it uses .{name} of a sequence from outside the rule")
        return getattr(whole, name)

    def __setitem__(self, key: Any, value: Any) -> None:
        raise NotCompilableError("it writes into a sequence from outside the rule")

    def __iadd__(self, other: Any) -> Any:
        if isinstance(self.materialize(), list | np.ndarray):
            self[:] = other
        return self.materialize() + real(other)

    def __imul__(self, other: Any) -> Any:
        self[:] = other

    __isub__ = __itruediv__ = __imul__

    def __contains__(self, item: Any) -> bool:
        whole = self.materialize()
        if isinstance(whole, str) and isinstance(item, Scalar):
            whole = list(whole)
        return real(item) in whole

    def __bool__(self) -> bool:
        return bool(self.materialize())

    def __hash__(self) -> int:
        return hash(self.materialize())

    def __repr__(self) -> str:
        return str(self.materialize())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.materialize(), dtype=object)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return array_ufunc(ufunc, method, inputs, options)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or"):
    setattr(Readable, f"__{_name}__", _delegated(_name))
    setattr(Readable, f"__r{_name}__", _delegated(_name, swapped=True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"):
    setattr(Readable, f"__{_name}__", _delegated(_name))


def real(value: Any) -> Any:
    """A real list, tuple, string or array in place of a stand-in for one."""
    return value.materialize() if isinstance(value, Readable) else value


@Sequence.register
class Items(Readable):
    """A ragged or mixed list or tuple, whose items have stand-ins of their own."""

    def __init__(self, container: type, length: int, item: Callable[[int], Any]) -> None:
        self._container, self._length, self._item = container, length, item

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, key: Any) -> Any:
        chosen = range(self._length)[key]
        return (
            self._container(map(self._item, chosen))
            if isinstance(key, slice)
            else self._item(chosen)
        )

    def __iter__(self) -> Iterator[Any]:
        return map(self._item, range(self._length))

    def materialize(self) -> Any:
        return self._container(self)


class View(Readable):
    """Part of a rectangular input: a start in its flat contents, and a stride for each axis."""

    def __init__(self, recorder: Recorder, slot: int, start: Any, axes: Any) -> None:
        self._recorder, self._slot, self._start = recorder, slot, start
        self._axes: tuple[tuple[type, int, int], ...] = axes
        """The container, the length and the stride."""

    @staticmethod
    def whole(recorder: Recorder, slot: int) -> View:
        form = recorder.inputs.slots[slot].form
        strides = [math.prod(form.shape[axis + 1 :]) for axis in range(len(form.shape))]
        return _view(recorder, slot, 0, tuple(zip(form.detail, form.shape, strides, strict=True)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(length for _, length, _ in self._axes)

    @property
    def dtype(self) -> Any:
        found = self._recorder.inputs.slots[self._slot].form.type
        return np.dtype({Type.FLOAT: float, Type.INT: int, Type.BOOL: bool}.get(found, object))  # type: ignore[arg-type]

    @property
    def ndim(self) -> int:
        return len(self._axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self._axes[0][1]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        is_array = self._axes[0][0] is np.ndarray
        keys = key if is_array and type(key) is tuple else (key,)
        plain = all(isinstance(k, Scalar | int | np.integer | slice) for k in keys)
        if not plain or len(keys) > len(self._axes):
            return self.materialize()[key]
        start, axes = self._start, []
        for index, (container, length, stride) in zip(keys, self._axes, strict=False):
            if isinstance(index, slice):
                kept = range(length)[index]
                start += kept.start * stride
                axes.append((container, len(kept), kept.step * stride))
            elif isinstance(index, Scalar):
                start += apply("wrap", index, data=length) * stride
            else:
                start += range(length)[index] * stride
        axes += self._axes[len(keys) :]
        if axes:
            return _view(self._recorder, self._slot, start, tuple(axes))
        if isinstance(start, Scalar):
            return apply("gather", start, data=self._slot)
        return Scalar(self._recorder, self._recorder.node("input", data=(self._slot, start)))

    def materialize(self) -> Any:
        container = self._axes[0][0]
        if container is str:
            return "".join(self._recorder.pin(item.node, "as text") for item in self)
        items = [real(item) for item in self]
        if container is not np.ndarray:
            return container(items)
        array = np.array(items, dtype=object).reshape(self.shape).view(TracedArray)
        array.holds = float if self.dtype == float else None
        array.flags.writeable = False
        return array


@Sequence.register
class _ListView(View):
    """What a `match` statement takes as a sequence: no string, and arrays only in some NumPys."""


def _view(recorder: Recorder, slot: int, start: Any, axes: Any) -> View:
    kind = _ListView if axes[0][0].__flags__ & _MATCHES_AS_SEQUENCE else View
    return kind(recorder, slot, start, axes)
