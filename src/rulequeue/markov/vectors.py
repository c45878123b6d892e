"""An array with one entry per state."""

from __future__ import annotations

from types import EllipsisType, NoneType
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number
from rulequeue.display import Record, Table, Tabular
from rulequeue.errors import ModelError
from rulequeue.markov.fields import weighted_sum
from rulequeue.markov.states import StateSpace

ROWS_SHOWN = 60
_POSITIONS = int, np.integer, slice, NoneType, EllipsisType


class StateArray(Tabular, np.ndarray[Any, Any]):
    """A NumPy array in the order of `states`, which also prints as a table and knows its states.

    Integers and slices are positions, as in any array; `at(state)` looks up any state. What is
    computed from it is a plain array.
    """

    _space: StateSpace | None = None
    _column = "probability"

    @property
    def states(self) -> tuple[Any, ...]:
        return self._labels().states

    def at(self, state: Any) -> Number:
        """The entry of a state."""
        return self.item(self._labels().index(state))

    def to_dict(self) -> dict[Any, Number]:
        return dict(zip(self.states, self.tolist(), strict=True))

    def expect(self, rewards: Any) -> Number:
        """The mean of a function of the state, a dict by state or a list. True counts as 1."""
        return weighted_sum(np.asarray(self), self._labels().rewards(rewards))

    def records(self) -> list[Record]:
        return self._records(len(self))

    def _records(self, count: int) -> list[Record]:
        pairs = zip(self.states, self[:count].tolist(), strict=False)
        return [{"state": state, self._column: value} for state, value in pairs]

    def _tables(self) -> list[Table]:
        return [first_rows(self._records(ROWS_SHOWN), len(self))]

    def _labels(self) -> StateSpace:
        if self._space is None:
            raise ModelError("this array was rearranged, so it no longer follows the states")
        return self._space

    def __getitem__(self, key: Any) -> Any:
        # NumPy itself indexes with () and with tuples of one position.
        parts = key if isinstance(key, tuple) and len(key) < 2 else [key]
        positional = all(isinstance(part, _POSITIONS) for part in parts)
        if not (positional or self._space is None) and (key in self._space or isinstance(key, str)):
            return self.at(key)
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def astype(self, *arguments: Any, **options: Any) -> Any:
        return self._like(np.asarray(self).astype(*arguments, **options))

    def _like(self, values: Array) -> Array:
        return values if self._space is None else by_state(values, self._space, self._column)

    def __reduce__(self) -> Any:
        return by_state, (np.asarray(self), self._space, self._column)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()

    def __copy__(self) -> Any:
        return self._like(np.array(self))

    def __deepcopy__(self, memo: Any) -> Any:
        return self.__copy__()

    def sort(self, *arguments: Any, **options: Any) -> None:
        self._space = None
        np.asarray(self).sort(*arguments, **options)

    def partition(self, *arguments: Any, **options: Any) -> None:
        self._space = None
        np.asarray(self).partition(*arguments, **options)

    def copy(self, order: Any = "C") -> Any:
        return self.__copy__()

    def __repr__(self) -> str:
        return repr(np.asarray(self)) if self._space is None else Tabular.__repr__(self)

    def _repr_html_(self) -> Any:
        return None if self._space is None else Tabular._repr_html_(self)

    def __str__(self) -> str:
        return str(np.asarray(self)) if self._space is None else repr(self)


def by_state(values: Array, space: StateSpace, column: str = "probability") -> StateArray:
    array = values.view(StateArray)
    array._space, array._column = space, column
    return array


def first_rows(records: list[Record], count: int, title: str = "") -> Table:
    """A table of the first states, which says so if there are more."""
    notice = f"The first {ROWS_SHOWN} of {count:,} states" if count > ROWS_SHOWN else ""
    # A table leaves None blank, but here it is the name of a state.
    records = [{**row, "state": "None"} if row["state"] is None else row for row in records]
    return Table(records, ". ".join(filter(None, [title, notice])))
