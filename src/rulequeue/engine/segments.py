"""A stack in segments, each a greenlet with most of Python's recursion limit to itself.

A greenlet starts at the depth of whoever starts it, so all start from one shallow trampoline. A
segment that is full switches there with the call that it could not make, and waits for the value.
No body is ever abandoned or run twice.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any

from greenlet import getcurrent, greenlet

from rulequeue.engine.dependencies import evaluation

MOST_FRAMES = 190  # in one segment; keeps the C stack small whatever the recursion limit is
_MOST_IDLE = 32  # segments that a thread keeps for its next deep call
_SHALLOW = 200  # a segment born under more frames than this has too little room to be kept


class Segment(greenlet):
    __slots__ = ("born_at", "capacity", "mailbox")

    born_at: int
    capacity: int
    """How many frames it takes. Three quarters of its room are left to the bodies."""
    mailbox: list[Any]
    """Holds the call on the way in and the value on the way out, so an idle one holds neither."""


class _Pool(threading.local):
    def __init__(self) -> None:
        self.idle: list[Segment] = []


_pool = _Pool()


def is_taller(frames: int) -> bool:
    """Whether the running greenlet has more than this many frames."""
    try:
        sys._getframe(frames)
    except ValueError:
        return False
    return True


def in_new_segment(segments: list[Any], run: Callable[..., Any], inputs: tuple[Any, ...]) -> Any:
    """`run(*inputs)`. `segments` is empty, or the trampoline and its segments, outermost first."""
    here = getcurrent()
    if segments:
        return segments[0].switch(run, inputs, here.gr_context)[0]
    try:
        segments.append(here)
        return _trampoline(segments, (run, inputs, here.gr_context))
    finally:
        segments.clear()


def _trampoline(segments: list[Any], message: Any) -> Any:
    """Run segments until the first ends. Each sends a call, or None once it has its value."""
    idle = _pool.idle
    error: BaseException | None = None
    origin = None
    while True:
        try:
            while True:
                if error is not None:
                    while segments[-1].dead:
                        segments.pop()
                    if len(segments) == 1:
                        break
                    # The traceback keeps the innermost segment, not every level between.
                    message = segments[-1].throw(type(error), error, origin)
                    error = origin = None
                elif message is None:
                    segment = segments[-1]
                    value = segment.mailbox.pop()
                    segment.gr_context = None
                    keep = len(idle) < _MOST_IDLE and segment.born_at <= _SHALLOW
                    if not keep:
                        segment.switch()
                    segments.pop()
                    if keep:
                        idle.append(segment)
                    if len(segments) == 1:
                        return value
                    message = segments[-1].switch((value,))
                elif isinstance(message, tuple):
                    segment = idle.pop() if idle else _new_segment()
                    room = sys.getrecursionlimit() - segment.born_at * 3 // 2
                    segment.capacity = min(MOST_FRAMES, room // 4)
                    segment.parent = segments[0]
                    segments.append(segment)
                    segment.gr_context = message[2]  # also decimal's and NumPy's settings
                    segment.mailbox.append(message)
                    message = segment.switch()
                else:  # greenlet hands over a GreenletExit as if it were a value
                    raise message
            break
        except BaseException as caught:  # from a segment, or an interrupt of this loop
            if caught is not error:
                error, origin = caught, caught.__traceback__
    try:
        raise error.with_traceback(origin)
    finally:
        error = origin = None


def _new_segment() -> Segment:
    segment = Segment(_roomy_serve)
    segment.mailbox = []
    segment.born_at = 50
    while is_taller(segment.born_at):
        segment.born_at += 50
    return segment


def _serve() -> None:
    mailbox = getcurrent().mailbox  # type: ignore[attr-defined]
    while mailbox:
        run, inputs, context = mailbox.pop()
        evaluation.get().owner = getcurrent()
        mailbox.append(run(*inputs))
        del run, inputs, context
        getcurrent().parent.switch(None)  # type: ignore[union-attr]


# Python maps memory for frames in blocks, and unmaps a block as soon as it is empty, which costs
# more than the calls themselves. An oversized first frame gets a block that holds a whole segment.
_roomy_serve = FunctionType(_serve.__code__.replace(co_stacksize=3100), globals())
