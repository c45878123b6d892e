"""Fast stand-ins for exact and symbolic numbers while a chain is solved."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    WideFloat,
    convert,
    each,
    exact_value,
    kind_of,
    to_flint,
)
from rulequeue.markov.transitions import as_kind, witnesses


class Field(NamedTuple):
    enter: Callable[[Number], Any]
    leave: Callable[[Any], Number]
    cost: Callable[[Any], float]
    """The time of an operation on this number, against one on a small fraction."""


def weighted_sum(weights: Array, values: Array, exact: bool | None = None) -> Number:
    """The scalar product, in lowest terms."""
    kind = kind_of([*witnesses(weights), *witnesses(values)], exact)
    weights, values = as_kind(weights, kind), as_kind(values, kind)
    if kind is Kind.FLOAT:
        return float(weights @ values)
    counted = (weights != 0) & (values != 0)
    weights, values = weights[counted], values[counted]
    if not counted.any():
        return convert(0, kind)
    if kind is Kind.SYMBOLIC and not all(map(_is_algebraic, weights)):
        return (weights * values).sum()  # a sum of exponentials reads best as it is
    field = field_of(kind, [weights, values])
    return field.leave((each(field.enter, weights) * each(field.enter, values)).sum())


def _is_algebraic(value: Any) -> bool:
    import sympy

    growing = any(not power.exp.is_Rational for power in value.atoms(sympy.Pow))
    return not growing and not value.atoms(sympy.Function, sympy.RootSum)


def field_of(kind: Kind, arrays: Iterable[Array]) -> Field:
    """The arithmetic for the numbers in some arrays. Floats get an unbounded exponent."""
    if kind is Kind.FLOAT:
        return Field(WideFloat, float, lambda _: 5)
    if kind is Kind.EXACT:
        return Field(to_flint, exact_value, lambda x: 1 + (x.height_bits() / 400) ** 1.3)
    from rulequeue.arithmetic.rational_functions import RationalFunctions

    formulas = RationalFunctions({x for array in arrays for x in array.flat})
    return Field(
        cache(formulas.quotient),
        formulas.expression,
        lambda x: 5 + (len(x.top) + len(x.bottom)) ** 1.4 / 4,
    )
