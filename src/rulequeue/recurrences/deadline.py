"""A limit on the time that symbolic work may take.

SymPy has no points at which to give up, so a second thread raises an exception in the working one.
"""

import ctypes
import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import flint
import mpmath

from rulequeue.arithmetic import read_positive
from rulequeue.errors import LimitError

TIME_LIMIT = 30

_AGAIN = 0.5  # seconds; Python drops an exception that lands in a finalizer

_Result = TypeVar("_Result")


class _Watchdog:
    def __init__(self, seconds: Any) -> None:
        self._seconds = (
            math.inf if seconds in (None, math.inf) else read_positive(seconds, "time_limit")
        )
        self._thread, self._stopped, self._turn = (
            threading.get_ident(),
            threading.Event(),
            threading.Lock(),
        )
        self._precision = mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap
        self.armed = True
        # Not an `Exception`, which SymPy might take for a failed attempt, and not shared with
        # another watchdog, which would take it for its own.
        self.expired: type[BaseException] = type("Expired", (BaseException,), {})

    def start(self) -> None:
        if self._seconds != math.inf:
            threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        wait = min(float(self._seconds), threading.TIMEOUT_MAX)
        while self.armed and not self._stopped.wait(wait):
            with self._turn:
                if self.armed:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(self._thread), ctypes.py_object(self.expired)
                    )
            wait = _AGAIN

    def stop(self) -> None:
        """Once it is disarmed. An exception that is on its way arrives in here."""
        with self._turn:
            pass
        self._stopped.set()

    def error(self) -> LimitError:
        """The exception may have landed in the very code that puts a precision back."""
        mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap = self._precision
        return LimitError(
            f"no answer after {self._seconds} seconds; give some parameters as numbers, "
            "or pass a larger time_limit"
        )


def within(seconds: Any, work: Callable[[], _Result]) -> _Result:
    """`work()`, or a `LimitError` after so many seconds, unless that is None."""
    watchdog = _Watchdog(seconds)
    try:
        try:
            watchdog.start()
            return work()
        finally:
            watchdog.armed = False  # not in a call, on entry to which the exception could land
            watchdog.stop()
    except watchdog.expired:
        raise watchdog.error() from None
