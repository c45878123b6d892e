"""Run guards and bodies on stand-in arguments, with their calls to rule functions held back.

The compiler, the recurrence solver and `trace` all see inside rules this way. None needs a
body's source.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from rulequeue.engine.dependencies import (
    NOBODY,
    Holder,
    Node,
    evaluation,
    new_evaluation,
    note_read,
    running,
)
from rulequeue.engine.depth import LIMIT
from rulequeue.engine.keys import Arguments
from rulequeue.engine.rulebase import RuleBase

if TYPE_CHECKING:
    from rulequeue.engine.function import RuleFunction

C = TypeVar("C")
R = TypeVar("R")


@contextmanager
def held_calls(
    on_call: Callable[[RuleFunction[Any], Arguments], Any],
    on_param: Callable[[Any], Any] | None = None,
) -> Iterator[None]:
    """In this thread, answer each call of a rule function with `on_call(function, arguments)`.

    The arguments come by position, with defaults filled in. `on_param(param)` answers reads of a
    `Param`. No memo is read or written.
    """
    holder = Holder(_reader())
    holder.on_call, holder.on_param = on_call, on_param
    with _current(holder):
        yield


@contextmanager
def released() -> Iterator[None]:
    """Inside `held_calls`, evaluate calls as usual."""
    with _current(_reader()):
        yield


def rules_of(function: RuleFunction[Any]) -> tuple[RuleBase, Any]:
    """The rules in force, and the instance that their bodies take as `self`.

    A rule that is running now will be recomputed when they change.
    """
    memo = function._memo()
    note_read(memo.node)
    return memo.base, memo.instance


class Branches(Generic[C]):
    """Runs code once for each way through its branches on stand-in conditions.

    A stand-in's `__bool__` returns `decide(condition)`. Conditions are compared with `==`.
    """

    def __init__(self) -> None:
        self.taken: list[tuple[C, bool]] = []
        self._script: list[bool] = []

    def decide(self, condition: C) -> bool:
        for earlier, outcome in self.taken:
            if earlier == condition:
                return outcome
        step = len(self.taken)
        outcome = self._script[step] if step < len(self._script) else True
        self.taken.append((condition, outcome))
        return outcome

    def explore(self, run: Callable[[], R]) -> Iterator[tuple[list[tuple[C, bool]], R]]:
        """The decisions and the result of each path, true branches first. It may never end."""
        self._script = []
        while True:
            self.taken = []
            result = run()
            script = [outcome for _, outcome in self.taken]
            yield self.taken, result
            while script and not script[-1]:
                script.pop()
            if not script:
                return
            self._script = [*script[:-1], False]


def _reader() -> Node:
    current = evaluation.get().current
    return current.reader if isinstance(current, Holder) else current or NOBODY


@contextmanager
def _current(current: Node | Holder) -> Iterator[None]:
    outer = evaluation.get()
    room = LIMIT.first_room if outer.current is None else outer.room
    state = new_evaluation(current, room, outer.descent)
    try:
        running.add(state)
        evaluation.set(state)
        yield
    finally:
        state.current, state.room = None, 0
        try:
            if evaluation.get() is state:  # not if an interrupt left this block to be collected
                evaluation.set(outer)
        finally:
            running.discard(state)
