"""Recursion deeper than Python's limit, and the checks that end a runaway.

Dispatch counts down the levels for which it has room, and calls `deeper` when there is none. That
looks at the depth, for a cycle and at the stack, and carries on in a new segment if need be.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from fractions import Fraction
from types import FrameType
from typing import TYPE_CHECKING, Any

import numpy as np
from greenlet import getcurrent

from rulequeue.arithmetic import is_sympy, read_count
from rulequeue.engine.dependencies import evaluation, new_evaluation
from rulequeue.engine.keys import Arguments
from rulequeue.engine.param import Param
from rulequeue.engine.segments import MOST_FRAMES, in_new_segment, is_taller
from rulequeue.engine.trees import nesting

if TYPE_CHECKING:
    from rulequeue.engine.memo import Memo

# Levels between two looks: on the caller's own stack, and then the fewer, the more frames a level
# takes and the less room a segment has.
_FIRST, _LONG, _SHORT, _SHORTEST = 16, 48, 12, 2
_FEW_FRAMES = 5  # to a level; more count towards the limit
_ROUTED_FROM = 100_000  # levels; from here on, calls on the slower general route count twice
_WEIGHED_FROM = 100  # levels; until then no arguments of any likely size add up to much


class _DepthLimit(Param[int]):
    first_room: int

    def _checked(self, value: int) -> int:
        return read_count(value, "depth_limit", minimum=1)

    def _store(self, value: int) -> None:
        self._value, self.first_room = value, min(_FIRST, value)

    def __reduce__(self) -> str:
        return "depth_limit"


LIMIT = _DepthLimit(400_000)

depth_limit: Param[int] = LIMIT
"""How deep rule functions may call each other before `RunawayRecursionError`.

A level may count as several if it is costly: if its arguments are large or are changing SymPy
expressions, or if it passes through many plain functions.
"""


class Descent:
    """A call that has left the caller's stack, and everything under it."""

    __slots__ = ("open", "place", "segments")

    def __init__(self) -> None:
        self.place: tuple[int, int, Arguments] = (LIMIT.first_room, 0, ())
        """At the next look: the depth, the levels in the segment, and the last look's arguments."""
        self.segments: list[Any] = []
        self.open: set[tuple[Memo, Hashable]] = set()
        """The unfinished calls that were looked at. A cycle comes back to one of them."""


def deeper(
    run: Callable[..., Any], inputs: Arguments, memo: Memo, key: Hashable, arguments: Arguments
) -> Any:
    """Give `run(*inputs)`, which makes the call of `memo` on `arguments`, room for more levels."""
    state = evaluation.get()
    descent = state.descent
    # A body may have handed its context to a greenlet or a thread, which needs its own segments.
    if descent is None or (descent.segments and descent.segments[-1] is not getcurrent()):
        try:
            evaluation.set(new_evaluation(state.current, 0, Descent()))
            return deeper(run, inputs, memo, key, arguments)
        finally:
            evaluation.set(state)
    segments, call = descent.segments, (memo, key)
    depth, levels, sample = place = descent.place
    owner = state.owner  # a new segment takes the evaluation over
    left = LIMIT._value - depth
    if left <= 0 or call in descent.open:
        raise memo.refusal(key, arguments, LIMIT._value)
    if not segments:
        light = sys.getrecursionlimit() > 4 * MOST_FRAMES and not is_taller(
            _FEW_FRAMES * _FIRST + 10
        )
        room, full = _LONG if light else _SHORTEST if is_taller(MOST_FRAMES) else _SHORT, True
    else:
        capacity, few = segments[-1].capacity, _FEW_FRAMES * levels
        light = not is_taller(few)
        full = (few >= capacity or not light) and is_taller(capacity)
        if light:
            room = _LONG if capacity > MOST_FRAMES // 2 else _SHORT
        else:
            room = max(_SHORTEST, min(_SHORT, levels // 2))
            depth += max(0, MOST_FRAMES // _FEW_FRAMES - levels) if full else 0
    if room > left:
        room = left
    depth += room * _weight(arguments, sample) if depth > _WEIGHED_FROM else room
    if depth > _ROUTED_FROM and inputs and inputs[0] is arguments:
        depth += room if memo.trees is None else 3 * room
    try:
        if key is not None:
            descent.open.add(call)
        descent.place = depth, room if full else levels + room, arguments
        state.room = room
        return in_new_segment(segments, run, inputs) if full else run(*inputs)
    except RecursionError:  # SymPy's own, once a changing expression is nested too deeply for it
        if any(_is_deeply_nested(a) and id(a) not in map(id, sample) for a in arguments):
            raise memo.refusal(None, arguments, LIMIT._value) from None
        raise
    finally:
        state.room, state.owner, descent.place = 0, owner, place
        descent.open.discard(call)


def frames_by_segment() -> list[Iterator[FrameType]]:
    """The frames of this evaluation, innermost first, through every suspended segment."""
    descent = evaluation.get().descent
    waiting = descent.segments[-2::-1] if descent else []
    return [_outwards(sys._getframe(1)), *map(_suspended, waiting)]


def is_resumed(frame: FrameType) -> bool:
    """Whether `deeper` made the call that runs in this frame."""
    return frame.f_back is not None and frame.f_back.f_code.co_name in ("deeper", "_serve")


def _suspended(segment: Any) -> Iterator[FrameType]:
    yield from _outwards(segment.gr_frame)


def _outwards(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _is_deeply_nested(value: Any) -> bool:
    return is_sympy(value) and nesting(value, 12, lambda part: part.args) == 12


def _weight(arguments: Arguments, before: Arguments) -> int:
    """How many levels one call counts as, so that the limit bounds time and memory too."""
    weight = 1
    for value in arguments:
        if type(value) is int:
            weight += value.bit_length() // 8192
        elif type(value) is not float:
            # What is passed along unchanged takes no more memory, unless each key copies it.
            passed_on = id(value) in map(id, before)
            if is_sympy(value):
                weight += 0 if passed_on or value.is_Atom else 40
            elif not (passed_on and isinstance(value, str | bytes)):
                weight += _size(value, 3) // 64
    return weight


def _size(value: Any, levels: int) -> int:
    """A rough count of machine words, from the last item of each collection."""
    if isinstance(value, int):
        return value.bit_length() // 128
    if isinstance(value, list | tuple | set | frozenset | dict):
        item = value[-1] if value and isinstance(value, list | tuple) else next(iter(value), 0)
        return len(value) * (1 + (_size(item, levels - 1) if levels else 0))
    if isinstance(value, str | bytes):
        return len(value) // 16
    if isinstance(value, np.ndarray):
        return value.size * 4 if value.dtype.hasobject else value.size // 2
    if isinstance(value, Fraction):
        return 4 + (value.numerator.bit_length() + value.denominator.bit_length()) // 32
    if is_sympy(value) and not value.is_Atom:
        return 40 * 64
    names: Iterable[str] = getattr(type(value), "__dataclass_fields__", ()) if levels else ()
    return 2 + sum(2 + _size(getattr(value, name, 0), levels - 1) for name in names)
