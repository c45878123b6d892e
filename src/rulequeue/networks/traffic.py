"""Visit counts from the traffic equations, v = e + v P."""

from collections.abc import Sequence

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    SingularMatrixError,
    convert,
    has_symbols,
    ratio,
    solve_linear,
)
from rulequeue.errors import ModelError
from rulequeue.networks.chains import Chain, leaks, row_sum
from rulequeue.networks.routing import OUT, Node, Rows


def chain_visits(
    chain: Chain, rows: Rows, arrivals: Sequence[Number | None], kind: Kind
) -> dict[Node, Number]:
    """Visits per arrival to an open chain, or per visit to the reference of a closed one."""
    is_open = chain.population is None
    nodes = chain.nodes if is_open else chain.nodes[1:]
    position = {node: i for i, node in enumerate(nodes)}
    size = len(nodes)

    # The last row and column stand for the outside, or for the reference.
    moves = np.zeros((size + 1, size + 1), dtype=float if kind is Kind.FLOAT else object)
    sources = [
        (i, 1, _whole_row(rows.get(node, {}), is_open, kind)) for node, i in position.items()
    ]
    if is_open:
        rates = {c: convert(arrivals[c], kind) for c in chain.classes if (c, OUT) in rows}
        if all(rate == 0 for rate in rates.values()):
            rates = dict.fromkeys(rates, 1)
        sources += [
            (size, ratio(rate, sum(rates.values())), _whole_row(rows[c, OUT], False, kind))
            for c, rate in rates.items()
        ]
    elif chain.nodes:
        sources.append((size, 1, _whole_row(rows[chain.nodes[0]], False, kind)))
    for i, share, row in sources:
        for target, probability in row.items():
            moves[i, position.get(target, size)] += share * probability

    visits = _by_state_reduction(moves) if kind is Kind.FLOAT else _by_elimination(moves, kind)
    return dict.fromkeys(chain.nodes[:1], 1) | dict(zip(nodes, visits, strict=True))


def _whole_row(row: dict[Node, Number], is_open: bool, kind: Kind) -> dict[Node, Number]:
    """A row that sums to 1: the rest of an open row leaves, and rounding is divided out."""
    exact = Kind.SYMBOLIC if kind is Kind.SYMBOLIC else Kind.EXACT
    total = row_sum(row.values())
    if is_open and leaks(row):
        row = {**row, (OUT, OUT): 1 - total}
    elif len(row) == 1:
        row = dict.fromkeys(row, 1)
    elif total != 1 and not has_symbols(total):
        row = {target: ratio(convert(p, exact), total) for target, p in row.items()}
    return {target: convert(p, kind) for target, p in row.items()}


def _by_elimination(moves: Array, kind: Kind) -> Array:
    system = np.eye(len(moves) - 1, dtype=object) - moves[:-1, :-1].T
    try:
        return solve_linear(system, moves[-1, :-1], kind)
    except SingularMatrixError:
        raise ModelError("the routing traps jobs: its traffic equations are singular") from None


def _by_state_reduction(moves: Array) -> Array:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so rare routes survive."""
    size = len(moves) - 1
    for i in range(size):
        moves[i + 1 :, i] /= moves[i, i + 1 :].sum()
        sources = i + 1 + np.flatnonzero(moves[i + 1 :, i])
        moves[sources, i + 1 :] += np.outer(moves[sources, i], moves[i, i + 1 :])
    visits = np.ones(size + 1)
    for i in reversed(range(size)):
        visits[i] = visits[i + 1 :] @ moves[i + 1 :, i]
    return visits[:-1]
