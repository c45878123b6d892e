"""The eigenvalues of a chain."""

import numpy as np

from rulequeue.arithmetic import Array, Kind, exact_value
from rulequeue.errors import LimitError
from rulequeue.markov.classes import components
from rulequeue.markov.powers import require_formula_size
from rulequeue.markov.transitions import Transitions

_MAX_STATES = 5_000


def eigenvalues(moves: Transitions, diagonal: Array, discrete: bool, kind: Kind) -> Array:
    """Slowest first: by modulus in discrete time, by real part in continuous time."""
    if kind is Kind.FLOAT:
        values = nearby = _in_floats(moves, diagonal)
    else:
        require_formula_size(moves)
        from rulequeue.markov import spectral

        found, near = zip(*spectral.eigenvalues(moves.dense(diagonal)), strict=True)
        plain = (exact_value(x) if kind is Kind.EXACT and x.is_Rational else x for x in found)
        values = np.fromiter(plain, object, len(found))
        if None in near:
            return values[np.argsort(values != int(discrete), kind="stable")]
        nearby = np.array(near)
    speed = abs(nearby).round(13) if discrete else nearby.real
    return values[np.lexsort((-nearby.imag, -nearby.real, -speed))]


def _in_floats(moves: Transitions, diagonal: Array) -> Array:
    """Class by class, since the matrix is block triangular."""
    if moves.size > _MAX_STATES:
        raise LimitError(
            f"the chain has {moves.size:,} states, and eigenvalues are limited to {_MAX_STATES:,}"
        )
    matrix, labels = moves.dense(diagonal), components(moves)
    values = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        block = matrix[np.ix_(members, members)]
        if _is_reversible(block):
            # A long queue is far from normal, and its eigenvalues would lose every digit.
            roots = np.sqrt(abs(block))
            values.append(np.linalg.eigvalsh(np.sign(block) * roots * roots.T))
        else:
            values.append(np.linalg.eigvals(block))
    return np.concatenate(values)


def _is_reversible(block: Array) -> bool:
    linked = block > 0
    if (linked != linked.T).any():
        return False
    logs = np.log(np.where(linked, block, 1))
    rise = logs - logs.T
    height, seen, pending = np.zeros(len(block)), np.arange(len(block)) == 0, [0]
    for state in pending:
        new = np.flatnonzero(linked[state] & ~seen)
        height[new], seen[new] = height[state] + rise[state, new], True
        pending += new.tolist()
    mismatch = abs(height[:, None] + rise - height)[linked]
    return bool((mismatch <= 1e-14 * (10 + abs(height).max())).all())
