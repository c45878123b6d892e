"""Fast stand-ins for exact and symbolic numbers while a chain is solved."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    WideFloat,
    convert,
    exact_value,
    kind_of,
    to_flint,
    to_sympy,
)
from rulequeue.markov.transitions import as_kind, witnesses


class Field(NamedTuple):
    enter: Callable[[Number], Any]
    leave: Callable[[Any], Number]
    cost: Callable[[Any], float]
    """The time of an operation on this number, against one on a small fraction."""


def each(function: Callable[[Any], Any], values: Array) -> Array:
    return np.asarray(np.frompyfunc(function, 1, 1)(values), dtype=object)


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
    return _rational_functions({to_sympy(x) for array in arrays for x in array.flat})


def _rational_functions(expressions: set[Any]) -> Field:
    """Whatever is not rational, such as exp(x) or √2, counts as one more variable."""
    import sympy
    from flint import fmpz_mpoly_ctx

    listed = list(expressions)
    field, elements = sympy.sfield(listed, domain=sympy.ZZ)
    variables = field.symbols
    plain = all(variable.is_Symbol for variable in variables)
    context = fmpz_mpoly_ctx.get(("x", max(1, len(variables))), "lex")

    def polynomial(element: Any) -> Any:
        return context.from_dict({powers or (0,): int(c) for powers, c in element.terms()})

    @cache
    def monomial(powers: tuple[int, ...]) -> Any:
        return sympy.Mul(*(x ** int(k) for x, k in zip(variables, powers, strict=False)))

    def term(powers: tuple[int, ...], coefficient: int) -> Any:
        if not plain or coefficient == 1 or not any(powers):
            return coefficient * monomial(powers)
        # The factors are in order already, and SymPy takes long to find that out.
        return sympy.Mul(coefficient, *sympy.Mul.make_args(monomial(powers)), evaluate=False)

    def expression(poly: Any) -> Any:
        return sympy.Add(*(term(powers, int(c)) for powers, c in poly.terms()))

    def leave(x: _Quotient) -> Any:
        if x.bottom not in denominators[:1]:
            denominators[:] = x.bottom, expression(x.bottom)
        value = expression(x.top) / denominators[1]
        return value if plain else sympy.cancel(value)

    denominators: list[Any] = []  # the last one and its expression: most results share it
    table = {
        key: _Quotient(polynomial(element.numer), polynomial(element.denom))
        for key, element in zip(listed, elements, strict=True)
    }
    return Field(
        lambda x: table[to_sympy(x)], leave, lambda x: 5 + (len(x.top) + len(x.bottom)) ** 1.4 / 4
    )


class _Quotient:
    """A quotient of FLINT polynomials, in lowest terms."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Any, bottom: Any) -> None:
        if bottom.is_zero():
            raise ZeroDivisionError
        flip = bottom.leading_coefficient() < 0
        self.top, self.bottom = (-top, -bottom) if flip else (top, bottom)

    def __add__(self, other: _Quotient) -> _Quotient:
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top = self.top * theirs + other.top * mine
        cancelled = top.gcd(common)
        return _Quotient(top / cancelled, mine * (other.bottom / cancelled))

    def __mul__(self, other: _Quotient) -> _Quotient:
        a, b = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return _Quotient((self.top / a) * (other.top / b), (self.bottom / b) * (other.bottom / a))

    def __truediv__(self, other: _Quotient) -> _Quotient:
        return self * _Quotient(other.bottom, other.top)
