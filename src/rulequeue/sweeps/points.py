"""One point of a sweep: the call, and its answer as rows."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from rulequeue.display import Record
from rulequeue.errors import RulequeueError


@dataclasses.dataclass(frozen=True)
class Outcome:
    rows: tuple[Record, ...] = ()
    error: str | None = None


def evaluate(function: Callable[..., Any], point: Mapping[str, Any]) -> Outcome:
    try:
        return Outcome(_rows(function(**point)))
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    """The error as text, which any executor can send back."""
    name, text = type(error).__name__, str(error)
    if isinstance(error, RulequeueError) and text:
        return Outcome(error=text)
    return Outcome(error=f"{name}: {text}" if text else name)


def _rows(answer: Any) -> tuple[Record, ...]:
    if answer is None:
        raise RulequeueError("the function returned None; return a number, a dict or a result")
    if callable(getattr(answer, "solve", None)) and type(answer).__module__.startswith("rulequeue"):
        answer = answer.solve()
    if callable(getattr(answer, "records", None)):
        return tuple(map(dict, answer.records()))
    if isinstance(answer, Mapping):
        return (dict(answer),)
    if isinstance(answer, tuple) and hasattr(answer, "_asdict"):
        return (answer._asdict(),)
    if dataclasses.is_dataclass(answer):
        return ({field.name: getattr(answer, field.name) for field in dataclasses.fields(answer)},)
    if isinstance(answer, list | tuple) and answer and all(isinstance(x, Mapping) for x in answer):
        return tuple(map(dict, answer))
    return ({"value": answer},)
