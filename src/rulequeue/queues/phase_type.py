"""Phase-type laws: the time until a finite Markov chain leaves its phases."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    kind_of,
    number_array,
    read_count,
    solve_linear,
)
from rulequeue.errors import ModelError
from rulequeue.queues.algebra import (
    identity,
    lowest,
    ones,
    product,
    with_diagonal,
    zeros,
)
from rulequeue.queues.entries import (
    check_phases,
    distribution_array,
    read_distribution,
    read_exit_rate,
    read_rates,
)
from rulequeue.queues.laws import RenewalLaw
from rulequeue.queues.phase_chains import reached, sojourn_times


class Phases(NamedTuple):
    """The start probabilities α, the rates T between phases, and the exit rates t = -T1."""

    initial: Array
    generator: Array
    exits: Array

    @classmethod
    def of(cls, initial: Array, moves: Array, exits: Array) -> Phases:
        return cls(initial, with_diagonal(moves, exits), exits)


def phase_moments(phases: Phases, order: int, kind: Kind) -> list[Number]:
    """The moments k! α (-T)⁻ᵏ 1, from order 0."""
    row, moments = phases.initial, [1]
    for k in range(1, order + 1):
        if kind is Kind.FLOAT and not k * moments[-1] < 1e300:
            return moments + [math.inf] * (order + 1 - k)
        with np.errstate(over="ignore", invalid="ignore"):
            row = sojourn_times(k * row, phases.generator, phases.exits, kind)
            moments.append(lowest(row.sum()))
    return moments


@dataclass(frozen=True)
class PhaseLaw(RenewalLaw):
    """Any law that is made of exponential phases."""

    def phase_type(self) -> PhaseType:
        """The same law as start probabilities and a generator."""
        initial, generator, _ = self._all_phases(self._kind())
        return PhaseType(initial, generator)

    def expand(self, phase: int, law: PhaseLaw) -> PhaseType:
        """The law in which a stay in `phase` lasts as `law` says, and is no longer exponential.

        Where the chain goes next is unchanged. The new phases take the place of the old one.

        >>> from rulequeue.queues import Erlang, Hypoexponential
        >>> Hypoexponential([1, 2]).expand(0, Erlang(3, 3)).variance
        Fraction(7, 12)
        """
        size, index = self._size(), read_count(phase, "the phase to expand")
        if index >= size:
            raise ModelError(f"the phase to expand is {index}; the phases are 0 to {size - 1}")
        if not isinstance(law, PhaseLaw):
            raise ModelError(f"a phase expands into a phase-type law, such as Erlang, not {law!r}")
        check_phases(size + law._size() - 1, "the expanded law")
        kind = kind_of([*self._numbers(), *law._numbers()])
        outer, inner = self._all_phases(kind), law._all_phases(kind)
        old = [*range(index), *[index] * law._size(), *range(index + 1, size)]
        new = slice(index, index + law._size())
        entering, leaving = ones(len(old), kind), ones(len(old), kind)
        entering[new] = inner.initial
        leaving[new] = solve_linear([[-outer.generator[index, index]]], [inner.exits], kind)[0]
        moves = outer.generator[np.ix_(old, old)] * np.outer(leaving, entering)
        moves[new, new] = inner.generator
        generator = with_diagonal(moves, outer.exits[old] * leaving)
        return PhaseType(lowest(outer.initial[old] * entering), generator)

    @abstractmethod
    def _size(self) -> int: ...

    @abstractmethod
    def _build(self, kind: Kind) -> Phases: ...

    def _all_phases(self, kind: Kind) -> Phases:
        check_phases(self._size(), f"this {type(self).__name__} law")
        return self._build(kind)

    def _phases(self, kind: Kind) -> Phases:
        """The representation without the phases that are never entered."""
        initial, generator, exits = self._all_phases(kind)
        used = reached(generator, initial != 0)
        return Phases(initial[used], generator[np.ix_(used, used)], exits[used])

    def _stream(self, kind: Kind) -> tuple[Array, Array]:
        """As a stream of arrivals: the rates of moves without an arrival, and with one."""
        initial, generator, exits = self._phases(kind)
        return generator, np.outer(exits, initial)

    def _moments(self, order: int, kind: Kind) -> list[Number]:
        return phase_moments(self._phases(kind), order, kind)

    def _transform(self, s: Number, kind: Kind) -> Number:
        initial, generator, exits = self._phases(kind)
        shifted = generator - s * identity(len(initial), kind)
        return product(sojourn_times(initial, shifted, exits + s, kind), exits, kind=kind)


@dataclass(frozen=True)
class PhaseType(PhaseLaw):
    """The general law. It starts in phase i with probability `initial[i]`.

    `generator[i][j]` is the rate from phase i to phase j. What a row lacks to sum to 0 is the
    rate at which the time ends in that phase.

    >>> PhaseType([1, 0], [[-2, 2], [0, -2]]).squared_coefficient_of_variation
    Fraction(1, 2)
    """

    initial: Any
    generator: Any

    def __post_init__(self) -> None:
        initial = read_distribution(self.initial, "PhaseType: initial")
        generator = read_rates(self.generator, "PhaseType: generator", len(initial))
        exits = [
            read_exit_rate(row, f"PhaseType: generator[{i}]") for i, row in enumerate(generator)
        ]
        edges = np.array(generator, dtype=object) != 0
        ending = reached(edges.T, np.array([rate != 0 for rate in exits]))
        if not ending.all():
            raise ModelError(
                f"PhaseType: the time never ends from phase {ending.argmin()}; "
                "it must lead to a row of generator whose sum is below 0"
            )
        self._set(initial=initial, generator=generator, _exits=exits)

    def _size(self) -> int:
        return len(self.initial)

    def _build(self, kind: Kind) -> Phases:
        return Phases.of(
            distribution_array(self.initial, kind),
            number_array(self.generator, kind),
            number_array(vars(self)["_exits"], kind),
        )


def in_series(rates: Array, continuing: Array, kind: Kind) -> Phases:
    """Phases in a row. After phase i the time goes on with probability `continuing[i]`."""
    initial, exits = zeros(len(rates), kind), rates.copy()
    initial[0] = 1
    exits[:-1] *= 1 - continuing
    return Phases.of(initial, np.diag(rates[:-1] * continuing, 1), exits)
