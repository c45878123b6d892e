"""Values that users give as a number, a dict, a list or a rule function."""

import inspect
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from rulequeue.engine import RuleFunction
from rulequeue.engine.holding import rules_of
from rulequeue.errors import ModelError

Name: TypeAlias = Hashable
Reader: TypeAlias = Callable[[Any, str], Any]

UNNAMED = "jobs"
"""What the class of a network is called when the user names none."""


def read_name(name: Any, what: str) -> Name:
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, tuple) or name is None or not isinstance(name, Hashable):
        raise ModelError(f"the name of a {what} is {reprlib.repr(name)}; use text or a number")
    return name


def index_of(name: Any, names: Sequence[Name], what: str, place: str = "") -> int:
    if not isinstance(name, Hashable) or name not in names:
        known = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
        raise ModelError(f"{place}there is no {what} {name!r}; the network has {known}")
    return names.index(name)


def is_list(value: Any) -> bool:
    if isinstance(value, list | tuple | range):
        return True
    return getattr(value, "ndim", 0) > 0


def as_lists(table: Any, what: str) -> Any:
    """An array or a SymPy matrix as nested lists, and anything else as it is."""
    if hasattr(table, "columns"):
        raise ModelError(
            f"{what} is a data frame, whose labels would be ignored; put its rows and columns "
            "in the order of the network and give frame.to_numpy()"
        )
    return table.tolist() if hasattr(table, "tolist") else table


def is_function(value: Any) -> bool:
    return callable(value) and not hasattr(value, "free_symbols")


def ask(function: Any, *arguments: Any) -> Any:
    """The value of a call, or None if no rule matches it. Errors inside a body pass through."""
    if isinstance(function, RuleFunction):
        base, instance = rules_of(function)
        if base.select(instance, base.complete(instance, arguments)) is None:
            return None
    try:
        return function(*arguments)
    except TypeError:
        _check_call(function, arguments)
        raise


def _check_call(function: Any, arguments: tuple[Any, ...]) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise ModelError(
            f"{getattr(function, '__name__', function)} cannot be called with {arguments!r}; "
            "routing takes (source, target), a speed the number of jobs, and all else the class"
        ) from None
    except ValueError:  # it has no signature to check
        pass


def frozen(value: Any, read: Reader, what: str) -> Any:
    """A checked copy of a per-class value. A function is checked later, when it is called."""
    if isinstance(value, float | int | str):
        return read(value, what)
    if hasattr(value, "to_dict") and list(value.keys()) != list(range(len(value))):
        value = value.to_dict()  # a pandas series goes by its labels
    if isinstance(value, Mapping):
        return {
            read_name(name, "class"): read(entry, f"{what} for class {name!r}")
            for name, entry in value.items()
        }
    if is_list(value):
        return tuple(read(entry, f"{what} for class {c}") for c, entry in enumerate(value))
    return value if is_function(value) else read(value, what)


def by_class(value: Any, classes: Sequence[Name], read: Reader, what: str) -> list[Any]:
    """One entry per class of a value from `frozen`, None for a class that it leaves out."""
    if isinstance(value, dict):
        for name in value:
            index_of(name, classes, "class", f"in {what}, ")
        return [value.get(name) for name in classes]
    if isinstance(value, tuple):
        if len(value) != len(classes):
            raise ModelError(
                f"{what} has {len(value)} entries for {len(classes)} classes; give one per class"
            )
        return list(value)
    if is_function(value):
        answers = [ask(value, name) for name in classes]
        return [
            None if answer is None else read(answer, f"{what} for class {name!r}")
            for name, answer in zip(classes, answers, strict=True)
        ]
    return [value] * len(classes)
