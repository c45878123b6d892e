"""Who has read what, so that a change forgets exactly the memos that depend on it.

Each memo, `Param` and set of definitions has a node. A change marks every memo that depends on it
stale, and their owners start new ones. A body that is running meanwhile stores its result in a
memo that nobody reads any more. Changes take `lock`, forget first and change afterwards, so that
neither another thread nor an interrupt can leave an old value beside a new rule.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any

from greenlet import getcurrent

lock = threading.RLock()

NOBODY: Any = object()
"""The reader while an evaluation is open but no rule is running."""

_NO_READERS = frozenset({None, NOBODY})


class Node:
    __slots__ = ("dependents", "forget", "prune_at", "stale")

    def __init__(self, forget: Callable[[Node], None] | None = None) -> None:
        # "No reader" and a memo's own node are members, so that dispatch needs one look-up.
        self.dependents: set[Any] = {None, NOBODY, self} if forget else {None, NOBODY}
        self.forget = None if forget is None else weakref.WeakMethod(forget)
        self.stale = False
        self.prune_at = 64

    def add_dependent(self, reader: Node | None) -> None:
        if reader in self.dependents or reader is None or reader is NOBODY:
            return
        with lock:
            if self.stale:
                _invalidate([reader])
                return
            self.dependents.add(reader)
            if len(self.dependents) > self.prune_at:
                self._prune()

    def changing(self) -> None:
        """Forget every memo that was built on this `Param` or these definitions."""
        if len(self.dependents) > len(_NO_READERS):
            _invalidate(self.dependents)
            self.dependents.intersection_update(_NO_READERS)

    def _prune(self) -> None:
        """Drop readers that are gone, and take over those that depended on them."""
        kept: set[Any] = set(_NO_READERS)
        seen = set(kept)
        pending = list(self.dependents)
        while pending:
            node = pending.pop()
            if node in seen:
                continue
            seen.add(node)
            if node.forget() is None:
                pending.extend(node.dependents)
            elif not node.stale:
                kept.add(node)
        self.dependents.update(kept)
        self.dependents.intersection_update(kept)
        self.prune_at = 64 + 2 * len(kept)


def _invalidate(readers: Iterable[Node]) -> None:
    found: set[Node] = set()
    pending = list(readers)
    while pending:
        node = pending.pop()
        if node not in found and node not in _NO_READERS and not node.stale:
            found.add(node)
            pending.extend(node.dependents)
    try:
        _forget(found)
    except BaseException:  # an interrupt must not leave half of them
        _forget(found)
        raise


def _forget(nodes: set[Node]) -> None:
    for node in nodes:
        node.stale = True
        node.dependents.clear()
        forget = node.forget and node.forget()
        if forget:
            forget(node)


class Holder:
    """Stands in the place of the running function while calls are held back."""

    def __init__(self, reader: Node) -> None:
        self.reader = reader
        self.on_call: Callable[[Any, tuple[Any, ...]], Any]
        self.on_param: Callable[[Any], Any] | None = None


class Evaluation:
    """The state of one thread's calls. It is kept from one outermost call to the next."""

    __slots__ = ("current", "descent", "owner", "room")

    current: Node | Holder | None
    """Whose body is running. None if the evaluation is not open."""
    room: int
    """How many more levels may start before the depth is looked at."""
    descent: Any
    owner: Any
    """The greenlet that may write to it. Each thread has its own greenlets."""


def new_evaluation(current: Node | Holder | None, room: int, descent: Any = None) -> Evaluation:
    state = Evaluation()
    state.current, state.room, state.descent = current, room, descent
    state.owner = getcurrent()
    return state


_UNOWNED = new_evaluation(None, 0)
_UNOWNED.owner = None

# A context variable is read in a third of the time that a thread-local takes. A copied context
# can take it to another thread, so only the owner of an evaluation ever writes to it.
evaluation: ContextVar[Evaluation] = ContextVar("rule evaluation", default=_UNOWNED)

running: set[object] = set()
"""Not empty while any thread evaluates a rule. Memo hits outside rules skip all bookkeeping."""


def apart(run: Callable[..., Any], inputs: tuple[Any, ...]) -> Any:
    """Make a call in a thread or greenlet that does not own the context's evaluation."""
    inherited = evaluation.get()
    in_a_body = inherited.current is not None
    try:
        evaluation.set(new_evaluation(None, 0))
        return run(*inputs)
    finally:
        if in_a_body:  # later calls of this thread are that body's dependencies too
            evaluation.set(inherited)


def note_read(node: Node) -> Holder | None:
    """Record that whatever is running has read `node`. Gives the holder if calls are held back."""
    current = evaluation.get().current
    if current in node.dependents:
        return None
    if isinstance(current, Holder):
        node.add_dependent(current.reader)
        return current
    node.add_dependent(current)
    return None
