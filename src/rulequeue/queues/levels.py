"""The steady state of a chain that moves one level at a time, by linear level reduction.

From the top down, each level is folded into the one below it. From level 0 up, the probabilities
follow. Time and memory are linear in the number of levels. Each diagonal is rebuilt from its row,
as in the GTH algorithm, so that errors do not grow from level to level.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, convert, each, is_sympy, solve_linear
from rulequeue.errors import LimitError
from rulequeue.queues.algebra import (
    differences,
    identity,
    lowest,
    product,
    quotient,
    times_inverse,
    times_power,
    with_diagonal,
)
from rulequeue.queues.blocks import Blocks, split
from rulequeue.queues.counts import Count, as_formula
from rulequeue.queues.entries import MAX_PHASES
from rulequeue.queues.exact_rate_matrix import exact_rate, largest_eigenvalue
from rulequeue.queues.phase_chains import sojourn_times, stationary
from rulequeue.queues.rate_matrix import Rate, calibrated, float_rate

_SMALLEST_GAP = 1e-10  # 1 - η; R is known to 1e-16, so means then keep about six digits
_MAX_FORMULA_PHASES = 30
_MAX_LEVELS = 1_000_001
_MAX_WIDTH = {Kind.FLOAT: MAX_PHASES, Kind.EXACT: 400, Kind.SYMBOLIC: 20}
_MAX_STATES = {Kind.FLOAT: 10_000_000, Kind.EXACT: 4_000, Kind.SYMBOLIC: 100}
_MAX_ENTRIES = 40_000_000
_MAX_WORK = 10**12


def check_size(sizes: list[int], repeats: int, kind: Kind, finite: bool) -> None:
    """Refuse levels of these sizes, with `repeats` more of the last, if they are too much work."""

    def total(power: int) -> int:
        return sum(size**power for size in sizes) + repeats * sizes[-1] ** power  # type: ignore[no-any-return]

    advice = "use fewer phases, servers or places"
    if kind is not Kind.FLOAT:
        advice += ", or numbers and exact=False"
    for what, amount, limit in [
        ("levels", total(0), _MAX_LEVELS),
        ("phases in a level", max(sizes), _MAX_WIDTH[kind]),
        (
            f"states {'in all' if finite else 'below its repeating part'}",
            total(1),
            _MAX_STATES[kind],
        ),
        ("entries in its boundary blocks", sum(size**2 for size in sizes), _MAX_ENTRIES),
        ("steps of elimination (levels times phases cubed)", total(3), _MAX_WORK),
    ]:
        if amount > limit:
            raise LimitError(
                f"the chain has {amount:,} {what}, and the limit for {kind.value} results is "
                f"{limit:,}; {advice}"
            )


def rate_of(blocks: Blocks, kind: Kind) -> Rate:
    return float_rate(blocks) if kind is Kind.FLOAT else exact_rate(blocks, kind)


def level_weights(levels: Sequence[Blocks], returning: Any, kind: Kind) -> list[Array]:
    """Multiples of the probabilities of each level. `returning` stands for all higher levels."""
    censored = with_diagonal(levels[-1].local + returning, levels[-1].down.sum(axis=1))
    steps: list[tuple[Array, Array]] = []
    settled = False
    for n in range(len(levels) - 2, -1, -1):
        level, above = levels[n], levels[n + 1]
        if level is not above:
            leaving, entering = split(level.up, kind)
            settled = False
        if not settled:
            sojourn = sojourn_times(entering, censored, above.down.sum(axis=1), kind)
            if kind is Kind.FLOAT:
                sojourn = calibrated(sojourn, above.down)
                # Far below the top of a long buffer, every level gives the same step.
                settled = level is above and bool(
                    (abs(sojourn - steps[-1][1]) <= 5e-16 * sojourn).all()
                )
            back = product(leaving, product(sojourn, above.down, kind=kind), kind=kind)
            censored = with_diagonal(level.local + back, level.down.sum(axis=1))
        steps.append((leaving, sojourn))
    vectors, exponents = [stationary(censored, kind)], [0]
    for leaving, sojourn in reversed(steps):
        vector = product(vectors[-1], leaving, sojourn, kind=kind)
        if kind is Kind.FLOAT:
            shift = math.frexp(vector.sum())[1]
            vector = np.ldexp(vector, -shift)
            exponents.append(exponents[-1] + shift)
        vectors.append(vector)
    if kind is not Kind.FLOAT:
        return vectors
    top = max(exponents)
    return [v * math.ldexp(1, e - top) for v, e in zip(vectors, exponents, strict=True)]


class LevelDistribution(Count):
    """The probabilities of the levels 0 to b, and from there π(b + 1 + k) = y Sᵏ W.

    With R = U W in factors, y = π(b) U and S = W U, which is as small as the rank of `up`.
    """

    def __init__(self, weights: list[Array], rate: Rate | None, kind: Kind) -> None:
        self.kind, self.rate = kind, rate
        masses = [lowest(weight.sum()) for weight in weights]
        total = sum(masses)
        if rate is None:
            self.top = len(weights) - 1
        else:
            self.step = product(rate.sojourn, rate.leaving, kind=kind)
            self.gap = identity(len(self.step), kind) - self.step
            if kind is Kind.FLOAT and self.decay_rate() > 1 - _SMALLEST_GAP:
                raise LimitError(
                    f"the decay rate is within {_SMALLEST_GAP} of 1, too close for floats; "
                    "lower the load, or bring the slowest rates nearer to the others"
                )
            self.closing = lowest(rate.sojourn.sum(axis=1))
            self.closing_tail = solve_linear(self.gap, self.closing, kind)
            total += product(weights[-1], rate.leaving, self.closing_tail, kind=kind)
        self._scale = quotient(1, lowest(total))
        self._weights, self._masses = weights, masses
        if rate is not None:
            self.entry = product(self.vector(len(weights) - 1), rate.leaving, kind=kind)

    @property
    def depth(self) -> int:
        """The number of levels that are held one by one."""
        return len(self._weights)

    def vector(self, n: int) -> Array:
        if n < self.depth or self.rate is None:
            return lowest(self._weights[n] * self._scale)  # type: ignore[no-any-return]
        return product(self._entry_at(n), self.rate.sojourn, kind=self.kind)  # type: ignore[no-any-return]

    def total(self, start: int, stop: int) -> Array:
        """The sum of the vectors of levels that are held, and that have the same phases."""
        return lowest(sum(self._weights[start:stop]) * self._scale)  # type: ignore[no-any-return]

    def mean_excess(self, level: int) -> Number:
        """E[max(N - level, 0)] over the levels that are held."""
        return sum(k * mass for k, mass in enumerate(self._masses[level:])) * self._scale

    def beyond(self, order: int) -> list[Array]:
        """The rows y Σ C(k, i) Sᵏ = y Sⁱ (I - S)⁻ⁱ⁻¹, for i up to `order`."""
        rows = [times_inverse(self.entry, self.gap, self.kind)]
        for _ in range(order):
            row = product(rows[-1], self.step, kind=self.kind)
            rows.append(times_inverse(row, self.gap, self.kind))
        return [np.maximum(row, 0) for row in rows] if self.kind is Kind.FLOAT else rows

    def probability(self, n: int) -> Number:
        if n < self.depth:
            return self._masses[n] * self._scale
        return product(self._entry_at(n), self.closing, kind=self.kind)

    def tail(self, n: int) -> Number:
        held = sum(self._masses[n:]) * self._scale
        if self.rate is None:
            return held
        entry = self._entry_at(max(n, self.depth))
        return held + product(entry, self.closing_tail, kind=self.kind)

    def moment(self, k: int, origin: int = 0) -> Number:
        total = sum((n - origin) ** k * mass for n, mass in enumerate(self._masses)) * self._scale
        if self.rate is not None:
            for weight, row in zip(
                differences(self.depth - origin, k), self.beyond(k), strict=True
            ):
                total += weight * product(row, self.closing, kind=self.kind)
        return lowest(total)

    def variance(self) -> Number:
        origin = round(self.moment(1)) if self.kind is Kind.FLOAT else 0
        return self.moment(2, origin) - self.moment(1, origin) ** 2

    def generating_function(self, z: Any) -> Number:
        head = self.polynomial(z, self.depth)
        if self.rate is None:
            return head
        if len(self.step) > _MAX_FORMULA_PHASES:
            raise LimitError(
                f"the generating function has degree {len(self.step)} and the limit is "
                f"{_MAX_FORMULA_PHASES}; ask for probability(n) at whole numbers"
            )
        kind, parts = Kind.SYMBOLIC, (self.entry, self.step, self.closing)
        entry, step, closing = (each(as_formula, part) for part in parts)
        row = times_inverse(entry, identity(len(step), kind) - z * step, kind)
        return head + z**self.depth * product(row, closing, kind=kind)

    def generating_value(self, z: Number) -> Number:
        if is_sympy(z):
            return super().generating_value(z)
        z = convert(z, self.kind)
        value = 0
        if self.rate is not None:
            gap = identity(len(self.step), self.kind) - z * self.step
            value = product(times_inverse(self.entry, gap, self.kind), self.closing, kind=self.kind)
        for n in reversed(range(self.depth)):
            value = lowest(value * z + self.probability(n))
        return value

    def decay_rate(self) -> Number:
        return 0 if self.rate is None else self._decay_rate

    @cached_property
    def _decay_rate(self) -> Number:
        if self.kind is not Kind.FLOAT:
            return largest_eigenvalue(self.step)
        return float(np.abs(np.linalg.eigvals(self.step)).max(initial=0))

    def _entry_at(self, n: int) -> Array:
        self.check_power(n)
        return times_power(self.entry, self.step, n - self.depth, self.kind)
