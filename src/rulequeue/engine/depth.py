"""Recursion deeper than Python's limit, and the limit that ends a runaway.

Every few levels, dispatch calls `deeper`. Once the Python stack has grown, `deeper` carries on in
a new greenlet. All greenlets start from one shallow trampoline, so each has the whole recursion
limit to itself, and no body is ever abandoned or run twice.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from types import FrameType
from typing import Any

import numpy as np

from rulequeue.arithmetic import is_sympy, read_count
from rulequeue.engine.dependencies import local, running
from rulequeue.engine.keys import Arguments
from rulequeue.engine.param import Param

_STRIDE = 12  # levels between two looks at the stack
_MOST_FRAMES = 240  # in one greenlet; keeps the C stack small whatever the recursion limit is

depth_limit: Param[int] = Param(400_000)
"""How deep rule functions may call each other before `RunawayRecursionError`.

A level whose arguments are large, or are changing SymPy expressions, counts as several.
"""


class Descent:
    """One outermost call and everything under it."""

    def __init__(self) -> None:
        self.limit = read_count(depth_limit._value, "depth_limit", minimum=1)
        self.frames = min(_MOST_FRAMES, sys.getrecursionlimit() // 4)
        self.depth = 0.0
        self.sample: Arguments = ()
        self.segments: list[Any] = []
        """The trampoline's greenlet and those that it started, outermost first."""
        self.suspects: set[Any] = set()
        """Calls that were found unfinished, perhaps only because another thread has them."""


def deeper(run: Callable[..., Any], inputs: Arguments, arguments: Arguments, refuse: Any) -> Any:
    """Give `run(*inputs)` room for more levels. `refuse(limit)` makes the error past the limit."""
    state = local.state
    descent = state.descent
    if descent is None:
        return _outermost(run, inputs)
    depth, sample = descent.depth, descent.sample
    if depth >= descent.limit:
        raise refuse(descent.limit)
    try:
        state.room = levels = int(min(_STRIDE, descent.limit - depth)) or 1
        descent.depth += levels * _weight(arguments, sample)
        descent.sample = arguments
        try:
            sys._getframe(descent.frames if descent.segments else descent.frames // 2)
        except ValueError:
            pass
        else:
            return _in_new_greenlet(descent, run, inputs)
        return run(*inputs)
    finally:
        state.room = 0
        descent.depth, descent.sample = depth, sample


def frames() -> Iterator[FrameType]:
    """The frames of this thread, innermost first, through every suspended greenlet."""
    descent = local.state.descent
    waiting = descent.segments[-2::-1] if descent else []
    for start in [sys._getframe(1), *(segment.gr_frame for segment in waiting)]:
        frame: FrameType | None = start
        while frame is not None:
            yield frame
            frame = frame.f_back


def _outermost(run: Callable[..., Any], inputs: Arguments) -> Any:
    state = local.state
    descent = Descent()
    try:
        running.add(descent)
        state.descent = descent
        descent.depth = state.room = min(_STRIDE, descent.limit)
        return run(*inputs)
    finally:
        state.room, state.descent = 0, None
        running.discard(descent)


def _weight(arguments: Arguments, before: Arguments) -> float:
    """How many levels one call counts as, so that the limit bounds time and memory too."""
    weight = 1.0
    for value in arguments:
        if type(value) is int:
            weight += value.bit_length() // 8192
        elif is_sympy(value):
            if not value.is_Atom and not any(value is earlier for earlier in before):
                weight += 40
        else:
            weight += _size(value, 3) // 64
    return weight


def _size(value: Any, levels: int) -> int:
    """A rough count of machine words, from the first item at each level."""
    if isinstance(value, np.ndarray):
        return value.size // 2
    if isinstance(value, list | tuple | set | frozenset | dict):
        first = next(iter(value), 0)
        return len(value) * (1 + (_size(first, levels - 1) if levels else 0))
    if isinstance(value, str | bytes):
        return len(value) // 16
    if isinstance(value, int | Fraction):
        return (value.numerator.bit_length() + value.denominator.bit_length()) // 128
    return 2


def _in_new_greenlet(descent: Descent, run: Callable[..., Any], inputs: Arguments) -> Any:
    if descent.segments:
        return descent.segments[0].switch(run, inputs)[0]
    try:
        return _trampoline(descent.segments, run, inputs)
    finally:
        descent.segments.clear()


def _trampoline(segments: list[Any], run: Callable[..., Any], inputs: Arguments) -> Any:
    """Run segments until the first ends. One that switches here asks for a new one."""
    from greenlet import getcurrent, greenlet

    segments.append(getcurrent())
    context = segments[0].gr_context
    request: Any = (run, inputs)
    value: Any = None
    error: BaseException | None = None
    origin = None
    while True:
        try:
            while request is not None or len(segments) > 1:
                if request is not None:
                    (run, inputs), request = request, None
                    segment = greenlet(run)
                    segment.gr_context = context  # decimal's and NumPy's settings
                    segments.append(segment)
                    value = segment.switch(*inputs)
                elif segments[-1].dead:
                    segments.pop()
                    continue
                elif error is None:
                    value = segments[-1].switch((value,))
                else:
                    # The traceback keeps the innermost segment, not every level between.
                    value = segments[-1].throw(type(error), error, origin)
                error = None
                if not segments[-1].dead:
                    request = value
            break
        except BaseException as caught:  # from a segment, or an interrupt of this loop
            if caught is not error:
                error, origin = caught, caught.__traceback__
            request = None
    if error is None:
        return value
    try:
        raise error.with_traceback(origin)
    finally:
        error = origin = None
