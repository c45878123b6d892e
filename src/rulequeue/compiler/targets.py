"""The calls that a user asks for. An integer argument may be a whole range."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from rulequeue.engine import RuleFunction

_LONGEST_VECTOR = 24  # a longer list of integers is data, not a point of a lattice


def coordinates(argument: Any) -> list[int | range]:
    """The integers and ranges in an argument that can be looped over; none if it cannot."""
    if type(argument) in (int, range):
        return [argument]
    if isinstance(argument, np.ndarray) and argument.ndim == 1 and argument.dtype.kind in "iu":
        argument = argument.tolist()
    is_vector = isinstance(argument, list | tuple) and len(argument) <= _LONGEST_VECTOR
    return list(argument) if is_vector and all(type(x) in (int, range) for x in argument) else []


@dataclass(frozen=True)
class Target:
    function: RuleFunction[Any]
    arguments: tuple[Any, ...]

    def point(self, passive: frozenset[int]) -> list[int | range]:
        active = (a for position, a in enumerate(self.arguments) if position not in passive)
        return [coordinate for argument in active for coordinate in coordinates(argument)]

    def has_range(self, position: int) -> bool:
        chosen = self.arguments[position : position + 1]
        return any(isinstance(c, range) for argument in chosen for c in coordinates(argument))

    @property
    def form(self) -> tuple[Any, ...]:
        """Which arguments can be looped over, and how many integers each has."""
        counts = [len(coordinates(argument)) for argument in self.arguments]
        kinds = [int if type(a) is range else type(a) for a in self.arguments]
        return tuple(
            (kind, count) if count else None for kind, count in zip(kinds, counts, strict=True)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each range."""
        return tuple(len(c) for c in self.point(frozenset()) if isinstance(c, range))

    def calls(self) -> Iterator[tuple[Any, ...]]:
        """The arguments of each single call, the last range moving fastest."""

        def choices(argument: Any) -> Any:
            parts = coordinates(argument)
            if not any(isinstance(part, range) for part in parts):
                return [argument]
            if isinstance(argument, range):
                return argument
            return map(getattr(argument, "_make", type(argument)), product(*map(choices, parts)))

        return product(*map(choices, self.arguments))
