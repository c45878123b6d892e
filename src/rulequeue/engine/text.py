"""Values, calls and tests as short text for listings and messages."""

import linecache
import reprlib
from collections.abc import Callable, Iterable
from typing import Any

from rulequeue.display import cell_text


class _Brief(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        return cell_text(x)

    def repr_Fraction(self, x: Any, level: int) -> str:
        text = cell_text(x)
        return text if text.startswith("≈") else repr(x)

    repr__LongFraction = repr_Fraction

    def repr_instance(self, x: Any, level: int) -> str:
        return " ".join(super().repr_instance(x, level).split())


_brief = _Brief()
_brief.maxother = _brief.maxstring = 70
_brief.maxlist = _brief.maxtuple = 8


def value_text(value: Any) -> str:
    return _brief.repr(value)


def call_text(name: str, arguments: Iterable[Any]) -> str:
    texts = [value_text(argument) for argument in arguments]
    return f"{name}({', '.join(texts if len(texts) <= 12 else [*texts[:12], '...'])})"


def test_text(test: Callable[..., Any]) -> str:
    """The source of a one-line lambda where that is at hand, or else the function's name."""
    name = str(getattr(test, "__name__", None) or value_text(test))
    code = getattr(test, "__code__", None)
    if name != "<lambda>" or code is None:
        return name
    spans = [span for span in code.co_positions() if None not in span and span[2] != span[3]]
    lines = {line for span in spans for line in span[:2]}
    if len(lines) != 1:
        return name
    source = linecache.getline(code.co_filename, lines.pop()).encode()
    start, end = min(span[2] for span in spans), max(span[3] for span in spans)
    text = source[start:end].decode(errors="replace")
    text = text.partition(":")[2].strip() if text.startswith("lambda") else text
    return text or name
