"""The states of a chain, and the arguments that users give in terms of them."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Hashable, Iterable, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    full_text,
    has_symbols,
    kind_of,
    read_count,
    read_nonnegative,
    read_number,
    tidy,
)
from rulequeue.errors import ModelError
from rulequeue.markov.transitions import pack, witnesses

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 120
_SHORT.maxtuple = 20
_LISTED = 6


def state_text(state: Any) -> str:
    if isinstance(state, int) and state.bit_length() > 1000:
        return f"<an integer of {state.bit_length():,} bits>"
    return _SHORT.repr(state)


@dataclass(frozen=True, eq=False)
class StateSpace:
    states: tuple[Any, ...]

    @classmethod
    def named(cls, states: Iterable[Hashable] | None, size: int) -> StateSpace:
        if states is None:
            return cls(tuple(range(size)))
        if isinstance(states, set | frozenset) or not isinstance(states, Iterable):
            raise ModelError(f"states is {state_text(states)}; it must be a list, in row order")
        space = cls(tuple(states.tolist() if isinstance(states, np.ndarray) else states))
        if len(space) != size:
            raise ModelError(f"the matrix has {size} rows, but states names {len(space)}")
        for position, state in enumerate(space.states):
            require_hashable(state, f"state {position}")
        if len(space.positions) != size:
            twice = next(s for i, s in enumerate(space.states) if space.positions[s] != i)
            raise ModelError(f"states holds {state_text(twice)} twice; each name must differ")
        return space

    @cached_property
    def positions(self) -> dict[Any, int]:
        return {state: position for position, state in enumerate(self.states)}

    def __len__(self) -> int:
        return len(self.states)

    def __contains__(self, state: Any) -> bool:
        try:
            return state in self.positions
        except TypeError:
            return False

    def text(self, position: int) -> str:
        return state_text(self.states[position])

    def listing(self, positions: Any) -> str:
        names = [self.text(position) for position in positions[:_LISTED]]
        more = [f"and {len(positions) - _LISTED:,} more"] if len(positions) > _LISTED else []
        return "{" + ", ".join(names + more) + "}"

    def index(self, state: Any, what: str = "the state") -> int:
        if state not in self:
            raise ModelError(
                f"{what} is {state_text(state)}, which is not among the states "
                f"{self.listing(range(len(self)))}"
            )
        return self.positions[state]

    def distribution(self, initial: Any) -> Array:
        """A state, a dict of probabilities by state, or a list of them, as a vector."""
        if initial in self or isinstance(initial, str) or not isinstance(initial, Sized):
            initial = {self.states[self.index(initial, "initial")]: 1}
        elif isinstance(initial, tuple) and any(isinstance(s, tuple) for s in self.states):
            self.index(initial, "initial")  # a mistyped state, not a list of probabilities
        vector = self._vector(initial, "initial probability", read_nonnegative)
        total = tidy(vector.sum())
        if kind_of(witnesses(vector)) is Kind.FLOAT:
            valid = math.isclose(total, 1, rel_tol=1e-9)
        else:
            valid = tidy(total - 1) == 0
        if not valid:
            raise ModelError(
                f"the initial probabilities sum to {full_text(total)}; they must sum to 1"
            )
        return vector

    def rewards(self, rewards: Any) -> Array:
        """A function of the state, a dict by state (0 elsewhere) or a list, as a vector."""
        if callable(rewards):
            rewards = [rewards(state) for state in self.states]
        return self._vector(rewards, "reward", _read_reward)

    def subset(self, target: Any) -> Array:
        """A state, a collection of states or a test of the state, as a mask."""
        mask = np.zeros(len(self), dtype=bool)
        if target in self:
            mask[self.positions[target]] = True
        elif callable(target):
            mask[:] = [bool(target(state)) for state in self.states]
        elif isinstance(target, Iterable) and not isinstance(target, str | bytes):
            members = list(target)
            if isinstance(target, tuple) and not all(member in self for member in members):
                self.index(target, "the target")
            mask[[self.index(member, "a target") for member in members]] = True
        else:
            self.index(target, "the target")
        if not mask.any():
            raise ModelError("the target holds no state of the chain; it needs at least one")
        return mask

    def _vector(self, given: Any, noun: str, read: Callable[[Any, str], Number]) -> Array:
        labels = getattr(given, "_space", None)
        if labels is not None and labels is not self and labels.states != self.states:
            given = dict(zip(labels.states, given.tolist(), strict=True))
        if isinstance(given, np.ndarray):
            given = given.tolist()
        if hasattr(given, "items"):  # a mapping, or a pandas Series
            items = [(self.index(s, f"a state with a {noun}"), x) for s, x in given.items()]
        elif isinstance(given, list | tuple | range) and len(given) == len(self):
            items = list(enumerate(given))
        else:
            raise ModelError(
                f"{state_text(given)} does not give one {noun} per state; "
                f"give a dict by state, or a list of {len(self)} numbers"
            )
        numbers: list[Number] = [0] * len(self)
        for position, value in items:
            try:
                numbers[position] = read(value, "")
            except ModelError as error:
                raise ModelError(f"the {noun} of state {self.text(position)}{error}") from None
        return pack(numbers)


def read_time(t: Any, discrete: bool, what: str = "the time", symbols: bool = True) -> Number:
    t = read_nonnegative(t, what)
    if not has_symbols(t):
        return read_count(t, f"{what}, in steps,") if discrete else t
    if not symbols:
        raise ModelError(f"{what} is {t}; it must be a number")
    return t


def require_numbers(values: Iterable[Number], purpose: str) -> None:
    for value in values:
        if has_symbols(value):
            raise ModelError(f"{purpose} needs numbers, but {value} holds a symbol; give its value")


def require_hashable(state: Any, what: str) -> None:
    try:
        hash(state)
    except TypeError:
        raise ModelError(
            f"{what} is {state_text(state)}; a state must be hashable, so use a tuple for a list"
        ) from None


def _read_reward(value: Any, what: str) -> Number:
    return int(value) if isinstance(value, bool | np.bool_) else read_number(value, what)
