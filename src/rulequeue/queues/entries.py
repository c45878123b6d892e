"""Checks on the vectors and matrices that describe laws and chains. Errors name the entry."""

import reprlib
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    convert,
    has_symbols,
    is_sympy,
    kind_of,
    number_array,
    read_nonnegative,
    read_number,
)
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov.matrices import first_bad_sum
from rulequeue.markov.transitions import pack
from rulequeue.queues.algebra import lowest, quotient

MAX_PHASES = 4_000
_ROUNDING = 1e-12  # a smaller share of the largest float in a row is not an exit rate

Vector = tuple[Number, ...]
Matrix = tuple[Vector, ...]


def check_phases(count: int, what: str) -> None:
    if count > MAX_PHASES:
        shown = f"{count:,}" if count < 10**15 else "over 10^15"
        raise LimitError(
            f"{what} has {shown} phases and the limit is {MAX_PHASES:,}; "
            "use laws with fewer phases, or fewer servers"
        )


def as_list(values: Any, what: str) -> list[Any]:
    if hasattr(values, "toarray"):
        check_phases(max(values.shape), what)
        values = values.toarray()
    if isinstance(values, np.matrix) or getattr(values, "is_Matrix", False):
        return list(values.tolist())
    try:
        if not isinstance(values, str | bytes | Mapping | Set):
            return list(values)
    except TypeError:
        pass
    raise ModelError(f"{what} is {reprlib.repr(values)}; it must be a list")


def read_vector(
    values: Any, what: str, read: Callable[[Any, str], Number], size: int | None = None
) -> Vector:
    if 1 in getattr(values, "shape", ()) and len(values.shape) == 2:
        values = np.asarray(values).ravel()
    entries = as_list(values, what)
    if size is None and not entries:
        raise ModelError(f"{what} is empty; it needs at least one entry")
    if size is not None and len(entries) != size:
        raise ModelError(f"{what} has {len(entries)} entries; it needs {size}")
    return tuple(read(entry, f"{what}[{i}]") for i, entry in enumerate(entries))


def read_probability(value: Any, what: str) -> Number:
    number = read_nonnegative(value, what)
    if (number - 1).is_positive if is_sympy(number) else number > 1:
        raise ModelError(f"{what} is {value}; a probability must not be above 1")
    return number


def read_distribution(values: Any, what: str) -> Vector:
    vector = read_vector(values, what, read_probability)
    if (total := _wrong_total(vector, 1)) is not None:
        raise ModelError(f"{what} sums to {total}; it must sum to 1")
    return vector


def read_rates(values: Any, what: str, size: int | None = None, diagonal: bool = True) -> Matrix:
    """A square matrix with no negative entry, except on the diagonal if it has a `diagonal`."""
    rows = as_list(values, what)
    check_phases(len(rows), what)
    if len(rows) != (size or len(rows) or 1):
        raise ModelError(f"{what} has {len(rows)} rows; it needs {size or 'at least 1'}")
    matrix = tuple(
        read_vector(row, f"{what}[{i}]", read_number, len(rows)) for i, row in enumerate(rows)
    )
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            if entry and not (diagonal and i == j):
                read_nonnegative(entry, f"{what}[{i}][{j}]")
    return matrix


def check_row(row: Sequence[Number], what: str) -> None:
    """A row of a generator sums to 0."""
    if (total := _wrong_total(row, 0)) is not None:
        raise ModelError(
            f"{what} sums to {total}; it must sum to 0, "
            "so the diagonal entry must be minus the sum of the others"
        )


def read_exit_rate(row: Sequence[Number], what: str) -> Number:
    """Exactly what a row lacks to sum to 0, or 0 if that is only the rounding of its floats."""
    entries = [entry for entry in row if entry != 0]
    kind = kind_of(entries, exact=True)
    rate = lowest(-sum(convert(entry, kind) for entry in entries))
    if rate.is_negative if is_sympy(rate) else rate < 0:
        if (total := _wrong_total(entries, 0)) is not None:
            raise ModelError(
                f"{what} sums to {total}; "
                "a row must sum to 0 or less, so its diagonal entry must be negative"
            )
        return 0
    if any(isinstance(entry, float) for entry in entries) and not has_symbols(rate):
        scale = max(abs(entry) for entry in entries if not has_symbols(entry))
        if rate <= _ROUNDING * scale:
            return 0
    return rate


def _wrong_total(row: Sequence[Number], due: int) -> Number | None:
    """The sum of a row if it is not `due`, by the test that a Markov chain's rows must pass."""
    bad = first_bad_sum(np.zeros(len(row), dtype=int), pack(list(row)), 1, due)
    return None if bad is None else bad[1]


def distribution_array(vector: Vector, kind: Kind) -> Array:
    array = number_array(vector, kind)
    return quotient(array, lowest(array.sum()))  # type: ignore[no-any-return]
