"""An order of elimination that keeps a sparse chain sparse: nested dissection.

Every connected part is cut in two halves by a set of states, which is eliminated after both. The
halves come from a breadth-first search that starts at a far end of the part. All the parts of one
level are searched at once.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.markov.gth import Front, Plan
from rulequeue.markov.transitions import Transitions

_LEAF = 128
_DEEPEST = 64


def dissect(moves: Transitions, widest_cut: float) -> Plan | None:
    """The fronts and their cost, or None if the chain has no cuts small enough."""
    graph = moves.sparse(np.ones(len(moves.sources), dtype=bool))
    graph = (graph + graph.T).tocoo()
    groups = _cut(graph.row, graph.col, moves.size, widest_cut)
    if groups is None:
        return None
    order = np.argsort(-groups, kind="stable")
    position = np.empty(moves.size, dtype=np.int32)
    position[order] = np.arange(moves.size)
    edges = [0, *(np.flatnonzero(np.diff(groups[order])) + 1).tolist(), moves.size]
    return _plan(position, edges, position[graph.row], position[graph.col])


def _cut(rows: Array, columns: Array, size: int, widest_cut: float) -> Array | None:
    """The front of each state. Fronts with higher numbers are eliminated first."""
    from scipy.sparse.csgraph import connected_components

    groups, count = np.zeros(size, dtype=np.int64), 1
    states = np.arange(size)
    degrees = np.bincount(rows, minlength=size)
    done = degrees > 20 * max(10.0, degrees.mean())  # hubs would join all the parts
    for _ in range(_DEEPEST):
        if done.all():
            return groups
        kept = ~(done[rows] | done[columns])
        renumber = (np.cumsum(~done) - 1).astype(np.int32)
        rows, columns, states = renumber[rows[kept]], renumber[columns[kept]], states[~done]
        graph = _graph(rows, columns, len(states), np.arange(0))
        parts = connected_components(graph, connection="strong")[1][:-1]
        parts = np.cumsum(np.bincount(parts) > 0)[parts] - 1
        sizes = np.bincount(parts)

        first_half = _first_halves(rows, columns, parts, sizes)
        crossing = first_half[rows] != first_half[columns]
        rim = np.zeros(len(states), dtype=bool)
        rim[rows[crossing]] = True
        near, far = (np.bincount(parts, rim & side) for side in (first_half, ~first_half))
        if np.minimum(near, far).max() > widest_cut:
            return None
        done = (sizes <= _LEAF)[parts] | (rim & (first_half == (near <= far)[parts]))
        groups[states[done]] = count + parts[done]
        count += len(sizes)
    return None


def _graph(rows: Array, columns: Array, size: int, origins: Array) -> Any:
    """The graph, with one more vertex that leads to the origins."""
    from scipy.sparse import csr_array

    counts = np.append(np.bincount(rows, minlength=size), len(origins))
    starts = np.append(0, np.cumsum(counts)).astype(np.int32)
    targets = np.concatenate([columns, origins], dtype=np.int32)
    return csr_array((np.ones(len(targets)), targets, starts), shape=(size + 1, size + 1))


def _first_halves(rows: Array, columns: Array, parts: Array, sizes: Array) -> Array:
    from scipy.sparse.csgraph import breadth_first_order

    size, ends = len(parts), np.cumsum(sizes)
    order = np.argsort(parts, kind="stable")
    graph = _graph(rows, columns, size, order[ends - 1])
    for _ in range(2):
        graph.indices[len(columns) :] = order[ends - 1]
        order = breadth_first_order(graph, size, return_predecessors=False)[1:]
        order = order[np.argsort(parts[order], kind="stable")]
    first_half = np.empty(size, dtype=bool)
    first_half[order] = np.arange(size) < np.repeat(ends - sizes // 2, sizes)
    return first_half


def _plan(position: Array, edges: list[int], rows: Array, columns: Array) -> Plan:
    forward = rows < columns
    rows, columns = rows[forward], columns[forward]
    order = np.argsort(rows)
    ends = np.searchsorted(rows[order], edges).tolist()
    columns = columns[order]
    owner = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    inherited: defaultdict[int, list[Array]] = defaultdict(list)
    fronts, operations, kept, widest = [], 0.0, 0.0, 0
    for number in range(len(edges) - 1):
        first, last = edges[number], edges[number + 1]
        own = columns[ends[number] : ends[number + 1]]
        touched = np.concatenate([own, *inherited.pop(number, ())])
        border = np.unique(touched[touched >= last])
        if len(border):
            inherited[owner[border[0]]].append(border)
        fronts.append(Front(first, last, border))
        width = last - first + len(border)
        operations += 2 / 3 * (width**3 - len(border) ** 3) + 100 * width**2
        kept += (width**2 - len(border) ** 2) / 2
        widest = max(widest, width)
    return Plan(position, fronts, operations, kept + 3 * widest**2)
