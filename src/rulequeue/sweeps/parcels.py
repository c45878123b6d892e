"""Functions and values on their way to another process."""

import functools
import os
import pickle
from typing import Any

from rulequeue.errors import ModelError
from rulequeue.sweeps.points import Outcome, evaluate


class Parcel:
    """A value that travels by cloudpickle, where that is installed, whatever the executor uses.

    The wrapping also keeps Dask from reading a user's tuples and strings as tasks and keys.
    """

    def __init__(self, value: Any, sealed: bytes | None = None, label: bytes = b"") -> None:
        self._value, self._sealed, self._label = value, sealed, label

    def seal(self, what: str = "a value") -> "Parcel":
        """Pickle the value now, and once only."""
        if self._sealed is None:
            try:
                import cloudpickle as pickler
            except ImportError:
                pickler = pickle
            try:
                self._sealed = pickler.dumps(self._value)
            except Exception as error:
                advice = "leave out what cannot be pickled, or use threads"
                if pickler is pickle:
                    advice = "define it at the top of a module, or run: pip install cloudpickle"
                raise ModelError(
                    f"{what} cannot be sent to another process ({error}); {advice}"
                ) from error
            self._label = os.urandom(16)
        return self

    def open(self, shared: bool = False) -> Any:
        if self._value is not None or self._sealed is None:
            return self._value
        return _open_once(self._label, self._sealed) if shared else pickle.loads(self._sealed)

    def __reduce__(self) -> tuple[Any, ...]:
        self.seal()
        return Parcel, (None, self._sealed, self._label)


@functools.lru_cache(maxsize=1)
def _open_once(label: bytes, sealed: bytes) -> Any:
    """One copy of a sweep's function per worker, so that its points share a memo."""
    return pickle.loads(sealed)


def evaluate_parcel(function: Parcel, point: Parcel, seal: bool) -> Parcel:
    outcome: Outcome = evaluate(function.open(shared=True), point.open())
    return Parcel(outcome).seal("the result") if seal else Parcel(outcome)
