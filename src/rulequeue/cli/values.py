"""Flags as settings of a model: each a name, and one value or the values of an axis."""

import argparse
import re
import warnings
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
        if re.match(r"[^\W\d][^:,]*:", text):
            raise ModelError(f"{flag}: a name and its value are joined by =, as in web=10")
        several = re.search(r"[,:]|\.\.", text)
        if several and options.command == "solve":
            raise ModelError(
                f"{flag}: solve takes one number, written like 0.5 or 1/2; for a list or a range, "
                "use rulequeue sweep"
            )
        _check_commas(text, flag)
        parts = text.removesuffix(",").split(",")
        values = [value for part in parts for value in _values(part, flag)]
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


def _check_commas(text: str, flag: str) -> None:
    """A comma separates values, so it must not pass for a decimal mark or a thousands mark."""
    if re.search(r"\d,0\d", text):
        raise ModelError(
            f"{flag}: a comma separates the values of a list; write numbers like 1000 and 0.05"
        )
    if re.fullmatch(r"0,\d+|\d,\d{3}", text):
        values = " and ".join(text.split(","))
        warnings.warn(
            f"{flag} is the list of {values}; one number is written like 0.5 or 1500", stacklevel=2
        )


def _number(text: str, flag: str) -> Any:
    try:
        return read_number(text, flag)
    except ModelError:
        raise ModelError(
            f"{flag}: {text.strip()!r} is not a number; write one like 10, 0.5 or 1/2, with no "
            "unit, or for sweep a list like 1,2,5 or a range like 1:20"
        ) from None


def _values(text: str, flag: str) -> list[Any]:
    if "..." in text:
        raise ModelError(f"{flag}: a range is FIRST:LAST or FIRST:LAST:STEP")
    numbers = [_number(part, flag) for part in re.split(r":|\.\.", text)]
    if len(numbers) == 1:
        return numbers
    if len(numbers) > 3:
        raise ModelError(f"{flag}: a range is FIRST:LAST or FIRST:LAST:STEP")
    first, last, step = [*numbers, 1][:3]
    if len(numbers) == 2 and (last - first) % 1:
        raise ModelError(f"{flag}: steps of 1 do not reach the end; write FIRST:LAST:STEP")
    # 10:10:100, with the step in the middle, must not pass for the single value 10.
    if not step or Fraction(last - first) / step < (len(numbers) == 3):
        raise ModelError(
            f"{flag}: the step does not lead from the first value to the last; "
            "a range is FIRST:LAST or FIRST:LAST:STEP"
        )
    count = (last - first) // step + 1
    if count > _MOST_VALUES:
        raise LimitError(f"{flag}: a range has at most {_MOST_VALUES:,} values; take a longer step")
    return [read_number(first + index * step, flag) for index in range(count)]
