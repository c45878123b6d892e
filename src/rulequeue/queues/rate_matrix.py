"""The matrix R of a quasi-birth-death chain in floats, by logarithmic reduction with a shift.

R is the smallest solution of `up + R @ local + R @ R @ down = 0`. The blocks of a queue have low
rank: with p distinct ways to enter a level from below and q from above, the chain that is watched
only when it changes level has p + q phases. The reduction runs on that chain, and the full blocks
are factorised once.

Latouche and Ramaswami (1993) give the reduction, and He, Meini and Rhee (2001) the shift.
"""

from typing import NamedTuple

import numpy as np

from rulequeue.arithmetic import Array, Kind
from rulequeue.errors import LimitError
from rulequeue.queues.blocks import Blocks, split
from rulequeue.queues.phase_chains import sojourn_times

_MAX_ITERATIONS = 100  # each one doubles the number of levels that are accounted for
_POLISHING_WORK = 10**7


class Rate(NamedTuple):
    """R is `leaving @ sojourn`. `returning`, R @ down, has the rates of going up and back."""

    leaving: Array
    sojourn: Array
    returning: Array
    iterations: int
    kind: Kind


def float_rate(blocks: Blocks) -> Rate:
    """R for blocks whose drift is downwards."""
    down, local, up = blocks
    up_leaving, up_entering = split(up, Kind.FLOAT)
    down_leaving, down_entering = split(down, Kind.FLOAT)
    falls, rises = down.sum(axis=1), up.sum(axis=1)
    p, q = len(up_entering), len(down_entering)
    if p + q >= len(local):
        stay = sojourn_times(np.eye(len(local)), local, falls + rises, Kind.FLOAT)
        steps = stay @ np.hstack([down, up])
        steps /= steps.sum(axis=1, keepdims=True)
        descent, iterations = _first_descent(*np.hsplit(steps, 2))
        returning = up @ descent
        sojourn = sojourn_times(up_entering, local + returning, falls, Kind.FLOAT)
    else:
        stay = sojourn_times(
            np.vstack([up_entering, down_entering]), local, falls + rises, Kind.FLOAT
        )
        stay /= (stay @ (falls + rises))[:, None]
        rising, falling = stay @ up_leaving, stay @ down_leaving
        descent, iterations = _first_descent(
            np.hstack([0 * rising, falling]), np.hstack([rising, 0 * falling])
        )
        back = descent[:p, p:]
        returning = up_leaving @ (back @ down_entering)
        returns = sojourn_times(
            np.eye(q), rising[p:] @ back - np.eye(q), falling[p:].sum(axis=1), Kind.FLOAT
        )
        sojourn = stay[:p] + rising[:p] @ back @ returns @ stay[p:]
    return Rate(up_leaving, calibrated(sojourn, down), returning, iterations, Kind.FLOAT)


def calibrated(sojourn: Array, down: Array) -> Array:
    """Mean times in a level until it is left downwards, scaled so that this happens just once.

    That keeps rounding from adding up over the levels.
    """
    return np.asarray(sojourn / (sojourn @ down.sum(axis=1))[:, None])


def _first_descent(down: Array, up: Array) -> tuple[Array, int]:
    """G, the phase in which a walk with these steps first goes down a level: G = down + up G².

    The shift moves G's eigenvalue 1 to 0, which keeps the convergence fast and the result accurate
    as the load nears 1.
    """
    size = len(down)
    unit = np.eye(size)
    shift = np.tile(down.sum(axis=0) / down.sum(), (size, 1))
    steps = np.linalg.solve(unit - up @ shift, np.hstack([down - down @ shift, up]))
    lower, higher = np.hsplit(steps, 2)
    descent, path = lower + shift, higher
    for iteration in range(1, _MAX_ITERATIONS + 1):
        staying = unit - lower @ higher - higher @ lower
        steps = np.linalg.solve(staying, np.hstack([lower @ lower, higher @ higher]))
        lower, higher = np.hsplit(steps, 2)
        descent += path @ lower
        path = path @ higher
        if np.abs(path).sum(axis=1).max() * np.abs(lower).sum(axis=1).max() < 1e-17:
            return _polished(descent, down, up), iteration
    raise LimitError(
        f"R did not converge in {_MAX_ITERATIONS} doublings: the chain is too close to unstable "
        "for floats; lower the load"
    )


def _polished(descent: Array, down: Array, up: Array) -> Array:
    """G after plain steps, which subtract nothing.

    The shift leaves rounding of either sign in every entry. These steps restore the zeros, and
    the digits of the small entries on which light loads and slow phases depend.
    """
    descent[descent < 1e-15] = 0
    for _ in range(min(max(2, _POLISHING_WORK // len(down) ** 3), 2_000)):
        before, descent = descent, np.maximum(down + up @ (descent @ descent), 0)
        descent /= descent.sum(axis=1, keepdims=True)
        if (abs(descent - before) <= 1e-13 * descent).all():
            break
    return descent
