"""The rates out of one level of a quasi-birth-death chain."""

from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import Array, Kind
from rulequeue.queues.algebra import identity, lowest, quotient, zeros


class Blocks(NamedTuple):
    """The rates from the phases of a level (rows) to the level below, itself and the level above.

    The three together have rows that sum to 0. At level 0, `down` is None or has no columns.
    """

    down: Any
    local: Any
    up: Any


def read_only(blocks: Blocks) -> Blocks:
    """Views of the three arrays that cannot be written to."""
    views = [block.view() for block in blocks]
    for view in views:
        view.flags.writeable = False
    return Blocks(*views)


def split(block: Array, kind: Kind) -> tuple[Array, Array]:
    """Nonnegative factors `leaving @ entering == block`, with few rows in `entering`.

    Each of those rows is a distribution over the phases of the level that is entered.
    """
    used = block != 0
    sources, targets = np.flatnonzero(used.any(axis=1)), np.flatnonzero(used.any(axis=0))
    rates = lowest(block.sum(axis=1))
    kinds: dict[Any, tuple[int, Array]] = {}
    columns = []
    for source in sources:
        row = quotient(block[source, targets], rates[source])
        columns.append(kinds.setdefault(_key(row), (len(kinds), row))[0])
        if len(kinds) == len(targets):
            return block[:, targets], identity(block.shape[1], kind)[targets]
    leaving = zeros((len(block), len(kinds)), kind)
    leaving[sources, columns] = rates[sources]
    entering = zeros((len(kinds), block.shape[1]), kind)
    for column, row in kinds.values():
        entering[column, targets] = row
    return leaving, entering


def _key(row: Array) -> Any:
    """Equal for rows that differ only by the rounding of their last few bits."""
    if row.dtype == object:
        return tuple(row)
    return ((row.view(np.int64) + 32) >> 6).tobytes()
