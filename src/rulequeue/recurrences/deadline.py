"""A limit on the time that symbolic work may take."""

import ctypes
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rulequeue.arithmetic import read_positive
from rulequeue.errors import LimitError

TIME_LIMIT = 30


class _Expired(BaseException):
    """Not an `Exception`, so that no handler inside SymPy takes it for a failed attempt."""


def _interrupt(thread: int, error: type[BaseException]) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(error))


@contextmanager
def deadline(seconds: Any) -> Iterator[None]:
    """Raise `LimitError` in this thread after so many seconds, unless that is None."""
    if seconds is None or seconds == math.inf:
        yield
        return
    limit = min(float(read_positive(seconds, "time_limit")), threading.TIMEOUT_MAX)
    thread, finished, turn = threading.get_ident(), threading.Event(), threading.Lock()

    def watch() -> None:
        if not finished.wait(limit):
            with turn:
                if not finished.is_set():
                    _interrupt(thread, _Expired)

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            yield
        finally:
            with turn:
                finished.set()
    except _Expired:
        raise LimitError(
            f"no answer after {seconds} seconds; give some parameters as numbers, "
            "or pass a larger time_limit"
        ) from None
