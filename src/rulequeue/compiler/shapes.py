"""Values that are scalars, arrays, or lists and tuples of those, as flat rows of components."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from rulequeue.compiler.sequences import real

SCALAR = (None, ())
Shape = tuple[Any, tuple[Any, ...]]
"""`SCALAR`, `(np.ndarray, its shape)`, or a container type with the shapes of its items."""


def flatten(value: Any, into: list[Any]) -> Shape:
    value = real(value)
    if isinstance(value, np.ndarray) and value.ndim:
        into.extend(value.flat)
        return np.ndarray, value.shape
    if isinstance(value, list | tuple):
        return type(value), tuple(flatten(item, into) for item in value)
    into.append(value.item() if isinstance(value, np.ndarray) else value)
    return SCALAR


def assemble(shape: Shape, components: Iterator[Any], make_array: Any) -> Any:
    container, inner = shape
    if container is None:
        return next(components)
    if container is np.ndarray:
        return make_array([next(components) for _ in range(prod(inner))]).reshape(inner)
    items = [assemble(item, components, make_array) for item in inner]
    make: Any = getattr(container, "_make", container)
    return make(items)


def dimensions(shape: Shape) -> tuple[int, ...] | None:
    """The shape as NumPy would see it, or None if it is ragged."""
    container, inner = shape
    if container in (None, np.ndarray):
        return inner
    found = {dimensions(item) for item in inner} or {()}
    only = found.pop()
    return None if found or only is None else (len(inner), *only)


def result_array(values: list[Any]) -> Any:
    """Floats if all are floats or integers among floats; else the exact objects as they are."""
    kinds = set(map(type, values))
    floats = {float, np.float64}
    if kinds and kinds <= {bool, np.bool_}:
        return np.array(values)
    if kinds & floats and kinds <= {int, *floats}:
        return np.array(values, dtype=float)
    if kinds & {complex, np.complex128} and kinds <= {int, complex, np.complex128, *floats}:
        return np.array(values, dtype=complex)
    return np.fromiter(values, dtype=object, count=len(values))
