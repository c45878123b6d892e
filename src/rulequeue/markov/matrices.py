"""Reading and checking a transition matrix or a generator."""

import reprlib
import sys
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    convert,
    full_text,
    has_symbols,
    is_sympy,
    kind_of,
    read_number,
    tidy,
)
from rulequeue.errors import ModelError
from rulequeue.markov.states import StateSpace
from rulequeue.markov.transitions import Transitions, as_kind, pack, sum_by, witnesses

TOLERANCE = 1e-9
"""How far a sum of floats may be from its due, relative to the size of its terms."""

_SINGLE_TOLERANCE = 1e-5


def read_matrix(matrix: Any, states: Any, discrete: bool) -> tuple[StateSpace, Transitions, Array]:
    """The states, the moves and the diagonal of a dense, sparse or SymPy matrix."""
    name = "the transition matrix" if discrete else "the generator"
    if isinstance(matrix, getattr(sys.modules.get("pandas"), "DataFrame", ())):
        matrix, labels = _aligned(matrix, name)
        states = labels if states is None else states
    size, rows, columns, raw = _entries(matrix, name)
    space = StateSpace.named(states, size)

    def row_name(row: int) -> str:
        return f"row {row}{'' if states is None else f' (state {space.text(row)})'} of {name}"

    def entry_name(entry: int) -> str:
        return f"the entry in column {columns[entry]} of {row_name(rows[entry])}"

    values = _numbers(raw, entry_name)
    on_diagonal = rows == columns
    negative = np.flatnonzero(is_negative(values) & (discrete | ~on_diagonal))
    if discrete:
        rounding = np.fromiter(map(is_rounding, values[negative]), bool)
        values[negative[rounding]], negative = 0.0, negative[~rounding]
    tolerance = _SINGLE_TOLERANCE if raw.dtype in (np.float32, np.float16) else TOLERANCE

    def fault(lines: Array, due: int) -> tuple[int, Number] | None:
        return first_bad_sum(lines, values, size, due, tolerance)

    due = int(discrete)
    if len(negative):
        noun = "a probability" if discrete else "a rate"
        problem = f"{entry_name(negative[0])} is {full_text(values[negative[0]])}"
        problem += f"; {noun} must not be negative"
    elif bad := fault(rows, due):
        problem = f"{row_name(bad[0])} sums to {full_text(bad[1])}; it must sum to {due}"
    else:
        moves = ~on_diagonal & (values != 0)
        diagonal = sum_by(rows[on_diagonal], values[on_diagonal], size)
        return space, Transitions(size, rows[moves], columns[moves], values[moves]), diagonal

    if not len(negative) and not fault(columns, due):
        problem += ". Its transpose would be valid: rows are sources here, so transpose it"
    elif not fault(rows, 1 - due):
        problem += f". Every row sums to {1 - due}, as in a {'CTMC' if discrete else 'DTMC'}"
    elif not discrete and not len(negative):
        problem += ", with minus the sum of the rates on the diagonal"
    raise ModelError(problem)


def _is_plain(value: Any) -> bool:
    """Whether a value is exact and needs no reading, which is slow beside a large matrix."""
    return type(value) is int or (type(value) is Fraction and type(value.numerator) is int)


def is_rounding(probability: Any) -> bool:
    """Whether a float is a hair under 0, as 1 - 0.9 - 0.1 is."""
    return isinstance(probability, float) and -1e-15 < probability < 0


def is_negative(values: Array) -> Array:
    if values.dtype != object:
        return np.asarray(values < 0)
    return np.fromiter(map(_is_negative, values.tolist()), bool, len(values))


def _is_negative(value: Number) -> bool:
    if type(value) is Fraction:
        return value.numerator < 0
    return bool(value.is_negative if is_sympy(value) else value < 0)


def first_bad_sum(
    lines: Array, values: Array, size: int, due: int, tolerance: float = TOLERANCE
) -> tuple[int, Number] | None:
    """The first row or column whose values do not sum to `due`, and its sum."""
    if values.dtype == object and kind_of(witnesses(values)) is Kind.FLOAT:
        values = as_kind(values, Kind.FLOAT)
    sums = sum_by(lines, values, size)
    if values.dtype != object:
        allowed = sum_by(lines, tolerance * abs(values), size)
        bad = np.flatnonzero(~(abs(sums - due) <= allowed))
        return (int(bad[0]), float(f"{sums[bad[0]]:.15g}")) if len(bad) else None
    for line, total in enumerate(sums.tolist()):
        if total != due and not _vanishes(total - due, values[lines == line], tolerance):
            return line, tidy(total)
    return None


def _vanishes(excess: Number, terms: Array, tolerance: float) -> bool:
    if not is_sympy(excess) and not isinstance(excess, float):
        return False
    import sympy

    terms_as_sympy = [sympy.sympify(term, strict=True) for term in terms.tolist()]
    if not any(term.has(sympy.Float) for term in terms_as_sympy):
        return bool(sympy.cancel(excess) == 0 or sympy.simplify(excess) == 0)
    # Floats beside symbols leave rounding errors in the coefficients, so compare at a point.
    symbols = sorted(set().union(*(x.free_symbols for x in terms_as_sympy)), key=str)
    point = {symbol: sympy.Rational(17, 47 + 6 * i) for i, symbol in enumerate(symbols)}
    sizes = [abs(convert(x, Kind.SYMBOLIC).subs(point)) for x in [excess, *terms_as_sympy]]
    return not any(map(has_symbols, sizes)) and bool(sizes[0] <= tolerance * sum(sizes[1:]))


def _aligned(frame: Any, name: str) -> tuple[Any, list[Any]]:
    """A pandas frame with its columns in the order of its rows, and the names that it gives."""
    size = _side(frame.shape, name)
    rows, columns, numbered = frame.index.tolist(), frame.columns.tolist(), list(range(size))
    if len(set(rows)) == size and set(rows) == set(columns):
        return frame.iloc[:, frame.columns.get_indexer(frame.index)], rows
    if numbered in (rows, columns):
        return frame, columns if rows == numbered else rows
    raise ModelError(
        f"the rows of {name} are named {reprlib.repr(rows)} and its columns "
        f"{reprlib.repr(columns)}; name each state once in both, or give frame.to_numpy()"
    )


def _entries(matrix: Any, name: str) -> tuple[int, Array, Array, Array]:
    """The size, and the rows, columns and values of the entries that may not be zero."""
    sparse = sys.modules.get("scipy.sparse")
    if sparse is not None and sparse.issparse(matrix):
        size = _side(matrix.shape, name)
        table = sparse.csr_array(matrix, copy=True)
        table.sum_duplicates()
        rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(table.indptr))
        return size, rows, table.indices.astype(np.int32), table.data
    array = _array(matrix, name)
    size = _side(array.shape, name)
    if array.dtype.kind in "fiu":
        present = array != 0
    else:
        present = np.array([type(x) is not int or x != 0 for x in array.flat]).reshape(size, size)
    row_of, column_of = np.nonzero(present)
    return size, row_of.astype(np.int32), column_of.astype(np.int32), array[present]


def _array(matrix: Any, name: str) -> Array:
    if getattr(matrix, "is_Matrix", False):
        matrix = matrix.tolist()
    if hasattr(matrix, "__array__"):
        return np.asarray(matrix)
    if not _is_sequence(matrix):
        raise ModelError(
            f"{name} is {reprlib.repr(matrix)}; it must be a list of rows, an array, or a SciPy "
            "or SymPy matrix. For a function of the state, use from_rules"
        )
    size = len(matrix)
    for index, row in enumerate(matrix):
        if not _is_sequence(row) or len(row) != size:
            raise ModelError(
                f"row {index} of {name} is {reprlib.repr(row)}; the matrix must be square, "
                f"so each of its {size} rows must have {size} entries"
            )
    entries = (entry for row in matrix for entry in row)
    return np.fromiter(entries, object, size * size).reshape(size, size)


def _is_sequence(value: Any) -> bool:
    sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes | Mapping | set | frozenset)


def _side(shape: tuple[int, ...], name: str) -> int:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ModelError(f"{name} has shape {shape}; it must be square, with at least one row")
    return shape[0]


def _numbers(raw: Array, entry_name: Callable[[int], str]) -> Array:
    if raw.dtype.kind in "iu":
        return raw.astype(object)
    if raw.dtype == object and len(raw) and all(isinstance(x, float) for x in raw.tolist()):
        raw = raw.astype(float)
    if raw.dtype.kind == "f" and np.isfinite(raw).all():
        return raw.astype(float)
    numbers = []
    for index, value in enumerate(raw.tolist()):
        try:
            numbers.append(value if _is_plain(value) else read_number(value, ""))
        except ModelError as error:
            raise ModelError(f"{entry_name(index)}{error}") from None
    return pack(numbers)
