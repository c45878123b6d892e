"""Stand-ins for numbers, and for NumPy arrays of them. Arithmetic on them is recorded."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from numbers import Integral
from typing import Any, NoReturn, cast

import numpy as np

from rulequeue.compiler.inputs import is_number
from rulequeue.compiler.program import OPERATIONS, Node, Table
from rulequeue.compiler.recorder import Recorder
from rulequeue.errors import NotCompilableError


def _binary(op: str, swapped: bool = False) -> Callable[[Scalar, Any], Any]:
    def method(self: Scalar, other: Any) -> Any:
        if not is_scalar(other):
            return NotImplemented
        return apply(op, other, self) if swapped else apply(op, self, other)

    return method


def _unary(op: str) -> Callable[[Scalar], Any]:
    return lambda self: apply(op, self)


class Scalar:
    __slots__ = ("node", "recorder")

    def __init__(self, recorder: Recorder, node: Node) -> None:
        self.recorder, self.node = recorder, node

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", True)
    __truediv__, __rtruediv__ = _binary("truediv"), _binary("truediv", True)
    __floordiv__, __rfloordiv__ = _binary("floordiv"), _binary("floordiv", True)
    __mod__, __rmod__ = _binary("mod"), _binary("mod", True)
    __pow__, __rpow__ = _binary("power"), _binary("power", True)
    __and__, __rand__ = _binary("and_"), _binary("and_", True)
    __or__, __ror__ = _binary("or_"), _binary("or_", True)
    __xor__, __rxor__ = _binary("xor"), _binary("xor", True)
    __lshift__, __rlshift__ = _binary("lshift"), _binary("lshift", True)
    __rshift__, __rrshift__ = _binary("rshift"), _binary("rshift", True)
    __lt__, __gt__ = _binary("lt"), _binary("lt", True)
    __le__, __ge__ = _binary("le"), _binary("le", True)
    __eq__, __ne__ = _binary("eq"), _binary("ne")
    __neg__, __abs__ = _unary("neg"), _unary("abs")
    __floor__, __ceil__, __trunc__ = _unary("floor"), _unary("ceil"), _unary("int")

    def __pos__(self) -> Any:
        return self + 0

    def __invert__(self) -> Any:
        if not self.node.integral:
            raise NotCompilableError("it uses ~ where Python and NumPy may differ; use `not`")
        return -1 - self

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __round__(self, *digits: Any) -> Any:
        return call(round, self, *digits)

    def __bool__(self) -> bool:
        return self.recorder.decide(self.node)

    def __index__(self) -> Any:
        return self.recorder.pin(self.node, "as a length, or to index a list built in the body")

    def __float__(self) -> float:
        return float(self.recorder.pin(self.node, "in a function that cannot be traced"))

    def __hash__(self) -> int:
        return hash(self.recorder.pin(self.node, "as a key of a dict or a set"))

    def __repr__(self) -> NoReturn:
        raise TypeError("it turns a number into text")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return array_ufunc(ufunc, method, inputs, options)


class TracedArray(np.ndarray):
    """An object array of stand-ins on which NumPy's functions are recorded without branching."""

    holds: Any
    """`float` or `object` if that is the real array's type, or the `Table` that it is from."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return array_ufunc(ufunc, method, inputs, options)

    def __array_finalize__(self, source: Any) -> None:
        self.holds = getattr(source, "holds", None)

    def __getitem__(self, key: Any) -> Any:
        keys = key if type(key) is tuple else (key,)
        axis = 0
        for place, index in enumerate(keys):
            if varies(index):
                before, after = keys[:place], keys[place + 1 :]
                if any(k is ... or np.ndim(k) for k in before):
                    break
                choices = [self[*before, i, *after] for i in range(self.shape[axis])]
                position = apply("wrap", index, data=len(choices))
                chosen = choices.pop()
                for i, choice in enumerate(choices):
                    chosen = where(position == i, choice, chosen)
                if isinstance(chosen, np.ndarray):
                    chosen.flags.writeable = False  # NumPy's would be a view
                return chosen
            axis += index is not None
        return super().__getitem__(tuple(map(_real_index, keys)))

    def __setitem__(self, key: Any, value: Any) -> None:
        keys = key if type(key) is tuple else (key,)
        super().__setitem__(tuple(map(_real_index, keys)), self._admitted(value))

    def _admitted(self, value: Any) -> Any:
        """A value as NumPy would store it here."""
        if not self.flags.writeable:
            raise NotCompilableError("it writes into an array that it did not make")
        items = traced_array(value, float if self.holds is float else None).view(np.ndarray)
        if isinstance(self.holds, Table):
            self.holds.edited = True
        elif self.holds is None:
            for alike in (_is_boolean, is_whole):
                if all(map(alike, self.flat)) and not all(map(alike, items.flat)):
                    raise NotCompilableError(
                        "it writes into an array of integers, which drops any fraction; "
                        "make the array with floats"
                    )
        return items[()]

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        return traced_array(self, dtype)


def is_scalar(value: Any) -> bool:
    return isinstance(value, Scalar | str) or is_number(value)


def apply(op: str, *values: Any, data: Any = None) -> Any:
    """Record an operation, or just do it if no operand is a stand-in."""
    for value in values:
        if isinstance(value, Scalar):
            recorder = value.recorder
            nodes = [node_of(recorder, operand) for operand in values]
            return Scalar(recorder, recorder.node(op, *nodes, data=data))
    return (data if op == "call" else OPERATIONS[op])(*values)


def call(function: Callable[..., Any], *values: Any) -> Any:
    return apply("call", *values, data=function)


def node_of(recorder: Recorder, value: Any) -> Node:
    if isinstance(value, Scalar):
        return value.node
    if not is_scalar(value) and value is not None:
        raise NotCompilableError(f"it computes with a {type(value).__name__}, not with numbers")
    return recorder.node("const", data=value.item() if isinstance(value, np.generic) else value)


def varies(value: Any) -> bool:
    return isinstance(value, Scalar) and not value.node.fixed


def traced_array(values: Any, dtype: Any = None) -> Any:
    array: Any = np.array(values, dtype=object).view(TracedArray)
    array.holds = getattr(values, "holds", None) if dtype is None else None
    if dtype is not None:
        kind = _DTYPES.get(np.dtype(dtype))
        if kind is None:
            raise NotCompilableError(f"it makes an array of {np.dtype(dtype)}")
        if kind is not object:
            array.flat[:] = [apply(kind.__name__, value) for value in array.flat]
        array.holds = kind if kind in (float, object) else None
    return array


def where(*values: Any) -> Any:
    """As `np.where`, with no branch."""
    result = _SELECT(*(np.asarray(value, dtype=object) for value in values))
    return traced_array(result) if isinstance(result, np.ndarray) else result


def _is_boolean(value: Any) -> bool:
    if isinstance(value, Scalar):
        return value.recorder.is_boolean(value.node)
    return isinstance(value, bool | np.bool_)


def is_whole(value: Any) -> bool:
    whole = value.node.integral if isinstance(value, Scalar) else isinstance(value, Integral)
    return whole or _is_boolean(value)


def _real_index(index: Any) -> Any:
    """An index, a list of them or a mask, without stand-ins."""
    if index is None or index is ... or isinstance(index, int | slice):
        return index
    items = np.asarray(index, dtype=object)
    kind: Any = bool if items.size and all(map(_is_boolean, items.flat)) else int
    found = list(map(bool if kind is bool else operator.index, items.flat))
    return np.array(found, kind).reshape(items.shape)[()]


def _operation(op: str, swapped: bool = False) -> Callable[..., Any]:
    return lambda *values: apply(op, *(values[::-1] if swapped else values))


def _logical(op: str) -> Callable[..., Any]:
    return lambda a, b: apply(op, apply("bool", a), apply("bool", b))


_DTYPES = {np.dtype(kind): kind for kind in (float, int, bool, object)}
_SELECT = np.frompyfunc(_operation("select"), 3, 1)

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: _operation(name) for name in ("minimum", "maximum", "power")},
    "less": _operation("lt"),
    "less_equal": _operation("le"),
    "greater": _operation("lt", True),
    "greater_equal": _operation("le", True),
    "equal": _operation("eq"),
    "not_equal": _operation("ne"),
    "logical_and": _logical("and_"),
    "logical_or": _logical("or_"),
    "logical_not": lambda x: apply("bool", x) == 0,
    "invert": lambda x: x == 0 if _is_boolean(x) else ~x,
    "clip": lambda x, low, high: apply("minimum", apply("maximum", x, low), high),
    "isnan": lambda x: apply("float", x) != apply("float", x),
    "isinf": lambda x: abs(apply("float", x)) == math.inf,
    "isfinite": lambda x: abs(apply("float", x)) < math.inf,
    "floor": lambda x: x if is_whole(x) else call(np.floor, x),
    "ceil": lambda x: x if is_whole(x) else call(np.ceil, x),
}

# NumPy applies Python's own operators to objects for these.
_NATIVE = frozenset(
    "add subtract multiply divide floor_divide remainder negative positive absolute square matmul "
    "bitwise_and bitwise_or".split()
)
_COUNTED = np.frompyfunc(lambda x: apply("int", x) if _is_boolean(x) else x, 1, 1)


def array_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name, function = ufunc.__name__, cast(Any, ufunc)
    arrays = [np.asarray(x, dtype=object) for x in inputs]
    # `any` and `all` branch on each item, so that the region is bounded as by `or` and `and`.
    decides = method == "reduce" and name in ("logical_and", "logical_or")
    if method == "at" or ufunc.nout != 1 or (ufunc.signature and name not in _NATIVE):
        raise NotCompilableError(f"it uses {name}, which cannot be traced")
    if name not in _NATIVE and not decides:
        each = ELEMENTWISE.get(name) or functools.partial(call, ufunc)
        function = np.frompyfunc(each, ufunc.nin, 1, identity=None)
    if name == "add" and method in ("reduce", "accumulate"):
        arrays = [np.asarray(_COUNTED(arrays[0]), dtype=object)]
    (output,) = options.pop("out", (None,))
    if output is not None:
        if not isinstance(output, TracedArray):
            raise NotCompilableError("it writes into an array that it did not make")
        options["out"] = np.array(output, dtype=object)
    if "where" in options:
        options["where"] = _real_index(options["where"])
    if method == "reduce":
        if options.get("dtype") is not None and not decides:
            arrays = [np.asarray(traced_array(arrays[0], options["dtype"]))]
        options["dtype"] = object
    result = getattr(function, method)(*arrays, **options)
    if decides:
        result = np.array(result, dtype=object).astype(bool)[()]
    if output is not None:
        output[...] = result
        return output
    return result.astype(object, copy=False).view(TracedArray) if np.ndim(result) else result
