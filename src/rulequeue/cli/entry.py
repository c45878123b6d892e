"""The command's entry: every failure becomes one line on standard error and exit status 2."""

import sys
import warnings
from collections.abc import Sequence

from rulequeue.cli.arguments import build_parser
from rulequeue.cli.commands import run
from rulequeue.display.cells import printable
from rulequeue.errors import RulequeueError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on `arguments`, or on those of the process, and return its exit status."""
    try:
        options = build_parser().parse_args(arguments)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnicodeWarning)
            warnings.simplefilter("always", UserWarning)
            notes = run(options)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except Exception as error:
        _say(f"error: {_describe(error)}")
        return 2
    for note in dict.fromkeys([*(str(warning.message) for warning in caught), *notes]):
        _say(f"note: {note}")
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, RulequeueError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory; solve a smaller model, or a network with --method schweitzer"
    return f"a fault in rulequeue itself ({type(error).__name__}: {error}); please report it"


def _say(message: str) -> None:
    print("rulequeue:", printable(" ".join(message.split("\n"))), file=sys.stderr)
