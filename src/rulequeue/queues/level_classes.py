"""The states of a quasi-birth-death chain that it keeps coming back to."""

from collections.abc import Hashable, Sequence

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.errors import ModelError
from rulequeue.queues.blocks import Blocks
from rulequeue.queues.phase_chains import closed_classes, reached


def possible_returns(blocks: Blocks) -> Array:
    """Whether a move up from phase i can first come back in phase j.

    This is the equation for G in booleans. It tells a true rate from rounding, which would
    otherwise join parts of the chain that never meet.
    """
    from scipy.sparse import csr_array

    targets = np.flatnonzero((blocks.down != 0).any(axis=0))
    local, up = (csr_array((block != 0).astype(np.float32)) for block in blocks[1:])
    descent = (blocks.down[:, targets] != 0).astype(np.float32)
    while True:
        wider = descent + local @ descent + up @ descent @ descent[targets] > 0
        if (wider == descent).all():
            break
        descent = wider.astype(np.float32)
    possible = np.zeros(blocks.local.shape, dtype=bool)
    possible[:, targets] = up @ descent > 0
    return possible


def recurrent_phases(
    levels: Sequence[Blocks],
    returning: Array,
    start: tuple[int, int] | None,
    names: Sequence[Sequence[Hashable]],
) -> list[Array]:
    """A mask for each level. `returning` stands for all the levels above the last."""
    from scipy.sparse import csr_array

    offsets = np.cumsum([0, *(len(level.local) for level in levels)])
    pairs = [np.argwhere(returning != 0) + offsets[-2]]
    for n, level in enumerate(levels):
        for target, block in zip((n - 1, n, n + 1), level, strict=True):
            if 0 <= target < len(levels):
                pairs.append(np.argwhere(block != 0) + offsets[[n, target]])
    sources, targets = np.vstack(pairs).T.astype(np.int32)
    size = int(offsets[-1])
    edges = csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    classes = closed_classes(edges)
    if start is not None:
        seen = reached(edges, np.arange(size) == offsets[start[0]] + start[1])
        classes = [members for members in classes if seen[members[0]]]
    if len(classes) > 1:
        states = [(n, name) for n, phases in enumerate(names) for name in phases]
        raise ModelError(
            f"the steady state is not unique: the states {states[classes[0][0]]} and "
            f"{states[classes[1][0]]} never lead to each other; add a rate between them"
        )
    return np.split(np.isin(np.arange(size), classes[0]), offsets[1:-1])
