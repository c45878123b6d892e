"""Elimination one state at a time, for fractions, rational functions and wide floats.

It is the subtraction-free elimination of `gth`, on dicts, taking the state with the fewest paths
through it first. In fractions, a core that has grown dense goes to FLINT's p-adic solver.
"""

import heapq
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.errors import LimitError
from rulequeue.markov.transitions import Transitions

_MAX_CORE = 2_000
_MAX_CORE_WORK = 5e10
_MAX_WORK = 2e7

Rows = dict[int, dict[int, Any]]


def reduce_states(
    moves: Transitions,
    exits: Array,
    given: Array,
    left: bool,
    cost: Callable[[Any], float],
    rational: bool = False,
) -> Array:
    """The x of `M.T @ x == given` if `left`, else of `M @ x == given`.

    M has minus the rates off its diagonal, and its rows sum to `exits`. `cost` weighs an operation
    on a number against one on a small fraction.
    """
    out: Rows = {state: {} for state in range(moves.size)}
    into: Rows = {state: {} for state in range(moves.size)}
    for i, j, rate in zip(
        moves.sources.tolist(), moves.targets.tolist(), moves.values.tolist(), strict=True
    ):
        out[i][j] = into[j][i] = rate
    leaks, result = exits.tolist(), given.copy()

    def paths(state: int) -> int:
        return len(out[state]) * len(into[state])

    queue = [(paths(state), -state) for state in out]
    heapq.heapify(queue)
    steps, work = [], 0.0
    while out:
        count, k = heapq.heappop(queue)
        k = -k
        if k not in out or count != paths(k):
            continue
        if rational and len(out) <= _MAX_CORE and count > max(16, len(out) // 8):
            _solve_core(out, leaks, result, left)
            break
        row, column = out.pop(k), into.pop(k)
        pivot = sum(row.values(), leaks[k])
        work += (count + len(row) + len(column)) * cost(pivot)
        if work > _MAX_WORK:
            raise _too_much(moves.size, len(out))
        for j in row:
            del into[j][k]
        for i, rate in column.items():
            onward, share = out[i], rate / pivot
            del onward[k]
            leaks[i] = leaks[i] + share * leaks[k]
            for j, further in row.items():
                if j != i:
                    added = share * further
                    onward[j] = into[j][i] = onward[j] + added if j in onward else added
        result[k] = [value / pivot for value in result[k]]
        for state, rate in (row if left else column).items():
            result[state] += [value * rate for value in result[k]]
        steps.append((k, pivot, column if left else row))
        for state in row.keys() | column.keys():
            heapq.heappush(queue, (paths(state), -state))

    for k, pivot, links in reversed(steps):
        for c in range(result.shape[1] if links else 0):
            first, *others = (result[state, c] * rate for state, rate in links.items())
            result[k, c] += sum(others, first) / pivot
    return result


def _solve_core(out: Rows, leaks: list[Any], result: Array, left: bool) -> None:
    """Solve for the states that remain, with each source's rates scaled to integers."""
    from flint import fmpq_mat, fmpz, fmpz_mat

    states, size = list(out), len(out)
    place = {state: position for position, state in enumerate(states)}
    matrix, scales, bits = fmpz_mat(size, size), np.empty((size, 1), dtype=object), 0
    for i, state in enumerate(states):
        row = out[state]
        scales[i] = scale = reduce(fmpz.lcm, (rate.q for rate in row.values()), leaks[state].q)
        total = (leaks[state] * scale).p
        for j, rate in row.items():
            entry = (rate * scale).p
            matrix[i, place[j]] = -entry
            total += entry
        matrix[i, i] = total
        bits += total.bit_length()
    # Each word of the solution takes one product with the matrix.
    if bits / 32 * size * (size + bits / 64) * result.shape[1] > _MAX_CORE_WORK:
        raise _too_much(len(result), size)
    if left:
        solution = fmpq_mat(matrix.transpose()).solve(fmpq_mat(result[states].tolist()))
    else:
        solution = fmpq_mat(matrix).solve(fmpq_mat((result[states] * scales).tolist()))
    entries = np.fromiter(solution.entries(), object).reshape(size, -1)
    result[states] = entries * scales if left else entries


def _too_much(size: int, remaining: int) -> LimitError:
    return LimitError(
        f"eliminating {size:,} states exactly is past the limit of work, with {remaining:,} left; "
        "give numbers for any symbols and use exact=False"
    )
