"""Who has read what, so that a change forgets exactly the memos that depend on it.

Each memo, `Param` value and set of definitions has a node. A node is used once: a change marks it
and all that depend on it stale, and their owners start new ones. A body that is running meanwhile
stores its result in a memo that nobody reads any more.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable
from typing import Any

lock = threading.RLock()


class Node:
    __slots__ = ("dependents", "forget", "prune_at", "stale")

    def __init__(self, forget: Callable[[Node], None] | None = None) -> None:
        # The node itself and "no caller" are always members, so dispatch needs one look-up.
        self.dependents: set[Node | None] = {None, self}
        self.forget = None if forget is None else weakref.WeakMethod(forget)
        self.stale = False
        self.prune_at = 64

    def add_dependent(self, reader: Node | None) -> None:
        if reader in self.dependents or reader is None or reader is self:
            return
        with lock:
            if self.stale:
                reader.invalidate()
                return
            self.dependents.add(reader)
            if len(self.dependents) > self.prune_at:
                self._prune()

    def invalidate(self) -> None:
        with lock:
            pending: list[Node | None] = [self]
            while pending:
                node = pending.pop()
                if node is None or node.stale:
                    continue
                pending.extend(node.dependents)
                node.stale = True
                node.dependents.clear()
                forget = node.forget and node.forget()
                if forget:
                    forget(node)

    def _prune(self) -> None:
        """Drop readers that are gone, and take over those that depended on them."""
        kept: set[Node | None] = {None, self}
        seen = set(kept)
        pending = list(self.dependents)
        while pending:
            node = pending.pop()
            if node is None or node in seen:
                continue
            seen.add(node)
            if node.forget is not None and node.forget() is None:
                pending.extend(node.dependents)
            elif not node.stale:
                kept.add(node)
        self.dependents.update(kept)
        self.dependents.intersection_update(kept)
        self.prune_at = 64 + 2 * len(kept)


class Holder:
    """Stands in the place of the running function while calls are held back."""

    def __init__(self, reader: Node | None) -> None:
        self.reader = reader
        self.on_call: Callable[[Any, tuple[Any, ...]], Any]
        self.on_param: Callable[[Any], Any] | None = None


class Evaluation:
    """The state of one thread."""

    __slots__ = ("current", "descent", "room")

    def __init__(self) -> None:
        self.current: Node | Holder | None = None
        self.room = 0
        """How many more levels may start before the depth is looked at."""
        self.descent: Any = None


class _Local(threading.local):
    def __init__(self) -> None:
        self.state = Evaluation()


local = _Local()

running: set[object] = set()
"""Not empty while any thread evaluates a rule. Memo hits outside rules skip all bookkeeping."""


def note_read(node: Node) -> Holder | None:
    """Record that whatever is running has read `node`. Gives the holder if calls are held back."""
    current = local.state.current
    if isinstance(current, Holder):
        node.add_dependent(current.reader)
        return current
    node.add_dependent(current)
    return None
