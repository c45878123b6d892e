"""Closed classes and reachability. Small graphs are walked here, which spares loading SciPy."""

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.markov.transitions import Transitions

_MOVES_WORTH_SCIPY = 100_000


def closed_classes(moves: Transitions) -> list[Array]:
    """The states of each class that cannot be left, in the order of their first states."""
    labels = components(moves)
    leaving = labels[moves.sources]
    is_open = np.zeros(moves.size, dtype=bool)
    is_open[leaving[leaving != labels[moves.targets]]] = True
    members = np.flatnonzero(~is_open[labels])
    members = members[np.argsort(labels[members], kind="stable")]
    classes = np.split(members, np.flatnonzero(np.diff(labels[members])) + 1)
    return sorted(classes, key=lambda states: int(states[0]))


def components(moves: Transitions) -> Array:
    """A label for each state, shared by the states that reach each other."""
    if len(moves.sources) == moves.size * (moves.size - 1):
        return np.zeros(moves.size, dtype=int)
    if len(moves.sources) < _MOVES_WORTH_SCIPY:
        return _strong_components(moves)
    from scipy.sparse.csgraph import connected_components

    graph = moves.sparse(np.ones(len(moves.sources)))
    return np.asarray(connected_components(graph, connection="strong")[1])


def reachable(moves: Transitions, origins: Array, backwards: bool = False) -> Array:
    """The mask of the states that a mask of states leads to, or that lead to it."""
    if len(moves.sources) >= _MOVES_WORTH_SCIPY:
        from scipy.sparse.csgraph import dijkstra

        graph = moves.sparse(np.ones(len(moves.sources)))
        graph = graph.T if backwards else graph
        return np.asarray(dijkstra(graph, indices=np.flatnonzero(origins), min_only=True) < np.inf)
    starts, targets = _adjacency(moves, backwards)
    seen = origins.copy()
    pending = np.flatnonzero(origins).tolist()
    while pending:
        state = pending.pop()
        following = targets[starts[state] : starts[state + 1]]
        new = following[~seen[following]]
        seen[new] = True
        pending += new.tolist()
    return seen


def _adjacency(moves: Transitions, backwards: bool) -> tuple[list[int], Array]:
    if not backwards:
        return moves.starts.tolist(), moves.targets
    order = np.argsort(moves.targets, kind="stable")
    starts = np.searchsorted(moves.targets[order], np.arange(moves.size + 1))
    return starts.tolist(), moves.sources[order]


def _strong_components(moves: Transitions) -> Array:
    """Kosaraju's method: search the reversed graph in the reverse order of finishing."""
    starts, targets = moves.starts.tolist(), moves.targets.tolist()
    seen, finished = [False] * moves.size, []
    path = [(-1, iter(range(moves.size)))]
    while path:
        state = next((target for target in path[-1][1] if not seen[target]), None)
        if state is None:
            finished.append(path.pop()[0])
        else:
            seen[state] = True
            path.append((state, iter(targets[starts[state] : starts[state + 1]])))

    starts, reversed_targets = _adjacency(moves, backwards=True)
    sources, labels = reversed_targets.tolist(), [-1] * moves.size
    for leader in reversed(finished[:-1]):
        pending = [leader]
        while pending:
            state = pending.pop()
            if labels[state] < 0:
                labels[state] = leader
                pending += sources[starts[state] : starts[state + 1]]
    return np.array(labels)
