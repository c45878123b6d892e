"""Groups of states that exchange much flow, from which `aggregation` makes a smaller chain.

States are paired, and then the pairs are. No group spans a weak link: the chain on the groups has
to see every such link, because smoothing moves no probability across it.
"""

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.markov.transitions import Transitions, sum_by

_STRONG = 0.4
_SELF_CONTAINED = 0.15


def group(flows: Transitions, random: np.random.Generator) -> tuple[Array, Transitions]:
    """The group of each state, and the flows between the groups."""
    label = np.arange(flows.size)
    through = flows.totals() + sum_by(flows.targets, flows.values, flows.size)
    for _ in range(2):
        pair = _pair(flows, through, random)
        size = int(pair.max()) + 1
        label, flows, through = pair[label], flows.merged(pair, size), sum_by(pair, through, size)
    return label, flows


def _pair(flows: Transitions, through: Array, random: np.random.Generator) -> Array:
    size, everyone = flows.size, np.arange(flows.size)
    graph = flows.sparse()
    graph = (graph + graph.T).tocoo()
    rows, columns, noise = graph.row, graph.col, random.random(size)
    flow = graph.data * (1 + (noise[rows] + noise[columns]) % 1 / 5)  # ties would leave few pairs
    needy = sum_by(rows, graph.data, size) >= _SELF_CONTAINED * through
    strength = flow * ((needy / through)[rows] + (needy / through)[columns])
    favourite = _strongest(rows, columns, flow, size)[0]
    best = _strongest(rows, columns, strength, size)[1]

    leader, single = everyone.copy(), np.ones(size, dtype=bool)
    open_to = (strength > 0) & (strength >= _STRONG * np.maximum(best[rows], best[columns]))
    for _ in range(4):
        rows, columns, strength = rows[open_to], columns[open_to], strength[open_to]
        choice = _strongest(rows, columns, strength, size)[0]
        mutual = (choice[choice] == everyone) & (choice != everyone)
        leader[mutual], single[mutual] = np.minimum(everyone, choice)[mutual], False
        open_to = single[rows] & single[columns]

    # The rest follow their main flow to a pair, or to a state that stays single.
    joining = single & needy & ~single[favourite]
    leader[joining] = leader[favourite[joining]]
    single &= ~joining
    willing = single & needy & single[favourite] & (through[favourite] > through)
    joining = willing & ~willing[favourite]
    leader[joining] = favourite[joining]
    return np.asarray((np.cumsum(leader == everyone) - 1)[leader])


def _strongest(rows: Array, columns: Array, weights: Array, size: int) -> tuple[Array, Array]:
    """Each row's heaviest column, or itself if it has none, and that weight. Rows are sorted."""
    choice, best = np.arange(size), np.zeros(size)
    if len(rows):
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        best[rows[firsts]] = np.maximum.reduceat(weights, firsts)
        winning = weights == best[rows]
        choice[rows[winning]] = columns[winning]
    return choice, best
