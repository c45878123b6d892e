"""Values that rules read and that the memo watches."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from rulequeue.engine.copies import read_only
from rulequeue.engine.dependencies import Node, evaluation, lock, note_read, running
from rulequeue.errors import ModelError

T = TypeVar("T")


class Param(Generic[T]):
    """A value that rules read. Changing it recomputes exactly the functions that depend on it.

    Lists, dicts and arrays are kept as read-only copies: assign a new value to change one.

    >>> from rulequeue import rule
    >>> rate = Param(2)
    >>> @rule
    ... def grow(n):
    ...     return rate.value * grow(n - 1)
    >>> grow[0] = 1
    >>> with rate.override(3):
    ...     grow(4)
    81
    >>> grow(4)
    16
    """

    _value: T

    def __init__(self, value: T) -> None:
        self._store(self._checked(value))
        self._node = Node()
        self._overriding = threading.RLock()

    @property
    def value(self) -> T:
        if running and evaluation.get().current not in self._node.dependents:
            holder = note_read(self._node)
            if holder is not None and holder.on_param is not None:
                return holder.on_param(self)  # type: ignore[no-any-return]
        return self._value

    @value.setter
    def value(self, value: T) -> None:
        checked = self._checked(value)
        with lock:
            self._node.changing()
            self._store(checked)

    @contextmanager
    def override(self, value: T) -> Iterator[None]:
        """Use another value inside a `with` block.

        Every thread sees it. A thread that overrides the same `Param` waits for the block to end.
        """
        with self._overriding:
            before = self._value
            try:
                self.value = value
                yield
            finally:
                self.value = before

    def _checked(self, value: T) -> T:
        frozen: T = read_only(value)
        return frozen

    def _store(self, value: T) -> None:
        self._value = value

    def __bool__(self) -> bool:
        raise ModelError(f"{self!r} is neither true nor false; read its .value")

    def __repr__(self) -> str:
        return f"Param({self._value!r})"

    def __reduce__(self) -> str | tuple[Any, ...]:
        return Param, (self._value,)
