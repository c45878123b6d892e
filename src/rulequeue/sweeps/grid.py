"""The grid of a sweep."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rulequeue.errors import LimitError, ModelError
from rulequeue.sweeps.executors import run_points
from rulequeue.sweeps.result import Sweep

MAX_POINTS = 1_000_000


def sweep(function: Callable[..., Any], executor: Any = None, **axes: Any) -> Sweep:
    """Call `function` with every combination of the axes' values, as keyword arguments.

    It may return a number, a dict of columns, a result with `records()`, or a model, which is
    then solved. A point that raises becomes a row with its error. `executor` is a
    `concurrent.futures` executor or a Dask `Client`, and is left running.

    >>> from fractions import Fraction
    >>> sweep(lambda jobs: Fraction(jobs, jobs + 1), jobs=range(1, 4))
    jobs  value
       1    1/2
       2    2/3
       3    3/4
    """
    return run_grid(function, executor, axes)


def run_grid(
    function: Callable[..., Any],
    executor: Any,
    axes: Mapping[str, Any],
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """`sweep`, telling `progress` how many points are done and how many there are."""
    _check_call(function, axes)
    values = {name: _read_axis(name, axis) for name, axis in axes.items()}
    size = math.prod(map(len, values.values()))
    if size > MAX_POINTS:
        raise LimitError(
            f"the grid has {size:,} points, and the limit is {MAX_POINTS:,}; use fewer values"
        )
    points = [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]
    outcomes = {}
    for index, outcome in run_points(function, points, executor):
        outcomes[index] = outcome
        if progress:
            progress(len(outcomes), size)
    return Sweep(values, tuple(outcomes[index] for index in range(size)))


def _check_call(function: Any, axes: Mapping[str, Any]) -> None:
    """Refuse once what would fail at every point."""
    if not callable(function):
        raise ModelError(
            f"sweep was given a {type(function).__name__}; it needs a function of the axes, as in "
            "sweep(lambda jobs: closed_network([1, 2], jobs).solve(), jobs=range(1, 9))"
        )
    if not axes:
        raise ModelError("sweep has no axis; give each as a keyword, as in jobs=range(1, 9)")
    if "error" in axes:
        raise ModelError("an axis is named 'error', like the column of failures; rename it")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(**axes)
    except TypeError as error:
        raise ModelError(
            f"the axes ({', '.join(axes)}) do not fit the function's parameters {signature}: "
            f"{error}; name each axis after a parameter"
        ) from None


def _read_axis(name: str, axis: Any) -> tuple[Any, ...]:
    if isinstance(axis, np.ndarray) and axis.ndim == 0:
        axis = axis.item()
    if isinstance(axis, str | bytes | Mapping) or not isinstance(axis, Iterable):
        axis = [axis]
    values = list(itertools.islice(axis, MAX_POINTS + 1))
    if len(values) > MAX_POINTS:
        raise LimitError(f"the axis {name!r} has over {MAX_POINTS:,} values, the limit; use fewer")
    # NumPy's integers would overflow silently in a function written for Python's.
    return tuple(value.item() if isinstance(value, np.generic) else value for value in values)
