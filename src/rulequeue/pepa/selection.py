"""The states and the actions that a user's description picks out."""

import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.errors import ModelError
from rulequeue.pepa.naming import State, shortened
from rulequeue.pepa.space import DerivationGraph


class Selection(NamedTuple):
    states: Array
    """A mask over the states."""
    transitions: Array
    """A mask over the transitions: those with one of the named actions."""


def select(space: DerivationGraph, chosen: Any, what: str) -> Selection:
    """An action, a local state, a whole state, a test of the populations, or a list of these."""
    states = np.zeros(len(space.states), dtype=bool)
    transitions = np.zeros(len(space.targets), dtype=bool)
    local = dict.fromkeys(name for counts in space.populations.values() for name in counts)
    for item in chosen if isinstance(chosen, list | set | frozenset | np.ndarray) else [chosen]:
        if isinstance(item, str) and item not in local:
            item = next((name for name in local if _unspaced(name) == _unspaced(item)), item)
        if isinstance(item, str) and item in space.actions:
            transitions |= space.codes == space.actions.index(item)
        elif isinstance(item, str) and item in local:
            holders = {entry for entry, counts in space.populations.items() if item in counts}
            states |= [not holders.isdisjoint(state) for state in space.states]
        elif isinstance(item, str):
            raise ModelError(
                f"{what} is {item!r}, which the model never does or reaches; its actions are "
                f"{_some(space.actions)}, and its local states are {_some(local)}"
            )
        elif callable(item):
            states |= [bool(item(_Population(space, state, local))) for state in space.states]
        elif isinstance(item, tuple) and item in space.states:
            states[space.states.index(item)] = True
        else:
            raise ModelError(
                f"{what} is {reprlib.repr(item)}; it must be a name, a state such as "
                f"{shortened(repr(space.states[0]))}, a test of the populations, or a list of these"
            )
    return Selection(states, transitions)


class _Population(Mapping[str, int]):
    """How many components one state has in each local state. A misspelt name is an error, not 0."""

    def __init__(self, space: DerivationGraph, state: State, known: Mapping[str, None]) -> None:
        self._known = known
        self._counts: Counter[str] = Counter()
        for entry in state:
            self._counts.update(space.populations[entry])

    def __getitem__(self, name: str) -> int:
        if name not in self._known:
            raise _UnknownNameError(
                f"no component is ever in {name!r}; the local states are {_some(self._known)}"
            )
        return self._counts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._known)

    def __len__(self) -> int:
        return len(self._known)


class _UnknownNameError(ModelError, KeyError):
    __str__ = ModelError.__str__


def _unspaced(text: str) -> str:
    return "".join(text.split())


def _some(names: Any) -> str:
    return shortened(", ".join(names)) or "none"
