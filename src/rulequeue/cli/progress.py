"""A progress line on standard error, once work has taken a while and only on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rulequeue.display import cell_text

DELAY = 0.7  # seconds; quicker work never pays for importing Rich


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to tell how many points are done, and how many there are."""
    counts: dict[str, Any] = {"total": None}
    finished = threading.Event()

    def report(done: int, total: int) -> None:
        counts.update(completed=done, total=total, count=f"{done:,}/{total:,}")

    def show() -> None:
        if finished.wait(DELAY):
            return
        from rich import progress as bars
        from rich.console import Console

        with bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TextColumn("{task.fields[count]}"),
            bars.TimeElapsedColumn(),
            console=Console(stderr=True, force_terminal=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as display:
            task = display.add_task(cell_text(description), total=None, count="")
            while not finished.wait(0.1):
                display.update(task, refresh=True, **counts)

    painter = threading.Thread(target=show, daemon=True)
    if sys.stderr.isatty():
        painter.start()
    try:
        yield report
    finally:
        finished.set()
        if painter.is_alive():
            painter.join()
