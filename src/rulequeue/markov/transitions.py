"""The moves between different states: the one form in which every chain is kept.

A discrete-time chain P and the continuous-time chain P - I have the same steady state, absorption
probabilities and mean passage times. Neither diagonal is needed for those, so none is stored, and
a probability of 1e-17 is not lost beside a 1.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, convert, kind_of, ratio
from rulequeue.errors import ModelError


@dataclass(frozen=True, eq=False)
class Transitions:
    """Positive rates or probabilities, sorted by source, with no pair of states twice."""

    size: int
    sources: Array
    targets: Array
    values: Array

    @cached_property
    def starts(self) -> Array:
        """The moves of state i are those from `starts[i]` up to `starts[i + 1]`."""
        return np.searchsorted(self.sources, np.arange(self.size + 1))

    @cached_property
    def witnesses(self) -> list[Number]:
        return witnesses(self.values)

    def to(self, kind: Kind) -> Transitions:
        values = as_kind(self.values, kind)
        if kind is Kind.FLOAT and not values.all():
            raise ModelError("a rate or probability is under 5e-324, too small for a float")
        return replace(self, values=values)

    def totals(self) -> Array:
        """The rate at which each state is left."""
        return sum_by(self.sources, self.values, self.size)

    def finite_totals(self) -> Array:
        totals = self.totals()
        if not np.isfinite(totals).all():
            raise ModelError(
                "the rates out of a state sum past 1.8e308; use a shorter unit of time"
            )
        return totals

    def where(self, chosen: Array) -> Transitions:
        """The chosen moves, among the same states."""
        return Transitions(
            self.size, self.sources[chosen], self.targets[chosen], self.values[chosen]
        )

    def within(self, inside: Array) -> tuple[Transitions, Array]:
        """The moves among the states of a mask, renumbered, and the rates out of that set."""
        if inside.all():
            return self, np.zeros(self.size, dtype=self.values.dtype)
        position = (np.cumsum(inside) - 1).astype(self.sources.dtype)
        leaves, lands = inside[self.sources], inside[self.targets]
        inner = self.where(leaves & lands)
        size = int(inside.sum())
        renumbered = Transitions(
            size, position[inner.sources], position[inner.targets], inner.values
        )
        return renumbered, self.where(leaves & ~lands).totals()[inside]

    def among(self, members: Array) -> Transitions:
        """The moves of a closed class, renumbered. The cost does not depend on the other states."""
        if len(members) == self.size:
            return self
        counts = self.starts[members + 1] - self.starts[members]
        offsets = np.repeat(self.starts[members] - (np.cumsum(counts) - counts), counts)
        own = self.where(offsets + np.arange(len(offsets)))
        sources, targets = (np.searchsorted(members, ends) for ends in (own.sources, own.targets))
        return Transitions(len(members), sources, targets, own.values)

    def merged(self, label: Array, size: int) -> Transitions:
        """The moves between groups of states, given each state's group."""
        pairs = label[self.sources].astype(np.int64) * size + label[self.targets]
        pairs, pair_of = np.unique(pairs, return_inverse=True)
        values = sum_by(pair_of, self.values, len(pairs))
        sources, targets = (ends.astype(np.int32) for ends in np.divmod(pairs, size))
        return Transitions(size, sources, targets, values).where(sources != targets)

    def with_one_more(self, inward: Array, outward: Array) -> Transitions:
        """The chain with a new last state, given each state's rates to it and from it."""
        before, after = np.flatnonzero(inward != 0), np.flatnonzero(outward != 0)
        sources = np.concatenate([self.sources, before, np.full(len(after), self.size)])
        targets = np.concatenate([self.targets, np.full(len(before), self.size), after])
        values = np.concatenate([self.values, inward[before], outward[after]])
        larger = Transitions(self.size + 1, sources, targets, values)
        return larger.where(np.argsort(sources, kind="stable"))

    def row(self, source: int) -> Array:
        own = slice(self.starts[source], self.starts[source + 1])
        row = np.zeros(self.size, dtype=self.values.dtype)
        row[self.targets[own]] = self.values[own]
        return row

    def inflow(self, weights: Array) -> Array:
        """The row vector `weights` times the matrix of moves."""
        return sum_by(self.targets, weights[self.sources] * self.values, self.size)

    def dense(self, diagonal: Array | None = None) -> Array:
        matrix = np.zeros((self.size, self.size), dtype=self.values.dtype)
        matrix[self.sources, self.targets] = self.values
        if diagonal is not None:
            np.fill_diagonal(matrix, diagonal)
        return matrix

    def sparse(self, values: Array | None = None) -> Any:
        from scipy.sparse import csr_array

        entries = self.values if values is None else values
        layout = entries, self.targets.astype(np.int32), self.starts.astype(np.int32)
        return csr_array(layout, shape=(self.size, self.size), copy=True)


def sum_by(groups: Array, values: Array, size: int) -> Array:
    if values.dtype != object:
        return np.bincount(groups, values, size).astype(float, copy=False)
    sums = np.zeros(size, dtype=object)
    numbers = values.tolist()
    if len(numbers) > 4 * size and set(map(type, numbers)) <= {int, Fraction}:
        # Terms with one denominator add as integers, which spares most of the gcds.
        tops: defaultdict[tuple[int, int], int] = defaultdict(int)
        for group, number in zip(groups.tolist(), numbers, strict=True):
            tops[group, number.denominator] += number.numerator
        for (group, bottom), top in tops.items():
            sums[group] += ratio(top, bottom)
    else:
        np.add.at(sums, groups, values)
    return sums


def pack(numbers: list[Number]) -> Array:
    """Numbers from `read_number` as a float array if all are floats, else as they are."""
    floats = bool(numbers) and set(map(type, numbers)) == {float}
    return np.fromiter(numbers, float if floats else object, len(numbers))


def witnesses(values: Array) -> list[Number]:
    """A few of the values, for which `kind_of` gives what it would give for all."""
    if values.dtype != object:
        return list(values[:1].tolist())
    numbers = values.tolist()
    few = list(dict(zip(map(type, numbers), numbers, strict=True)).values())
    return numbers if kind_of(few, True) is Kind.SYMBOLIC else few


def as_kind(values: Array, kind: Kind) -> Array:
    if kind is not Kind.FLOAT:
        return np.fromiter((convert(x, kind) for x in values.tolist()), object, len(values))
    try:
        return values.astype(float, copy=False)
    except OverflowError:
        raise ModelError("a value is past 1.8e308, too large for a float") from None
