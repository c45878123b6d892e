"""What every chart needs: Matplotlib itself, axes, and users' names as plain labels."""

import importlib
import re
from typing import Any

from rulequeue.display.cells import cell_text
from rulequeue.errors import RulequeueError


def matplotlib_module(name: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{name}")
    except ImportError as error:
        raise RulequeueError(
            f"plots need Matplotlib, which cannot be imported ({error}); run pip install "
            'matplotlib, or in a clone of rulequeue, pip install ".[plot]"'
        ) from None


def axes(ax: Any, size: tuple[float, float] = (7.0, 4.4)) -> Any:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    return matplotlib_module("pyplot").subplots(figsize=size, layout="constrained")[1]


def wrapped(value: Any, columns: int, most_lines: int = 3) -> str:
    """A name on a few lines, broken after commas where that is enough, and else between words.

    One that is too long loses its middle, since replicas differ at the end.
    """
    text = cell_text(value)
    parts = text.replace(", ", ",\n").split("\n")
    if len(text) > columns >= max(map(len, parts)) and len(parts) <= 4:
        return "\n".join(parts)
    rows = [""]
    for word in re.split(r"(?<=[ _])|(?<=[^\W\d][-./])", text):
        for start in range(0, len(word), columns):
            piece = word[start : start + columns]
            if len((rows[-1] + piece).rstrip()) > columns:
                rows.append("")
            rows[-1] += piece
    if len(rows) > most_lines:
        rows[most_lines - 1 :] = ["…" + "".join(rows)[1 - columns :]]
    return "\n".join(row.strip() for row in rows)


def literal(text: str) -> str:
    """Text that Matplotlib draws as it is, never as mathematics."""
    return text.replace("$", r"\$")


def label(value: Any, columns: int = 60) -> str:
    return literal(wrapped(value, columns))
