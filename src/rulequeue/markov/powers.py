"""A distribution carried forward in time, exactly."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, each, exact_value, has_symbols, is_sympy
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov.fields import field_of, weighted_sum
from rulequeue.markov.matrices import is_negative
from rulequeue.markov.transitions import Transitions

_MAX_WORD_OPERATIONS = 1e10
_MAX_SYMBOLIC_WORK = 1e7
_MAX_FORMULA_STATES, _MAX_SYMBOLIC_FORMULA_STATES = 64, 32


def implied_diagonal(moves: Transitions, discrete: bool) -> Array:
    diagonal = int(discrete) - moves.totals()
    negative = np.flatnonzero(is_negative(diagonal) & discrete)
    if len(negative):
        raise ModelError(
            f"read as decimals, the probabilities of a row sum to {1 - diagonal[negative[0]]}, "
            "which is over 1; give fractions such as '1/3', or use exact=False"
        )
    return diagonal


def require_formula_size(moves: Transitions) -> None:
    symbolic = any(map(has_symbols, moves.witnesses))
    limit = _MAX_SYMBOLIC_FORMULA_STATES if symbolic else _MAX_FORMULA_STATES
    if moves.size > limit:
        raise LimitError(
            f"this exact answer needs the eigenvalues of {moves.size:,} states, and the limit is "
            f"{limit}; give numbers for any symbols and use exact=False"
        )


def propagate(
    moves: Transitions,
    diagonal: Array,
    initial: Array,
    t: Number,
    discrete: bool,
    kind: Kind,
    weights: Array | None = None,
) -> Array:
    """`initial @ M**t` or `initial @ exp(M t)`, or its product with `weights` as its only entry."""
    if t != 0 and (not discrete or is_sympy(t)):
        require_formula_size(moves)
        from rulequeue.markov.spectral import closed_forms

        return closed_forms(moves.dense(diagonal), initial, t, discrete, weights)
    power = _rational_power if kind is Kind.EXACT else _symbolic_power
    vector = power(moves, diagonal, initial, int(t)) if t != 0 else initial
    return vector if weights is None else np.array([weighted_sum(vector, weights)], dtype=object)


def _step(moves: Transitions, diagonal: Array, vector: Array) -> Array:
    following: Array = vector * diagonal
    np.add.at(following, moves.targets, vector[moves.sources] * moves.values)
    return following


def _rational_power(moves: Transitions, diagonal: Array, initial: Array, steps: int) -> Array:
    """In integers over a common denominator: by steps or by squaring, whichever costs less."""
    from flint import fmpq, fmpz, fmpz_mat

    def denominator(*arrays: Array) -> int:
        return math.lcm(*{x.denominator for array in arrays for x in array.tolist()})

    def scaled(values: Array, scale: int) -> Array:
        return each(lambda x: fmpz(x.numerator * (scale // x.denominator)), values)

    scale, first, size = denominator(moves.values, diagonal), denominator(initial), moves.size
    bounded = min(steps, 10**100)
    words = bounded * math.log2(scale) / 64 + 1
    stepping = bounded * (len(moves.values) + size) * (100 + words * (1 + math.log2(scale) / 64))
    squaring = size**3 * (steps.bit_length() + 100 * words)
    if min(stepping, squaring) + 5000 * size * words > _MAX_WORD_OPERATIONS:
        raise LimitError(
            f"{bounded:.3g} exact steps of this chain need fractions of {words * 19:.3g} digits "
            f"for {size:,} states, past the limit of work; use exact=False"
        )
    moves = replace(moves, values=scaled(moves.values, scale))
    diagonal, vector = scaled(diagonal, scale), scaled(initial, first)
    if squaring < stepping:
        row: Any = fmpz_mat([vector.tolist()])
        square = fmpz_mat(moves.dense(diagonal).tolist())
        for level in range(steps.bit_length()):
            square = square * square if level else square
            row = row * square if steps >> level & 1 else row
        vector = np.fromiter(row.entries(), object, size)
    else:
        for _ in range(steps):
            vector = _step(moves, diagonal, vector)
    common = first * fmpz(scale) ** steps if scale > 1 else first
    return each(lambda x: exact_value(fmpq(x, common)), vector)


def _symbolic_power(moves: Transitions, diagonal: Array, initial: Array, steps: int) -> Array:
    field = field_of(Kind.SYMBOLIC, [moves.values, diagonal, initial])
    moves = replace(moves, values=each(field.enter, moves.values))
    diagonal, vector = each(field.enter, diagonal), each(field.enter, initial)
    work = 0.0
    for done in range(steps):
        cost = (len(moves.values) + moves.size) * max(map(field.cost, vector))
        work += cost
        if work + cost * min(steps - done, 10**9) > _MAX_SYMBOLIC_WORK:
            raise LimitError(
                f"{steps:,} symbolic steps are past the limit of work; give numbers for the "
                "symbols, or a symbol for the number of steps"
            )
        vector = _step(moves, diagonal, vector)
    return each(field.leave, vector)
