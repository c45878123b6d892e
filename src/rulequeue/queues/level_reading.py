"""Checks on the blocks of a user's quasi-birth-death chain. Errors name the entry."""

from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, read_nonnegative, read_number
from rulequeue.errors import ModelError
from rulequeue.markov.matrices import TOLERANCE
from rulequeue.queues.blocks import Blocks, read_only
from rulequeue.queues.entries import as_list, check_phases, check_row, read_vector


def read_levels(repeating: Blocks, boundary: Any) -> list[Blocks]:
    """The blocks of the boundary levels, and last the repeating ones, as read-only arrays."""
    triples = [] if boundary is None else as_list(boundary, "boundary")
    given = [as_list(level, f"boundary[{n}]") for n, level in enumerate(triples)]
    for n, level in enumerate(given):
        if len(level) != 3:
            raise ModelError(f"boundary[{n}] has {len(level)} entries; it needs (down, local, up)")
    size = _height(repeating.local, "local")
    sizes = [0, *(_height(level[1], f"boundary[{n}].local") for n, level in enumerate(given)), size]
    if not size:
        raise ModelError("local is empty; a level needs at least one phase")
    if given and sizes[-2] != size:
        raise ModelError(
            f"the last boundary level has {sizes[-2]} phases and the repeating levels have {size}; "
            f"list level {len(given)} in boundary too, with its own block for the moves down"
        )
    last = _read_level(repeating, "", [size] * 3)
    levels = [
        _read_level(Blocks(*level), f"boundary[{n}].", sizes[n : n + 3])
        for n, level in enumerate(given)
    ]
    if not levels:
        local = last.local + np.diag(last.down.sum(axis=1))
        levels = [read_only(Blocks(last.down[:, :0], local, last.up))]
    return [*levels, last]


def _height(block: Any, what: str) -> int:
    height = block.shape[0] if getattr(block, "shape", ()) else len(as_list(block, what))
    check_phases(height, what)
    return int(height)


def _read_level(level: Blocks, prefix: str, widths: list[int]) -> Blocks:
    blocks = Blocks(
        *(
            _read_block(block, prefix + name, (widths[1], width), diagonal=name == "local")
            for name, block, width in zip(Blocks._fields, level, widths, strict=True)
        )
    )
    doubtful: Any = range(widths[1])
    if all(block.dtype == float for block in blocks):
        totals = sum(block.sum(axis=1) for block in blocks)
        doubtful = np.flatnonzero(abs(totals) > TOLERANCE * abs(blocks.local.diagonal()))
    for i in doubtful:
        row = [entry for block in blocks for entry in block[i][block[i] != 0].tolist()]
        check_row(row, f"row {i} of {prefix}down, {prefix}local and {prefix}up")
    return read_only(blocks)


def _read_block(block: Any, what: str, shape: tuple[int, int], diagonal: bool) -> Array:
    if block is None or (0 in shape and not any(np.array(block, dtype=object).flat)):
        return np.zeros(shape, dtype=object)
    if not shape[1]:
        raise ModelError(f"{what} leads to a level with no phases; it must be None")
    if hasattr(block, "toarray") and block.shape == shape:
        block = block.toarray()
    if isinstance(block, np.ndarray) and block.dtype.kind in "fiuO" and block.shape == shape:
        array = np.array(block, dtype=float if block.dtype.kind == "f" else object)
    else:
        rows = as_list(block, what)
        if len(rows) != shape[0]:
            raise ModelError(f"{what} has {len(rows)} rows; it needs {shape[0]}")
        entries = [
            read_vector(row, f"{what}[{i}]", read_number, shape[1]) for i, row in enumerate(rows)
        ]
        array = np.array(entries, dtype=object).reshape(shape)
    doubtful = array != 0 if array.dtype == object else (array < 0) | ~np.isfinite(array)
    for i, j in np.argwhere(doubtful).tolist():
        read = read_number if diagonal and i == j else read_nonnegative
        array[i, j] = read(array[i, j], f"{what}[{i}][{j}]")
    return array
