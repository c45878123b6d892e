"""The connection to a Dask scheduler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rulequeue.errors import RulequeueError

PATIENCE = 10  # seconds, for the connection and again for a first worker


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or None for work in this process."""
    if address is None:
        yield None
        return
    if not address.strip():
        raise RulequeueError("--scheduler is empty; give an address such as tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise RulequeueError(
            '--scheduler needs Dask; run pip install "dask[distributed]", or in a clone of '
            'rulequeue, pip install ".[dask]"'
        ) from None
    level = logging.root.manager.disable
    logging.disable()  # Dask logs tracebacks of the errors that it also raises
    try:
        try:
            client = Client(address, timeout=PATIENCE, set_as_default=False)
        except Exception as error:
            raise RulequeueError(
                f"no Dask scheduler answers at {address} ({error}); check the address, or start "
                "one with: dask scheduler"
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=PATIENCE)
            except TimeoutError:
                raise RulequeueError(
                    f"the scheduler has no workers; start one with: dask worker {address}"
                ) from None
            yield client
    finally:
        logging.disable(level)
