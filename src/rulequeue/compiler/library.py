"""The built-in and library functions that traced rules may call.

Only functions known to be pure are let through. A call of `random()` or `time()` would otherwise
be made once, while tracing, and its result used in every cell.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from rulequeue.arithmetic import WideFloat, ratio
from rulequeue.compiler.scalars import (
    ELEMENTWISE,
    Scalar,
    apply,
    call,
    is_whole,
    traced_array,
    where,
)
from rulequeue.compiler.sequences import View, real

_AS_THEY_ARE = {
    *(len, sum, abs, all, any, zip, map, filter, enumerate, range, reversed, sorted, iter, next),
    *(divmod, round, tuple, list, dict, slice, bool, object, functools.reduce, functools.partial),
    math.prod,
}
_NUMPY = frozenset(
    "sum prod mean min max amin amax dot vdot inner outer cumsum cumprod diff concatenate stack "
    "vstack hstack append transpose reshape ravel roll flip diag trace tile repeat arange linspace "
    "eye identity shape ndim size all any clip copy convolve kron atleast_1d atleast_2d "
    "argmin argmax nonzero flatnonzero einsum std var count_nonzero".split()
)


def _extreme(function: Callable[..., Any]) -> Callable[..., Any]:
    def traced(*values: Any, **options: Any) -> Any:
        items = list(values[0] if len(values) == 1 else values)
        if options or not any(isinstance(item, Scalar) for item in items):
            return function(items, **options)
        return functools.reduce(lambda a, b: apply(function.__name__, a, b), items)

    return traced


class _Conversion:
    """`float`, `int` or `Fraction`. NumPy takes it as a dtype, too."""

    def __init__(self, kind: type, op: str) -> None:
        self.kind, self.op, self.dtype = kind, op, np.dtype(kind)

    def __call__(self, *values: Any) -> Any:
        return apply(self.op, *map(real, values))

    def __or__(self, other: Any) -> Any:
        return self.kind | _class(other)

    __ror__ = __or__


def _class(kind: Any) -> Any:
    if isinstance(kind, tuple):
        return tuple(map(_class, kind))
    return kind.kind if isinstance(kind, _Conversion) else sample(kind)


def _isinstance(value: Any, kinds: Any) -> bool:
    return isinstance(sample(value), _class(kinds))


def sample(value: Any) -> Any:
    """A real value of the type that a stand-in stands for."""
    if not isinstance(value, Scalar):
        if hasattr(type(value), "_value_now"):
            return value._value_now()
        return real(value)
    node, recorder = value.node, value.recorder
    if node.integral:
        return 0
    if node.op == "input" and recorder.inputs.slots[node.data[0]].form.role == "number":
        return recorder.inputs.values[node.data[0]]
    return recorder.pin(node, "in a test of its type")


def _filled(fill: Any) -> Callable[..., Any]:
    def traced(shape: Any, dtype: Any = float) -> Any:
        return _full(shape, fill, dtype)

    return traced


def _full_like(like: Any, fill_value: Any, dtype: Any = None) -> Any:
    array = traced_array(real(like), dtype)
    if dtype is None and isinstance(like, View) and like.dtype == float:
        array.holds = float
    array[...] = fill_value
    if array.holds is None and not all(map(is_whole, traced_array(real(like)).flat)):
        array.holds = object  # of floats or of exact numbers: either keeps what is written
    return array


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return traced_array(np.full(real(shape), traced_array(fill_value), dtype=object), dtype)


def _array(values: Any, dtype: Any = None) -> Any:
    return traced_array(real(values), dtype)


def _as_array(values: Any, dtype: Any = None) -> Any:
    values = real(values)
    if not isinstance(values, np.ndarray):
        return traced_array(values, dtype)
    if dtype is None:
        return values
    array = traced_array(values, dtype)
    array.flags.writeable = False  # NumPy's may be the very same array
    return array


def _numpy(function: Callable[..., Any]) -> Callable[..., Any]:
    def traced(*values: Any, **options: Any) -> Any:
        result = function(*map(_operand, values), **options)
        if type(result) is np.ndarray:  # any other may be a view, and must stay one
            return traced_array(result, float if result.dtype == float else None)
        return result

    return traced


def _operand(value: Any) -> Any:
    value = real(value)
    if isinstance(value, list | tuple) and value and isinstance(value[0], Scalar):
        return traced_array(value)
    return value


_REPLACED: dict[Any, Callable[..., Any]] = {
    min: _extreme(min),
    max: _extreme(max),
    float: _Conversion(float, "float"),
    int: _Conversion(int, "int"),
    Fraction: _Conversion(Fraction, "fraction"),
    isinstance: _isinstance,
    pow: lambda *values: values[0] ** values[1] if len(values) == 2 else call(pow, *values),
    ratio: functools.partial(call, ratio),
    WideFloat: functools.partial(call, WideFloat),
    math.floor: math.floor,
    math.ceil: math.ceil,
    math.trunc: math.trunc,
    math.isnan: ELEMENTWISE["isnan"],
    math.isinf: ELEMENTWISE["isinf"],
    math.isfinite: ELEMENTWISE["isfinite"],
    math.fsum: lambda values: call(_fsum, *values),
    math.pow: lambda base, exponent: call(math.pow, base, exponent),
    np.float64: _Conversion(float, "float"),
    np.array: _array,
    np.asarray: _as_array,
    np.zeros: _filled(0),
    np.empty: _filled(0),
    np.ones: _filled(1),
    np.zeros_like: lambda like, dtype=None: _full_like(like, 0, dtype),
    np.empty_like: lambda like, dtype=None: _full_like(like, 0, dtype),
    np.ones_like: lambda like, dtype=None: _full_like(like, 1, dtype),
    np.full_like: _full_like,
    np.linalg.norm: lambda x: np.sqrt(np.square(_array(x, float)).sum()),
    np.full: _full,
    np.where: lambda mask, *choices: where(mask, *choices) if choices else _array(mask).nonzero(),
}


def _fsum(*values: Any) -> float:
    return math.fsum(values)


def known_function(function: Any) -> Callable[..., Any] | None:
    """What traced code calls in place of a library function, or None if it is not known."""
    try:
        if function in _REPLACED:
            return _REPLACED[function]
    except TypeError:  # not hashable
        return None
    if function in _AS_THEY_ARE or isinstance(function, np.ufunc):
        return function  # type: ignore[no-any-return]
    if isinstance(function, type) and (
        issubclass(function, Exception) or hasattr(function, "_make")
    ):
        return function
    module, name = getattr(function, "__module__", None), getattr(function, "__name__", None)
    if module == "math":
        return functools.partial(call, function)
    if module in ("itertools", "_operator"):
        return function  # type: ignore[no-any-return]
    return _numpy(function) if module == "numpy" and name in _NUMPY else None
