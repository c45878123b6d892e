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

    order, operations = _order(out, into, rational)
    core = sorted(out.keys() - {k for k, _ in order})
    steps, done, work, next_look = [], 0, 0.0, 0.0
    for k, count in order:
        if core and done >= next_look:
            _core_scales(core, out, leaks, result.shape)  # refuses a core that is too long already
            next_look = 1.5 * done + 10_000
        row, column = out.pop(k), into.pop(k)
        pivot = sum(row.values(), leaks[k])
        # The pivot alone would mislead: long numbers can sum to a short one.
        entries = [*row.values(), *column.values()]
        done += count
        work += count * max(cost(pivot), sum(map(cost, entries)) / (len(entries) or 1))
        # Numbers grow, so the operations to come cost at least what a fair sample of them did.
        if work * (operations / done if done > operations / 50 else 1) > _MAX_WORK:
            raise _too_much(moves.size)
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
    if core:
        _solve_core(out, leaks, result, left)

    for k, pivot, links in reversed(steps):
        for c in range(result.shape[1] if links else 0):
            first, *others = (result[state, c] * rate for state, rate in links.items())
            result[k, c] += sum(others, first) / pivot
    return result


def _order(out: Rows, into: Rows, rational: bool) -> tuple[list[tuple[int, int]], int]:
    """The states to eliminate, each with its count of operations, and the sum of the counts.

    It needs only the pattern of the moves, so a hopeless chain is refused before any arithmetic.
    """
    after = {state: set(row) for state, row in out.items()}
    before = {state: set(column) for state, column in into.items()}

    def paths(state: int) -> int:
        return len(after[state]) * len(before[state])

    queue = [(paths(state), -state) for state in out]
    heapq.heapify(queue)
    order, operations = [], 0
    while after:
        count, k = heapq.heappop(queue)
        k = -k
        if k not in after or count != paths(k):
            continue
        if rational and len(after) <= _MAX_CORE and count > max(16, len(after) // 8):
            break
        row, column = after.pop(k), before.pop(k)
        order.append((k, count + len(row) + len(column)))
        operations += order[-1][1]
        if operations > _MAX_WORK:
            raise _too_much(len(out))
        for links, ends, others in (after, column, row), (before, row, column):
            for state in ends:
                links[state] |= others
                links[state] -= {k, state}
        for state in row | column:
            heapq.heappush(queue, (paths(state), -state))
    return order, operations


def _solve_core(out: Rows, leaks: list[Any], result: Array, left: bool) -> None:
    """Solve for the states that remain, with each source's rates scaled to integers."""
    from flint import fmpq_mat, fmpz_mat

    states, size = list(out), len(out)
    place = {state: position for position, state in enumerate(states)}
    matrix, scales = fmpz_mat(size, size), _core_scales(states, out, leaks, result.shape)
    for i, state in enumerate(states):
        scale = scales[i, 0]
        total = (leaks[state] * scale).p
        for j, rate in out[state].items():
            entry = (rate * scale).p
            matrix[i, place[j]] = -entry
            total += entry
        matrix[i, i] = total
    if left:
        solution = fmpq_mat(matrix.transpose()).solve(fmpq_mat(result[states].tolist()))
    else:
        solution = fmpq_mat(matrix).solve(fmpq_mat((result[states] * scales).tolist()))
    entries = np.fromiter(solution.entries(), object).reshape(size, -1)
    result[states] = entries * scales if left else entries


def _core_scales(core: list[int], out: Rows, leaks: list[Any], shape: tuple[int, ...]) -> Array:
    """A column of each row's common denominator, if rows of such length can be solved in time."""
    from flint import fmpz

    size, bits = len(core), 0
    scales = np.empty((size, 1), dtype=object)
    for i, state in enumerate(core):
        rates = [leaks[state], *out[state].values()]
        scales[i] = scale = reduce(fmpz.lcm, (rate.q for rate in rates))
        bits += (max(rates) * scale).p.bit_length()
        # Each word of the solution takes one product with the matrix.
        if bits / 32 * size * (size + bits / 64) * shape[1] > _MAX_CORE_WORK:
            raise _too_much(shape[0])
    return scales


def _too_much(size: int) -> LimitError:
    return LimitError(
        f"eliminating {size:,} states exactly is past the limit of work; "
        "give numbers for any symbols and use exact=False"
    )
