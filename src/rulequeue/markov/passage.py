"""The time until a chain first enters a set of states: a phase-type distribution."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    convert,
    has_symbols,
    is_sympy,
    kind_of,
    read_count,
    read_number,
    read_percent,
    tidy,
)
from rulequeue.display import Record, Tabular
from rulequeue.engine import rule
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov.balance import occupancy, require_exact_size
from rulequeue.markov.classes import reachable
from rulequeue.markov.curves import Curve
from rulequeue.markov.fields import weighted_sum
from rulequeue.markov.powers import implied_diagonal, propagate
from rulequeue.markov.states import StateSpace, read_time, require_numbers
from rulequeue.markov.transitions import Transitions, as_kind, sum_by, witnesses

_MAX_ORDER = 1_000
_PLOTTED_POINTS = 300


@dataclass(frozen=True, eq=False, repr=False)
class PassageTime(Tabular):
    """The time, or the number of steps, until a target is first entered.

    It is kept as a chain on the states along the way and two more that absorb: one for the states
    from which the target is out of reach and, last, one for the target.
    """

    _space: StateSpace
    _on_way: Array
    _moves: Transitions
    _stay: Array | None
    _initial: Array
    _dead_end: int | None
    _kind: Kind

    @cached_property
    def probability(self) -> Number:
        """The probability that the target is ever entered."""
        if self._dead_end is None:
            return convert(1, self._kind)
        total = tidy(self._initial[-1] + weighted_sum(self._z(0), self._hits[:-2]))
        return min(total, 1.0) if self._kind is Kind.FLOAT else total

    @property
    def mean(self) -> Number:
        return self.moment(1)

    @property
    def variance(self) -> Number:
        variance = tidy(self.moment(2) - self.mean**2)
        return max(variance, 0.0) if self._kind is Kind.FLOAT else variance

    def moment(self, k: int) -> Number:
        """The mean of the k-th power of the time."""
        k = read_count(k, "the order of the moment")
        if k == 0:
            return convert(1, self._kind)
        self._require_certain("mean")
        if k > _MAX_ORDER:
            raise LimitError(f"moments are limited to order {_MAX_ORDER:,}, and {k:,} was asked")
        with np.errstate(over="ignore", invalid="ignore"):
            terms = k * self._z(k - 1) if self._stay is None else self._binomial_sum(k)
            value = weighted_sum(terms, np.full(len(terms), convert(1, self._kind), terms.dtype))
        if isinstance(value, float) and not math.isfinite(value):
            raise LimitError(f"moment {k} is past 1.8e308, too large for a float; use exact=True")
        return value if len(terms) else convert(0, self._kind)

    def reward(self, rewards: Any) -> Number:
        """The mean total earned on the way, given each state's reward per unit of time or step."""
        self._require_certain("reward")
        rates = self._space.rewards(rewards)[self._on_way]
        return weighted_sum(self._z(0), rates) if len(rates) else self.mean

    def pdf(self, t: Any) -> Any:
        """The density at a time, or the probability of exactly t steps. Lists give arrays.

        In continuous time it leaves out the chance of starting in the target, which is `cdf(0)`.
        """
        return self._curve(t, density=True)

    def cdf(self, t: Any) -> Any:
        """The probability that the target is entered by time t. Lists give arrays."""
        return self._curve(t, density=False)

    def percentile(self, p: Any) -> Number:
        """The least time at which `cdf` reaches p percent: a float, or a whole number of steps."""
        share = read_percent(p, "the percentile")
        curve, ever = self._floats, float(self.probability)
        # A discrete time can reach its whole probability; a continuous one only nears it.
        margin = -1e-14 if self._stay is None else 1e-14
        if self._dead_end is not None and share > max(ever * (1 + margin), curve.cdf(0)):
            raise ModelError(
                f"percentile {float(100 * share):g} is infinite: the target is entered only with "
                f"probability {ever:g}"
            )
        return curve.quantile(share)

    def plot(self, until: Any = None, ax: Any = None) -> Any:
        """The density up to a time; by default, up to where 99% of the passages have ended."""
        from rulequeue.display.charts import bars, lines

        curve = self._floats
        start = curve.cdf(0)
        if until is None:
            later = float(self.probability) - start
            until = curve.quantile(start + 0.99 * later) if later > 1e-12 * start else 1
        end = read_time(until, self._stay is not None, "until", symbols=False)
        if self._stay is None:
            times = np.linspace(0, float(end), _PLOTTED_POINTS)
            series = {"density": list(map(curve.pdf, times.tolist()))}
            return lines(times, series, xlabel="passage time", ylabel="density", ax=ax)
        counts = list(range(0, end + 1, (end // (10 * _PLOTTED_POINTS)) | 1))
        heights = list(map(curve.pdf, counts))
        return bars(counts, heights, xlabel="passage time in steps", ylabel="probability", ax=ax)

    def records(self) -> list[Record]:
        if self._dead_end is not None:
            return [{"probability": self.probability, "mean": "infinite", "variance": "infinite"}]
        return [{"probability": self.probability, "mean": self.mean, "variance": self.variance}]

    # z(k) is the sum or integral over time of t**k times the distribution on the way.

    @rule
    def _z(self, k: int) -> Array:
        if self._stay is None:
            return self._before_exit(k * self._z(k - 1))
        return self._before_exit(self._one_step(self._binomial_sum(k)))

    @_z.rule(k=0)
    def _(self, k: int) -> Array:
        return self._before_exit(self._initial[:-2])

    def _binomial_sum(self, k: int) -> Array:
        terms = (convert(math.comb(k, j), self._kind) * self._z(j) for j in range(k))
        return np.asarray(sum(terms))

    def _before_exit(self, weights: Array) -> Array:
        if weights.dtype != object and not np.isfinite(weights).all():
            raise LimitError("the moment is past 1.8e308, too large for a float; use exact=True")
        return occupancy(*self._inner, weights, self._kind)

    def _one_step(self, weights: Array) -> Array:
        assert self._stay is not None
        return np.asarray(self._inner[0].inflow(weights) + weights * self._stay[:-2])

    @cached_property
    def _inner(self) -> tuple[Transitions, Array]:
        return self._moves.within(np.arange(self._moves.size) < len(self._on_way))

    @cached_property
    def _hits(self) -> Array:
        return self._moves.where(self._moves.targets == self._moves.size - 1).totals()

    def _require_certain(self, what: str) -> None:
        if self._dead_end is not None:
            raise ModelError(
                f"the passage may never end, so it has no finite {what}: the chain can reach state "
                f"{self._space.text(self._dead_end)}, which does not lead to the target. "
                "Add such states to the target, or ask for probability and cdf"
            )

    def _curve(self, t: Any, density: bool) -> Any:
        given = np.array(t, dtype=object)
        times = [read_number(x, "the time") for x in given.flat]
        numbers = [*self._moves.witnesses, *witnesses(self._initial), *times]
        kind = kind_of([*numbers, convert(0, self._kind)])
        if kind is Kind.FLOAT:
            plain = [x if isinstance(x, int) else convert(x, kind) for x in times]
            values = np.fromiter(
                map(self._floats.pdf if density else self._floats.cdf, plain), float
            )
        else:
            exact = (self._exactly(convert(x, Kind.EXACT), density, kind) for x in times)
            values = np.fromiter(exact, object, len(times))
        return values.reshape(given.shape) if given.ndim else values.item()

    def _exactly(self, t: Number, density: bool, kind: Kind) -> Number:
        discrete, zero = self._stay is not None, convert(0, kind)
        if t.is_negative if is_sympy(t) else t < 0:
            return zero
        if discrete and not has_symbols(t):
            if density and t != math.floor(t):
                return zero
            t = int(math.floor(t))  # noqa: RUF046  (SymPy floors to its own integers)
        moves, initial = self._moves.to(kind), as_kind(self._initial, kind)
        diagonal = implied_diagonal(moves, discrete)
        weights = np.array([0] * (moves.size - 1) + [1], dtype=object)
        if density and discrete:
            diagonal[-1] = 0  # a target that keeps nothing holds only what has just arrived
        elif density:
            weights = as_kind(self._hits, kind)
        return propagate(moves, diagonal, initial, t, discrete, kind, weights)[0]

    @cached_property
    def _floats(self) -> Curve:
        require_numbers([*self._moves.witnesses, *witnesses(self._initial)], "a percentile or plot")
        stay = None if self._stay is None else as_kind(self._stay, Kind.FLOAT)
        return Curve(self._moves.to(Kind.FLOAT), stay, as_kind(self._initial, Kind.FLOAT))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def passage(
    space: StateSpace,
    moves: Transitions,
    stay: Array | None,
    initial: Array,
    target: Array,
    kind: Kind,
) -> PassageTime:
    """`stay` is the diagonal of a discrete-time chain, or None in continuous time."""
    moves = moves.where(~target[moves.sources])
    visited = reachable(moves, initial != 0)
    hopeful = reachable(moves, target, backwards=True)
    on_way, lost = visited & hopeful & ~target, visited & ~hopeful
    count = int(on_way.sum())
    require_exact_size(count, kind)
    label = np.where(on_way, np.cumsum(on_way) - 1, count + target)
    merged = moves.where(on_way[moves.sources]).to(kind).merged(label, count + 2)
    if stay is not None and kind is Kind.FLOAT:
        stay = np.append(as_kind(stay[on_way], kind).clip(0), [1.0, 1.0])
    elif stay is not None:
        stay = implied_diagonal(merged, discrete=True)
    start = sum_by(label, as_kind(initial, kind), count + 2)
    dead_end = int(lost.argmax()) if lost.any() else None
    return PassageTime(space, np.flatnonzero(on_way), merged, stay, start, dead_end, kind)


def relabelled(time: PassageTime, space: StateSpace) -> PassageTime:
    """A passage that was worked out on a chain with extra states, on the states that users know."""

    def position(old: int) -> int:
        return space.index(time._space.states[old])

    on_way = np.array(list(map(position, time._on_way.tolist())), dtype=int)
    dead_end = None if time._dead_end is None else position(time._dead_end)
    return replace(time, _space=space, _on_way=on_way, _dead_end=dead_end)
