"""Where results go. Files are replaced only once everything has worked."""

import argparse
import io
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rulequeue.cli.arguments import FORMATS
from rulequeue.display import Tabular
from rulequeue.display.canvas import matplotlib_module
from rulequeue.display.saving import staged
from rulequeue.errors import RulequeueError

_IMAGES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")
_DOCUMENTS = (".xlsx", ".xls", ".ods", ".docx", ".doc", ".parquet")


def format_of(options: argparse.Namespace) -> str:
    suffix = Path(options.output or "").suffix.lower()
    return options.format or next((name for name, end in FORMATS.items() if end == suffix), "table")


def check_destinations(options: argparse.Namespace) -> None:
    """Refuse before the work what would fail after it."""
    taken = {"the model file": options.file}
    for flag, path in (("--output", options.output), ("--plot", options.plot)):
        if path is None or (flag, path) == ("--output", "-"):
            continue
        if not path or os.path.isdir(path):
            raise RulequeueError(f"{flag} {path!r} is not the name of a file; give one")
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise RulequeueError(f"{flag} {path}: its folder does not exist; create it first")
        for role, other in taken.items():
            both = os.path.exists(path) and os.path.exists(other)
            if (
                os.path.samefile(path, other)
                if both
                else Path(path).resolve() == Path(other).resolve()
            ):
                raise RulequeueError(f"{flag} {path} is also {role}; choose another name")
        taken[f"the file of {flag}"] = path
    if Path(options.output or "").suffix.lower() in (*_IMAGES, *_DOCUMENTS):
        raise RulequeueError(
            f"--output {options.output}: results are text; end the name in "
            f"{', '.join(FORMATS.values())}, and use --plot for a picture"
        )
    if options.plot is not None:
        if Path(options.plot).suffix.lower() not in _IMAGES:
            raise RulequeueError(f"--plot {options.plot}: it must end in {', '.join(_IMAGES)}")
        matplotlib_module("figure")


def deliver(result: Tabular, figure: Any, options: argparse.Namespace) -> None:
    form = format_of(options)
    text: str = f"{result}\n" if form == "table" else getattr(result, f"to_{form}")()
    with ExitStack() as files:
        if figure is not None:
            image = io.BytesIO()
            figure.savefig(image, format=Path(options.plot).suffix[1:].lower(), dpi=130)
            files.enter_context(staged(options.plot, image.getvalue()))
        if options.output not in (None, "-"):
            files.enter_context(staged(options.output, text.encode()))
        else:
            _print(text)


def _print(text: str) -> None:
    """A pipe or a file gets UTF-8; a terminal gets escapes for what it cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would report the failure a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # `head` has read enough
            raise
