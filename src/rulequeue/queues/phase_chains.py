"""What the solvers ask of `rulequeue.markov` about the moves between phases, given as a matrix."""

from contextlib import suppress
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, SingularMatrixError
from rulequeue.errors import LimitError
from rulequeue.markov import CTMC, classes, floats
from rulequeue.markov.transitions import Transitions
from rulequeue.queues.algebra import ones, times_inverse

_SAFE_MOVES = 10_000  # an LU solution is off by about this many roundings


def closed_classes(rates: Any) -> list[Array]:
    """The sets of states that a chain never leaves. Only which rates are 0 matters."""
    return classes.closed_classes(_moves(rates))


def reached(rates: Any, start: Array) -> Array:
    """The mask of states that can be reached from those in the mask `start`."""
    if start.all() or not start.any():
        return start
    return classes.reachable(_moves(rates), start)


def stationary(generator: Array, kind: Kind) -> Array:
    """The steady state of a generator that has one closed class."""
    if len(generator) == 1:
        return ones(1, kind)
    return np.array(CTMC(generator).steady_state(), dtype=generator.dtype)


def sojourn_times(starts: Array, generator: Array, exits: Array, kind: Kind) -> Array:
    """`starts @ inverse(-generator)`: the mean time in each phase before one of the `exits`.

    A rounded diagonal acts as a false exit at every move, and swamps a true one that is rare.
    So in floats, a chain that makes many moves is solved by GTH, which does not read the diagonal.
    """
    if kind is not Kind.FLOAT:
        return times_inverse(starts, -generator, kind)
    with suppress(SingularMatrixError), np.errstate(over="ignore", invalid="ignore"):
        times = times_inverse(starts, -generator, kind)
        if (abs(times) @ -generator.diagonal() <= _SAFE_MOVES * starts.sum(axis=-1)).all():
            return np.maximum(times, 0)
    try:
        times = floats.solve(_moves(generator), exits, np.atleast_2d(starts).T, left=True)
    except floats.RangeError:
        raise LimitError(
            "the rates of this model are too far apart for floats; give exact numbers, "
            "or lower the load"
        ) from None
    return times.T.reshape(starts.shape)


def _moves(rates: Any) -> Transitions:
    """The entries off the diagonal of a dense or a CSR matrix."""
    sources, targets = (rates != 0).nonzero()
    sources, targets = sources[sources != targets], targets[sources != targets]
    return Transitions(rates.shape[0], sources, targets, rates[sources, targets])
