"""The linear systems of a chain, each sent to the solver that fits its size and its numbers."""

from dataclasses import replace

import numpy as np

from rulequeue.arithmetic import Array, Kind, each
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov import floats
from rulequeue.markov.fields import Field, field_of
from rulequeue.markov.reduction import reduce_states
from rulequeue.markov.transitions import Transitions

_SIGNS = "some symbolic rates cancel, so they cannot all be positive; check their signs"
_MAX_WIDE_MOVES = 1_000_000
MAX_EXACT_STATES = 20_000


def require_exact_size(size: int, kind: Kind) -> None:
    if kind is not Kind.FLOAT and size > MAX_EXACT_STATES:
        raise LimitError(
            f"the chain has {size:,} states, and exact or symbolic results are limited to "
            f"{MAX_EXACT_STATES:,}; use exact=False"
        )


def stationary(moves: Transitions, kind: Kind) -> Array:
    """The steady state of an irreducible chain."""
    if kind is Kind.FLOAT:
        try:
            return floats.stationary(moves) if moves.size > 1 else np.ones(1)
        except floats.RangeError:
            pass
    (inner, exits), entries = moves.within(np.arange(moves.size) > 0), moves.row(0)[1:]
    one = np.ones(1, dtype=object)
    field = field_of(kind, [inner.values, exits, entries, one])
    weights = _reduce(inner, exits, entries[:, None], True, field, kind)
    weights = np.append(each(field.enter, one), weights)
    total = sum(weights[1:], weights[0])
    try:
        return np.array([field.leave(x / total) for x in weights], dtype=moves.values.dtype)
    except ZeroDivisionError:
        raise ModelError(_SIGNS) from None


def occupancy(moves: Transitions, exits: Array, initial: Array, kind: Kind) -> Array:
    """The mean time in each state before an exit is taken, given the weights at the start."""
    return _solve(moves, exits, initial[:, None], True, kind)[:, 0]


def earnings(moves: Transitions, exits: Array, rates: Array, kind: Kind) -> Array:
    """The mean total earned before an exit is taken, from each state, for each column of rates."""
    return _solve(moves, exits, rates, False, kind)


def _solve(moves: Transitions, exits: Array, given: Array, left: bool, kind: Kind) -> Array:
    if not moves.size:
        return given.copy()
    if kind is Kind.FLOAT:
        try:
            return floats.solve(moves, exits, given, left)
        except floats.RangeError:
            pass
    field = field_of(kind, [moves.values, exits, given])
    result = _reduce(moves, exits, given, left, field, kind)
    try:
        return each(field.leave, result).astype(given.dtype)
    except OverflowError:
        raise LimitError("a mean is past 1.8e308, too large for a float; use exact=True") from None


def _reduce(
    moves: Transitions, exits: Array, given: Array, left: bool, field: Field, kind: Kind
) -> Array:
    if kind is Kind.FLOAT and len(moves.values) > _MAX_WIDE_MOVES:
        raise _out_of_range(moves)
    moves = replace(moves, values=each(field.enter, moves.values))
    exits, given = each(field.enter, exits), each(field.enter, given)
    try:
        return reduce_states(moves, exits, given, left, field.cost, kind is Kind.EXACT)
    except ZeroDivisionError:
        raise ModelError(_SIGNS) from None
    except LimitError:
        if kind is Kind.FLOAT:
            raise _out_of_range(moves) from None
        raise


def _out_of_range(moves: Transitions) -> LimitError:
    return LimitError(
        "this chain has rates that differ by 1e100, or parts joined only by probabilities under "
        f"1e-270, and {moves.size:,} states are too many to solve beyond the range of floats; "
        "solve its parts separately"
    )
