"""A density as weighted points, so that every integral against it is one dot product.

Gauss-Legendre panels lie along log t. That resolves every time scale alike, and turns a power-law
tail or a pole at 0 into an exponential one. Panels end at the density's corners, and are halved
until halving no longer changes their mass.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.errors import ModelError

_POINTS = 32
_FINE, _FAR = 40, 400  # log t up to which panels are narrow, and up to which there are any
_MAX_HALVINGS = 44
_MAX_PANELS = 200  # halved at a time; near a pole, rounding makes ever more of them look rough
_FAINT = 1e-270


class Points(NamedTuple):
    """Times with their probabilities. Past `horizon`, the density nears the end of floats."""

    times: Array
    weights: Array
    horizon: float = math.inf
    tail_power: float = math.inf
    """Near the horizon, the density falls as t to minus this power."""
    edges: Any = ()
    """The logarithms of the times at which panels meet, in order."""

    def moment(self, k: int) -> float | None:
        """None if the tail that was cut off would matter: the moment may be infinite."""
        with np.errstate(over="ignore", under="ignore"):
            terms = np.exp(k * np.log(self.times) + np.log(self.weights))
            total = float(terms.sum())
            return total if terms[self.times > self.horizon].sum() < 1e-12 * total else None


def weighted_points(density: Any, t: Any, corners: list[float]) -> Points:
    """Points for a SymPy density in t alone, which is smooth between `corners`."""
    function = _evaluator(density, t)
    breaks = [math.log(corner) for corner in corners if corner > 0]
    edges = np.unique(
        [*np.arange(-_FAR, _FAR + 1, 2), *np.arange(-_FINE, _FINE, 0.125), *breaks]
    ).astype(float)
    low, high = np.array(list(pairwise(edges))).T
    times, weights = _panels(function, low, high)
    kept = []
    for _ in range(_MAX_HALVINGS):
        used = weights.any(axis=1)
        low, high, times, weights = low[used], high[used], times[used], weights[used]
        middle = (low + high) / 2
        low, high = np.append(low, middle), np.append(middle, high)
        halves = _panels(function, low, high)
        mass = weights.sum(axis=1)
        change = abs(mass - halves[1].sum(axis=1).reshape(2, -1).sum(axis=0))
        rough = (change > 1e-13 * abs(mass)) & (abs(weights / times).max(axis=1) > _FAINT)
        rough[np.argsort(-change * rough)[_MAX_PANELS:]] = False
        edges = np.union1d(edges, middle[rough])
        kept.append((times[~rough], weights[~rough]))
        rough = np.tile(rough, 2)
        low, high, times, weights = low[rough], high[rough], halves[0][rough], halves[1][rough]
        if not rough.any():
            break
    times, weights = (np.vstack(part).ravel() for part in zip(*kept, (times, weights), strict=True))
    if (weights < -1e-15).any():
        where = times[weights.argmin()]
        raise ModelError(
            f"Density: the expression is negative at {t} = {where:.6g}; it must not be"
        )
    order = np.argsort(times)
    order = order[weights[order] > 0]
    times, weights = times[order], weights[order]
    within = times[(times <= max(corners, default=0)) | (function(times) > _FAINT)]
    horizon = min(within.max(initial=1e-300), math.exp(_FAR - 20))
    nearer, farther = function(horizon * np.array([0.5, 1]))
    falls = nearer > farther > 0 and horizon > 2 * max(corners, default=0)
    power = math.log2(nearer / farther) if falls else math.inf
    return Points(times, weights, horizon, power, edges)


def mass_below(density: Any, t: Any, points: Points, time: float) -> float:
    """The integral of a density up to a time: whole panels of its points, and part of one more."""
    end = min(math.log(time), _FAR) if time > math.exp(-_FAR) else -_FAR
    edge = points.edges[np.searchsorted(points.edges, end, side="right") - 1]
    part = (
        _panels(_evaluator(density, t), np.array([edge]), np.array([end]))[1] if end > edge else 0
    )
    return float(points.weights[points.times < math.exp(edge)].sum() + np.sum(part))


def value_at(density: Any, t: Any, time: float) -> float:
    return float(_evaluator(density, t)(np.array([time]))[0])


def _panels(function: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    nodes, shares = np.polynomial.legendre.leggauss(_POINTS)
    half = (high - low)[:, None] / 2
    times = np.exp(low[:, None] + half * (nodes + 1))
    return times, function(times) * times * half * shares


@lru_cache(maxsize=16)
def _evaluator(density: Any, t: Any) -> Callable[[Array], Array]:
    """The density in floats. Where a factor overflows, to NaN or a sudden 0, mpmath takes over."""
    import mpmath
    import sympy

    fast = sympy.lambdify(t, density, ["scipy", "numpy"])
    careful = sympy.lambdify(t, density, "mpmath")

    def function(times: Array) -> Array:
        flat = times.ravel()
        try:
            with np.errstate(all="ignore"):
                values = np.real_if_close(fast(flat) + 0 * flat)
            values = np.where(np.iscomplex(values), math.nan, values.real).astype(float)
        except (OverflowError, TypeError, NameError, AttributeError):
            values = np.full(len(flat), math.nan)
        order, before = np.argsort(flat), 1.0
        for index, value in zip(order.tolist(), values[order].tolist(), strict=True):
            if math.isfinite(value) and (value or before < 1e-290):
                before = value
                continue
            try:
                value = careful(mpmath.mpf(flat[index]))
                values[index] = float(value)
            except (TypeError, ValueError, NameError, ArithmeticError):
                raise ModelError(
                    f"Density: the expression has no real value at {t} = {flat[index]:.6g}; "
                    "use Piecewise to make it 0 outside its range"
                ) from None
            if index != order[0] and 0 < value < before and mpmath.log(value) < -2_000:
                break  # falling, and far below the range of floats
            before = value
        return np.asarray(np.nan_to_num(values, nan=0, posinf=0)).reshape(times.shape)

    return function
