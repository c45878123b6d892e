"""What the rule sets share: the check of their parameters, and steps on the population lattice."""

import inspect
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Self, TypeAlias

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    each,
    is_sympy,
    kind_of,
    number_array,
    read_nonnegative,
    tidy,
)
from rulequeue.engine import Repeated, RuleFunction, rule
from rulequeue.errors import ModelError
from rulequeue.networks.lookup import as_lists, is_list

Counts: TypeAlias = Sequence[int]
Vector: TypeAlias = Any
"""An array of any kind of number, or of the compiler's stand-ins."""
COUNTS = [Repeated(int, min=1)]
"""The pattern of a population per class."""


class RuleSet:
    @classmethod
    def _over(cls, **parameters: Any) -> Self:
        """An instance on a solver's working numbers, which need no second check."""
        rules = cls.__new__(cls)
        vars(rules).update(parameters)
        return rules

    def _keep_lowest_terms(self, demands: Array) -> None:
        """With symbols, put a rule function in front of each one that cancels its results."""
        if is_sympy(demands.flat[0]):
            for name in dir(type(self)):
                if not name.startswith("_") and isinstance(getattr(type(self), name), RuleFunction):
                    vars(self)[name] = _cancelled(getattr(self, name))


def _cancelled(function: RuleFunction[Any]) -> RuleFunction[Any]:
    def body(*arguments: Any, **named: Any) -> Number:
        return tidy(function(*arguments, **named))

    body.__name__, body.__doc__ = function.__name__, function.__doc__
    vars(body)["__signature__"] = inspect.signature(function)
    cancelled: RuleFunction[Any] = rule(body)
    return cancelled


def one_fewer(n: Counts) -> list[tuple[int, ...]]:
    """The populations with one job of class 0, 1, ... taken out."""
    return [(*n[:c], n[c] - 1, *n[c + 1 :]) for c in range(len(n))]


def bad_population(n: Any, demands: Array) -> ModelError:
    each_class = f"a tuple of {len(demands)}, each " if demands.ndim == 2 else ""
    return ModelError(f"the population is {n!r}; it must be {each_class}an int, 0 or more")


def read_demands(demands: Any) -> tuple[list[list[Any]], bool]:
    """Checked demands as [class][station], and whether they came with a class axis."""
    demands = as_lists(demands, "demands")
    if not is_list(demands) or not len(demands):
        raise ModelError(f"demands is {demands!r}; it must be [station] or [class][station]")
    nested = is_list(demands[0])
    rows = list(demands) if nested else [demands]
    for c, row in enumerate(rows):
        if not is_list(row) or not len(row) or len(row) != len(rows[0]):
            raise ModelError(
                f"the demands are ragged: class {c} has {row!r} and class 0 has {len(rows[0])} "
                "stations; give every class one demand per station"
            )
    owners = [f" of class {c}" if nested else "" for c in range(len(rows))]
    return [
        [read_nonnegative(d, f"the demand{owner} at station {k}") for k, d in enumerate(row)]
        for owner, row in zip(owners, rows, strict=True)
    ], nested


def read_parameters(demands: Any, think: Any, axes: int | None) -> tuple[Array, Any]:
    """Demands and think times of one kind. With `axes` they are for MVA, which divides by them."""
    rows, nested = read_demands(demands)
    if axes is not None and nested != (axes == 2):
        wanted = "[class][station]" if axes == 2 else "[station]"
        raise ModelError(f"demands is {demands!r}; this rule set takes {wanted}")
    times = list(think) if nested and is_list(think) else [think] * len(rows)
    if len(times) != len(rows):
        raise ModelError(f"think has {len(times)} entries for {len(rows)} classes")
    table = [
        [*row, read_nonnegative(z, "the think time")] for row, z in zip(rows, times, strict=True)
    ]
    for c, row in enumerate(table):
        if axes is not None and all(value == 0 for value in row):
            raise ModelError(f"class {c} has no demand and no think time; give it one")
    kind = kind_of(value for row in table for value in row)
    array = number_array(table, kind)
    if kind is Kind.EXACT:  # so that no division is of two integers
        divided = slice(None) if axes else slice(-1, None)
        array[:, divided] = each(Fraction, array[:, divided])
    if nested:
        return np.array(array[:, :-1]), np.array(array[:, -1])
    return np.array(array[0, :-1]), array.item(0, -1)
