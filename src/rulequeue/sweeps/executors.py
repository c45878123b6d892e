"""Where the points of a sweep run. Each way yields (index, outcome) as the points finish."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from queue import SimpleQueue
from typing import Any, TypeAlias

from rulequeue.errors import ModelError
from rulequeue.sweeps.parcels import Parcel, evaluate_parcel
from rulequeue.sweeps.points import Outcome, evaluate, failure

Points: TypeAlias = Sequence[dict[str, Any]]
Outcomes: TypeAlias = Iterator[tuple[int, Outcome]]


def run_points(function: Callable[..., Any], points: Points, executor: Any) -> Outcomes:
    if executor is None:
        return enumerate(evaluate(function, point) for point in points)
    if isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ())):
        return _on_dask(function, points, executor)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise ModelError(
            f"executor is {executor!r}; it must be a concurrent.futures executor such as "
            "ProcessPoolExecutor(), a Dask Client, or None"
        )
    return _on_executor(function, points, executor)


def _on_executor(function: Callable[..., Any], points: Points, executor: Any) -> Outcomes:
    parcel = Parcel(function)
    processes = isinstance(executor, futures.ProcessPoolExecutor)
    if processes:
        parcel.seal("the function")
    pending: dict[futures.Future[Parcel], int] = {}
    try:
        for index, point in enumerate(points):
            try:
                pending[executor.submit(evaluate_parcel, parcel, Parcel(point), processes)] = index
            except RuntimeError as error:
                if not pending:
                    raise ModelError(
                        f"the executor takes no work ({error}); start a new one"
                    ) from error
                yield index, failure(error)
        yield from _finished(pending)
    finally:
        for future in pending:
            future.cancel()


def _finished(pending: dict[futures.Future[Parcel], int]) -> Outcomes:
    """Unlike `as_completed`, callbacks also report the futures that a shutdown cancels."""
    done: SimpleQueue[futures.Future[Parcel]] = SimpleQueue()
    for future in pending:
        future.add_done_callback(done.put)
    for _ in pending:
        future = done.get()
        yield pending[future], _outcome(future)


def _on_dask(function: Callable[..., Any], points: Points, client: Any) -> Outcomes:
    from distributed import KilledWorker, as_completed

    if client.status != "running" or client.asynchronous:
        state = "asynchronous" if client.asynchronous else client.status
        raise ModelError(f"the Dask client is {state}; sweep needs a running, blocking Client")
    parcel = Parcel(function).seal("the function")
    parcels = [Parcel(point).seal("a value of an axis") for point in points]

    def submit(indices: Sequence[int]) -> dict[Any, int]:
        prefix, count = f"sweep-{os.urandom(8).hex()}", len(indices)
        arguments = [parcel] * count, [parcels[i] for i in indices], [True] * count
        submitted = client.map(evaluate_parcel, *arguments, key=[(prefix, i) for i in indices])
        return dict(zip(submitted, indices, strict=True))

    pending = submit(range(len(points))) if points else {}
    try:
        suspects = []
        for future in as_completed(list(pending), loop=client.loop):
            if future.status == "error" and isinstance(future.exception(), KilledWorker):
                suspects.append(pending.pop(future))
            else:
                yield pending.pop(future), _outcome(future)
            future.release()
        # Dask blames every point that was on a dying worker. Alone, the innocent ones succeed.
        for index in suspects:
            pending = submit([index])
            yield index, _outcome(next(iter(pending)))
    finally:
        for future in pending:
            future.release()


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result().open()
    except Exception as error:
        return failure(error)
    return outcome
