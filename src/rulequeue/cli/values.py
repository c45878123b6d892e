"""Flags as settings of a model: each a name, and one value or the values of an axis."""

import argparse
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from rulequeue.arithmetic import read_number
from rulequeue.errors import LimitError, ModelError
from rulequeue.formats.drafts import loosened

_MOST_VALUES = 100_000


def read_settings(options: argparse.Namespace) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The settings with one value, and those written as a list or a range."""
    fixed: dict[str, Any] = {}
    axes: dict[str, list[Any]] = {}
    for flag, name, text in _assignments(options):
        if name in fixed or name in axes:
            raise ModelError(f"{flag}: {name} is given twice; keep one")
        several = re.search(r"[,:]|\.\.", text)
        if several and options.command == "solve":
            raise ModelError(
                f"{flag}: solve takes one number, written like 0.5 or 1/2; for a list or a range, "
                "use rulequeue sweep"
            )
        values = [value for part in text.split(",") for value in _values(part, flag)]
        if not options.exact:
            values = [value if isinstance(value, int) else loosened(value) for value in values]
        if several:
            axes[name] = values
        else:
            fixed[name] = values[0]
    return fixed, axes


def _assignments(options: argparse.Namespace) -> Iterator[tuple[str, str, str]]:
    for kind in ("population", "think", "arrivals", "set"):
        for argument in getattr(options, kind):
            flag = f"--{kind} {argument}"
            parts = re.split(r"(?<=\d),(?=[^,=]+=)", argument) if argument.count("=") > 1 else []
            for part in parts or [argument]:
                name, _, text = (piece.strip() for piece in part.rpartition("="))
                if kind != "set":
                    name = f"{kind}.{name}" if name else kind
                elif not name:
                    raise ModelError(f"{flag}: it needs a name and a value, as in --set rate=0.5")
                yield flag, name, text


def _values(text: str, flag: str) -> list[Any]:
    numbers = [read_number(part, f"{flag}: a value") for part in re.split(r":|\.\.", text)]
    if len(numbers) == 1:
        return numbers
    if len(numbers) > 3:
        raise ModelError(f"{flag}: a range is FIRST:LAST or FIRST:LAST:STEP")
    first, last, step = [*numbers, 1][:3]
    if len(numbers) == 2 and (last - first) % 1:
        raise ModelError(f"{flag}: steps of 1 do not reach the end; write FIRST:LAST:STEP")
    if not step or not (first == last or Fraction(last - first) / step >= 1):
        raise ModelError(
            f"{flag}: the step does not lead from the first value to the last; "
            "a range is FIRST:LAST or FIRST:LAST:STEP"
        )
    count = (last - first) // step + 1
    if count > _MOST_VALUES:
        raise LimitError(f"{flag}: a range has at most {_MOST_VALUES:,} values; take a longer step")
    return [read_number(first + index * step, flag) for index in range(count)]
