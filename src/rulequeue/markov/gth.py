"""Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), in blocks of floats.

P holds the probabilities of moving among some states and `exits` those of leaving them. The matrix
N = (I - P)⁻¹ counts the visits before leaving. Eliminating a state reroutes the paths through it,
and its pivot 1 - P[k, k] is found as the sum of its moves to the states that remain. Only sums,
products and quotients of positive numbers occur, so every entry has a small relative error,
however stiff the chain. A block of states goes at once, which makes the work matrix products.

A sparse chain is eliminated front by front: each front is a small dense matrix of some states and
the later states that they touch, and passes what it leaves on to its parent.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.markov.transitions import Transitions

LEAK = 1e-290
"""An exit to add to every state, so that nothing overflows and no pivot is zero."""

_BLOCK = 192
_SMALLEST_BLOCK = 24


class Front(NamedTuple):
    first: int
    """The front eliminates the positions from `first` up to `last`."""
    last: int
    border: Array
    """The later positions that it touches, in order."""


class Plan(NamedTuple):
    position: Array
    """Each state's place in the order of elimination."""
    fronts: list[Front]
    operations: float
    entries: float


def single_front(size: int) -> Plan:
    return Plan(np.arange(size), [Front(0, size, np.arange(0))], size**3, size**2)


def eliminate(moves: Transitions, exits: Array, given: Array, left: bool, plan: Plan) -> Array:
    """`N.T @ given` if `left`, else `N @ given`. `given` has a row per state."""
    order = np.argsort(plan.position)
    exits, result = exits[order], given[order]
    sources, targets, values, ends = _by_front(moves, plan)
    owner = np.repeat(np.arange(len(plan.fronts)), [f.last - f.first for f in plan.fronts])
    local = np.empty(moves.size, dtype=np.intp)
    leftovers: defaultdict[int, list[tuple[Array, Array]]] = defaultdict(list)
    steps: list[tuple[Array, Array, Array]] = []

    for number, (first, last, border) in enumerate(plan.fronts):
        members = np.concatenate([np.arange(first, last), border])
        local[members] = np.arange(len(members))
        matrix = np.zeros((len(members), len(members)))
        own = slice(ends[number], ends[number + 1])
        matrix[local[sources[own]], local[targets[own]]] = values[own]
        for states, leftover in leftovers.pop(number, ()):
            matrix[np.ix_(local[states], local[states])] += leftover

        for start in range(0, last - first, _BLOCK):
            stop = min(start + _BLOCK, last - first)
            block, rest = members[start:stop], members[stop:]
            outward, inward = matrix[start:stop, stop:], matrix[stop:, start:stop]
            visits = _visits(matrix[start:stop, start:stop], exits[block] + outward.sum(axis=1))
            entering = inward @ visits
            matrix[stop:, stop:] += entering @ outward
            exits[rest] += entering @ exits[block]
            if left:
                result[block] = visits.T @ result[block]
                result[rest] += outward.T @ result[block]
                steps.append((block, rest, entering.T))
            else:
                result[rest] += entering @ result[block]
                result[block] = visits @ result[block]
                steps.append((block, rest, visits @ outward))
        if len(border):
            leftover = matrix[last - first :, last - first :].copy()
            leftovers[owner[border[0]]].append((border, leftover))

    for block, rest, weights in reversed(steps):
        result[block] += weights @ result[rest]
    return np.asarray(result[plan.position])


def _by_front(moves: Transitions, plan: Plan) -> tuple[Array, Array, Array, list[int]]:
    """The moves between positions, grouped by the front that eliminates their earlier end."""
    if len(plan.fronts) == 1:
        sources, targets = plan.position[moves.sources], plan.position[moves.targets]
        return sources, targets, moves.values, [0, len(sources)]
    position = plan.position.astype(np.int32)
    sources, targets = position[moves.sources], position[moves.targets]
    earlier = np.minimum(sources, targets)
    order = np.argsort(earlier)
    ends = np.searchsorted(earlier[order], [0, *(front.last for front in plan.fronts)])
    return sources[order], targets[order], moves.values[order], ends.tolist()


def _visits(matrix: Array, exits: Array) -> Array:
    """(I - P)⁻¹ for a dense P, whose diagonal is ignored."""
    size = len(exits)
    if size <= _SMALLEST_BLOCK:
        return _small_visits(matrix, exits)
    half = size // 2
    outward, inward = matrix[:half, half:], matrix[half:, :half]
    head = _visits(matrix[:half, :half], exits[:half] + outward.sum(axis=1))
    entering, leaving = inward @ head, head @ outward
    tail = _visits(matrix[half:, half:] + inward @ leaving, exits[half:] + entering @ exits[:half])
    visits = np.empty((size, size))
    visits[half:, half:] = tail
    visits[half:, :half] = tail @ entering
    visits[:half, half:] = leaving @ tail
    visits[:half, :half] = head + leaving @ visits[half:, :half]
    return visits


def _small_visits(matrix: Array, exits: Array) -> Array:
    """Gauss-Jordan elimination on [I, P, exits]."""
    size = len(exits)
    work = np.concatenate([np.eye(size), matrix, exits[:, None]], axis=1)
    add = np.add.reduce
    for k in range(size):
        row = work[k] / add(work[k, size + k + 1 :])
        row[size : size + k + 1] = 0
        work += work[:, size + k, None] * row
        work[k] = row
    return work[:, :size]
