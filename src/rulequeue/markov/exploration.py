"""The states that a rule function of moves reaches, found breadth first."""

import sys
from array import array
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import islice
from math import inf
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Number, full_text, read_count, read_nonnegative
from rulequeue.errors import LimitError, ModelError
from rulequeue.markov.matrices import first_bad_sum, is_rounding
from rulequeue.markov.states import StateSpace, require_hashable, state_text
from rulequeue.markov.transitions import Transitions, pack, sum_by

MAX_STATES = 2_000_000
_MOVES_PER_STATE = 15
_USUAL_BYTES, _EXTRA_BYTES = 500, 100  # for each state, and for each of max_states
_WEIGH_ALL, _WEIGH_EVERY = 1024, 64


def explore(
    moves: Callable[[Any], Any], start: Hashable, max_states: int, discrete: bool
) -> tuple[StateSpace, Transitions, Array]:
    """The states, the moves and the diagonal. `start` is state 0."""
    if not callable(moves):
        raise ModelError(f"moves is {state_text(moves)}; it must be a function of the state")
    require_hashable(start, "start")
    max_states = read_count(max_states, "max_states", minimum=1)
    max_moves = _MOVES_PER_STATE * max(max_states, MAX_STATES)
    spare_bytes = _EXTRA_BYTES * max(max_states, MAX_STATES)
    noun = "probability" if discrete else "rate"

    states, positions = [start], {start: 0}
    targets, ends = array("i"), array("q")
    values: list[Number] = []
    for source, state in enumerate(states):
        found = moves(state)
        if type(found) is not dict:
            found = _as_dict(found, state, noun, max_states)
        known, first = len(states), len(values)
        for target, value in found.items():
            if type(value) not in (float, int) or not 0 < value < inf:
                if type(value) not in (float, int) or value:
                    value = _read(value, noun, state, target)
                if value == 0:
                    continue
            position = positions.get(target)
            if position is None:
                position = positions[target] = len(states)
                if position == max_states:
                    raise _too_large(f"more than max_states={max_states:,} states", target)
                states.append(target)
            targets.append(position)
            values.append(value)
        ends.append(len(values))
        if len(values) > max_moves:
            raise _too_large(f"more than {max_moves:,} moves", state)
        if source < _WEIGH_ALL or source % _WEIGH_EVERY == 0:
            # States or rates that grow for ever fill the memory long before they are too many.
            weight = _weigh(states[known:], state) + _weigh_large(values[first:])
            weight = max(0, weight - _USUAL_BYTES * (len(states) - known))
            spare_bytes -= weight * (1 if source < _WEIGH_ALL else _WEIGH_EVERY)
            if spare_bytes < 0:
                raise _too_large("states or rates too large to keep", state)

    size = len(states)
    space = StateSpace(tuple(states))
    rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(ends, prepend=0))
    columns, numbers = np.array(targets, dtype=np.int32), pack(values)
    if discrete and (bad := first_bad_sum(rows, numbers, size, 1)):
        raise ModelError(
            f"the probabilities of the moves from state {space.text(bad[0])} sum to "
            f"{full_text(bad[1])}; they must sum to 1, counting a move to the state itself"
        )
    loops = rows == columns
    diagonal = sum_by(rows[loops], numbers[loops], size)
    return space, Transitions(size, rows, columns, numbers).where(~loops), diagonal


def _read(value: Any, noun: str, state: Any, target: Any) -> Number:
    if noun == "probability" and is_rounding(value):
        return 0
    try:
        return read_nonnegative(value, "")
    except ModelError as error:
        place = f"the {noun} from state {state_text(state)} to {state_text(target)}"
        raise ModelError(f"{place}{error}") from None


def _as_dict(found: Any, state: Any, noun: str, max_states: int) -> dict[Any, Any]:
    """Any mapping, or pairs, in which the moves to one state add up."""
    if isinstance(found, Mapping):
        return dict(found)
    wrong = f"; it must give a dict {{next_state: {noun}}}, or such pairs"
    if not isinstance(found, Iterable) or isinstance(found, str):
        raise ModelError(f"moves({state_text(state)}) gave {state_text(found)}{wrong}")
    merged: dict[Any, Any] = {}
    pairs = iter(found)
    for pair in islice(pairs, max(max_states, MAX_STATES)):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError(f"moves({state_text(state)}) gave the item {state_text(pair)}{wrong}")
        target, value = pair
        try:
            earlier = merged.get(target, 0)
        except TypeError:
            require_hashable(target, f"a move from state {state_text(state)}")
            raise
        if type(value) not in (float, int) or not 0 < value < inf:
            value = _read(value, noun, state, target)
        merged[target] = earlier + value
    if next(pairs, None) is not None:
        raise _too_large("too many moves from one state", state)
    return merged


def _weigh(new_states: list[Any], source: Any) -> int:
    """Roughly the bytes that new states take. Parts shared with their source are free."""
    shared = set(map(id, source)) if isinstance(source, tuple | frozenset) else set()
    total, depth = 0, 0
    while new_states:
        total += sum(map(sys.getsizeof, new_states))
        holders = (state for state in new_states if isinstance(state, tuple | frozenset))
        parts = {id(part): part for state in holders for part in state}
        new_states = [part for key, part in parts.items() if key not in shared]
        depth += 1
    return total + (_nesting_penalty(source) if depth > 1 else 0)


def _nesting_penalty(state: Any) -> int:
    """Hashing a tuple recurses in C, so nesting without end would crash the interpreter."""
    level = [state]
    for _ in range(1000):
        level = list({id(x): x for part in level if isinstance(part, tuple) for x in part}.values())
        if not level:
            return 0
    return sys.maxsize


def _weigh_large(values: list[Number]) -> int:
    sizes = (
        (value.numerator.bit_length() + value.denominator.bit_length()) // 8
        for value in values
        if hasattr(value, "numerator") and isinstance(value.numerator, int)
    )
    return sum(size for size in sizes if size > 64)


def _too_large(what: str, state: Any) -> LimitError:
    return LimitError(
        f"the chain has {what} (it reached {state_text(state)}). If it is infinite, cut it off "
        "in the moves; if not, raise max_states"
    )
