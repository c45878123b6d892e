"""Stand-ins for numbers, and for NumPy arrays of them. Arithmetic on them is recorded."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from rulequeue.compiler.inputs import is_number
from rulequeue.compiler.program import OPERATIONS, Node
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

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return array_ufunc(ufunc, method, inputs, options)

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


def traced_array(values: Any, dtype: Any = None) -> Any:
    array = np.array(values, dtype=object)
    if dtype is not None and np.dtype(dtype) != object:
        if np.dtype(dtype) not in (float, int):
            raise NotCompilableError(f"it makes an array of {np.dtype(dtype)}")
        op = "float" if np.dtype(dtype) == float else "int"
        array.flat[:] = [apply(op, value) for value in array.flat]
    return array.view(TracedArray)


def _operation(op: str, swapped: bool = False) -> Callable[..., Any]:
    return lambda *values: apply(op, *(values[::-1] if swapped else values))


def _function(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: call(function, *values)


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: _operation(name) for name in ("minimum", "maximum", "power")},
    **{name: _function(getattr(math, name)) for name in ("exp", "expm1", "sqrt", "hypot")},
    **{name: _function(getattr(math, name)) for name in ("log", "log1p", "log2", "log10")},
    **{name: _function(getattr(math, name)) for name in ("sin", "cos", "tan", "sinh", "cosh")},
    **{name: _function(getattr(math, name)) for name in ("tanh", "fabs", "isnan", "isinf")},
    **{f"arc{name}": _function(getattr(math, f"a{name}")) for name in ("sin", "cos", "tan")},
    "less": _operation("lt"),
    "less_equal": _operation("le"),
    "greater": _operation("lt", True),
    "greater_equal": _operation("le", True),
    "equal": _operation("eq"),
    "not_equal": _operation("ne"),
    "floor": lambda value: apply("float", apply("floor", value)),
    "ceil": lambda value: apply("float", apply("ceil", value)),
}

# NumPy applies Python's own operators to objects for these.
_NATIVE = frozenset(
    "add subtract multiply divide floor_divide remainder negative positive absolute square matmul "
    "bitwise_and bitwise_or logical_and logical_or".split()
)


def array_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name in _ELEMENTWISE:
        function: Any = np.frompyfunc(_ELEMENTWISE[name], ufunc.nin, 1, identity=None)
    elif name in _NATIVE:
        function = ufunc
    else:
        raise NotCompilableError(f"it uses {name}, which cannot be traced")
    outputs = options.get("out", ())
    if not all(isinstance(output, TracedArray) for output in outputs):
        raise NotCompilableError("it writes into an array that it did not make")
    if outputs:
        options["out"] = tuple(output.view(np.ndarray) for output in outputs)
    if method == "reduce":
        options["dtype"] = object
    result = getattr(function, method)(*(np.asarray(x, dtype=object) for x in inputs), **options)
    if outputs:
        return outputs[0]
    return result.view(TracedArray) if isinstance(result, np.ndarray) else result
