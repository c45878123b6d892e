"""A user's own chain on (level, phase), whose levels all move alike from some level on."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, kind_of, number_array, read_count
from rulequeue.display import Record, cell_text
from rulequeue.errors import ModelError
from rulequeue.markov.transitions import witnesses
from rulequeue.queues.algebra import (
    finished,
    lowest,
    quotient,
    reaches_one,
    with_diagonal,
    zeros,
)
from rulequeue.queues.blocks import Blocks, read_only
from rulequeue.queues.level_classes import possible_returns, recurrent_phases
from rulequeue.queues.level_reading import read_levels
from rulequeue.queues.level_rules import explore_levels
from rulequeue.queues.levels import LevelDistribution, check_size, level_weights, rate_of
from rulequeue.queues.measures import CountMeasures
from rulequeue.queues.phase_chains import closed_classes, stationary


@dataclass(frozen=True, eq=False, repr=False)
class QuasiBirthDeath:
    """A continuous-time chain that moves at most one level at a time.

    `down`, `local` and `up` hold the rates out of each repeating level. `boundary` lists such a
    triple for levels 0, 1, ... as far as they differ; level 0 has None for `down`. Those levels may
    have other numbers of phases, but the last of them has the repeating number. With no boundary,
    level 0 is a repeating level that does not move down.

    >>> QuasiBirthDeath(down=[[3]], local=[[-5]], up=[[2]]).solve().mean_level
    2
    """

    down: Any
    local: Any
    up: Any
    boundary: Any = ()
    _phases: tuple[tuple[Hashable, ...], ...] = field(default=(), init=False)
    _start: tuple[int, int] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        *boundary, repeating = read_levels(Blocks(self.down, self.local, self.up), self.boundary)
        phases = tuple(tuple(range(len(level.local))) for level in [*boundary, repeating])
        vars(self).update(repeating._asdict(), boundary=tuple(boundary), _phases=phases)

    @classmethod
    def from_rules(
        cls, moves: Callable[..., Any], start: tuple[int, Hashable], repeats_from: int
    ) -> QuasiBirthDeath:
        """The chain on the states that `start` leads to. A phase is any hashable value.

        `moves(level, phase)` gives `{(next_level, next_phase): rate}`. From the level
        `repeats_from` on, the moves must not depend on the level.
        """
        levels, phases, first = explore_levels(moves, start, repeats_from)
        chain = cls(*levels[-1], boundary=levels[:-1])
        vars(chain).update(_phases=phases, _start=first)
        return chain

    def phases(self, level: int) -> tuple[Hashable, ...]:
        """The phases of a level, in the order of the rows of its blocks."""
        return self._phases[min(read_count(level, "the level"), len(self._phases) - 1)]

    def solve(self, method: str = "auto", exact: bool | None = None) -> QuasiBirthDeathSolution:
        """The steady state. The drift is checked first."""
        if method not in ("auto", "matrix_geometric"):
            raise ModelError(f"method is {method!r}; it must be 'auto' or 'matrix_geometric'")
        given = [*self.boundary, Blocks(self.down, self.local, self.up)]
        blocks = (block.ravel() for level in given for block in level)
        kind = kind_of((x for block in blocks for x in witnesses(block)), exact)
        check_size([len(level.local) for level in given], 0, kind, finite=False)
        levels = [_as_kind(level, kind) for level in given]
        utilization = self._utilization(levels[-1], kind)
        rate = rate_of(levels[-1], kind)
        returning = np.where(possible_returns(levels[-1]), rate.returning, 0)
        kept = recurrent_phases(levels, returning, self._start, self._phases)
        count = LevelDistribution(_weights(levels, kept, returning, rate.kind), rate, rate.kind)
        return QuasiBirthDeathSolution(self, utilization, read_only(levels[-1]), count, kind)

    def __repr__(self) -> str:
        return (
            f"<QuasiBirthDeath: {len(self.local):,} phases, "
            f"repeating from level {len(self.boundary):,}>"
        )

    def _utilization(self, blocks: Blocks, kind: Kind) -> Number:
        """The mean rate up over the mean rate down, in the worst closed set of phases."""
        moves = with_diagonal(blocks.down + blocks.local + blocks.up, 0)
        ratios = []
        for members in closed_classes(moves):
            shares = stationary(moves[np.ix_(members, members)], kind)
            up, down = (lowest(shares @ b[members].sum(axis=1)) for b in (blocks.up, blocks.down))
            names = [self._phases[-1][i] for i in members[:8]]
            where = "" if len(members) == len(moves) else f" in the phases {names}"
            if down == up == 0:
                raise ModelError(
                    f"the level never changes{where}, so the chain has no steady state of this "
                    "form; add rates, or solve a finite chain with rulequeue.markov.CTMC"
                )
            if down == 0:
                raise ModelError(
                    f"the chain is unstable: its level never falls{where}; add a rate down"
                )
            ratios.append(finished(quotient(up, down), kind))
            if reaches_one(ratios[-1]):
                raise ModelError(
                    f"the chain is unstable: its utilization{where}, the mean rate up over the "
                    f"mean rate down, is {cell_text(ratios[-1])}, and must be below 1"
                )
        if kind is Kind.SYMBOLIC:
            import sympy

            return finished(sympy.Max(*ratios), kind)
        return max(ratios)


def _as_kind(level: Blocks, kind: Kind) -> Blocks:
    down, local, up = (number_array(block, kind) for block in level)
    return Blocks(down, with_diagonal(local, down.sum(axis=1) + up.sum(axis=1)), up)


def _weights(levels: list[Blocks], kept: list[Array], returning: Array, kind: Kind) -> list[Array]:
    """The weights of every phase: 0 for those that the chain leaves for good."""
    used = [n for n, mask in enumerate(kept) if mask.any()]
    masks = [np.zeros(0, dtype=bool), *kept, np.ones(len(returning), dtype=bool)]
    inner = [
        Blocks(*(block[masks[n + 1]][:, masks[n + i]] for i, block in enumerate(levels[n])))
        for n in used
    ]
    above = returning[np.ix_(kept[-1], kept[-1])] if kept[-1].any() else 0
    weights = [zeros(len(mask), kind) for mask in kept]
    for n, weight in zip(used, level_weights(inner, above, kind), strict=True):
        weights[n][kept[n]] = weight
    return weights


@dataclass(frozen=True, eq=False, repr=False)
class QuasiBirthDeathSolution(CountMeasures):
    """The steady state of a quasi-birth-death chain. N is its level."""

    chain: QuasiBirthDeath
    utilization: Number
    """The mean rate up over the mean rate down, in the repeating levels."""
    blocks: Blocks
    _distribution: LevelDistribution
    _numbers: Kind

    @cached_property
    def mean_level(self) -> Number:
        return self.moment(1)

    def probability(self, n: Any, *phase: Hashable) -> Number:
        """The share of time in level n, or with a second argument, in that phase of it."""
        if not phase:
            return super().probability(n)
        phases = self.chain.phases(n)
        if len(phase) > 1 or not any(phase[0] in names for names in self.chain._phases):
            shown = phase[0] if len(phase) == 1 else phase
            raise ModelError(f"the chain has no phase {shown!r}; level {n} has {phases[:20]}")
        value = self.phase_probabilities(n)[phases.index(phase[0])] if phase[0] in phases else 0
        return finished(value, self._kind)

    def plot(self, up_to: int | None = None, ax: Any = None) -> Any:
        """The distribution of the level; by default, 99.9% of it."""
        return self._plot("level", up_to, ax)

    def records(self) -> list[Record]:
        names = ("mean_level", "variance", "utilization")
        return [{name: getattr(self, name) for name in names}]

    @property
    def _count(self) -> LevelDistribution:
        return self._distribution

    @property
    def _kind(self) -> Kind:
        return self._numbers

    @property
    def _levels(self) -> LevelDistribution:
        return self._distribution
