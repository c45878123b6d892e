"""Formulas as quotients of FLINT polynomials, which stay in lowest terms at little cost.

This module loads SymPy and FLINT, so it is imported only where formulas are computed.
"""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpz_mpoly_ctx

from rulequeue.arithmetic.kinds import Kind, Number, convert


@numbers.Number.register
class Quotient:
    """`top / bottom`, two polynomials with no common factor."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Any, bottom: Any) -> None:
        self.top, self.bottom = top, bottom

    def _constant(self, value: int | Fraction) -> Quotient:
        constant = self.top.context().constant
        return Quotient(constant(value.numerator), constant(value.denominator))

    def _operand(self, other: Any) -> Any:
        if isinstance(other, int | Fraction):
            return self._constant(other)
        return other if isinstance(other, Quotient) else None

    @property
    def numerator(self) -> Quotient:
        return Quotient(self.top, self.top.context().constant(1))

    @property
    def denominator(self) -> Quotient:
        return Quotient(self.bottom, self.top.context().constant(1))

    def gcd(self, other: Quotient) -> Quotient:
        return Quotient(self.top.gcd(other.top), self.top.context().constant(1))

    def __add__(self, other: Any) -> Any:
        if (other := self._operand(other)) is None:
            return NotImplemented
        if self.bottom == other.bottom:
            return Quotient(*_reduced(self.top + other.top, self.bottom))
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top, rest = _reduced(self.top * theirs + other.top * mine, common)
        return Quotient(top, mine * theirs * rest)

    def __mul__(self, other: Any) -> Any:
        if (other := self._operand(other)) is None:
            return NotImplemented
        (a, d), (c, b) = _reduced(self.top, other.bottom), _reduced(other.top, self.bottom)
        return Quotient(a * c, b * d)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if (other := self._operand(other)) is None:
            return NotImplemented
        return self * other**-1

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def __pow__(self, power: int) -> Quotient:
        if power >= 0:
            return Quotient(self.top**power, self.bottom**power)
        if not self:
            raise ZeroDivisionError("division by a formula that is 0")
        return Quotient(self.bottom**-power, self.top**-power)

    def __neg__(self) -> Quotient:
        return Quotient(-self.top, self.bottom)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __bool__(self) -> bool:
        return not self.top.is_zero()


def _reduced(top: Any, bottom: Any) -> tuple[Any, Any]:
    if bottom.is_one():
        return top, bottom
    common = top.gcd(bottom)
    return (top, bottom) if common.is_one() else (top / common, bottom / common)


class RationalFunctions:
    """Converts between SymPy and quotients, for whatever can be made of the given values.

    Each symbol is a variable, and so is each part that is not rational, such as `sqrt(2)`.
    """

    def __init__(self, values: Iterable[Number]) -> None:
        found = {atom for value in values for atom in _atoms(convert(value, Kind.SYMBOLIC))}
        self.atoms = sorted(found, key=sympy.default_sort_key)
        self._context = fmpz_mpoly_ctx.get(("x", max(len(found), 1)), "lex")
        self._variables = dict(zip(self.atoms, self._context.gens(), strict=False))
        self._independent = all(atom.is_Symbol for atom in found)
        self._quotient = functools.cache(self._built)  # formulas share their parts
        self._monomials: dict[tuple[int, ...], Any] = {}
        self._sums: dict[str, Any] = {}

    def quotient(self, value: Number) -> Any:
        return self._quotient(convert(value, Kind.SYMBOLIC))

    def expression(self, value: Any) -> Any:
        if not isinstance(value, Quotient):
            return sympy.Rational(value)
        sign = -1 if value.bottom.leading_coefficient() < 0 else 1
        expression = self._sum(sign * value.top) / self._sum(sign * value.bottom)
        return expression if self._independent else sympy.cancel(expression)

    def _built(self, value: Any) -> Any:
        constant = self._context.constant
        if value.is_Rational:
            return Quotient(constant(int(value.p)), constant(int(value.q)))
        if value.is_Add:
            return sum(map(self._quotient, value.args))
        if value.is_Mul:
            return math.prod(map(self._quotient, value.args))
        if value.is_Pow and value.exp.is_Integer:
            return self._quotient(value.base) ** int(value.exp)
        return Quotient(self._variables[value], constant(1))

    def _sum(self, polynomial: Any) -> Any:
        key = str(polynomial)
        if key not in self._sums:
            self._sums[key] = sympy.Add(*(self._term(*term) for term in polynomial.terms()))
        return self._sums[key]

    def _term(self, powers: tuple[int, ...], coefficient: Any) -> Any:
        monomial = self._monomials.get(powers)
        if monomial is None:
            factors = (atom ** int(n) for atom, n in zip(self.atoms, powers, strict=False))
            monomial = self._monomials[powers] = sympy.Mul(*factors)
        if not self._independent or coefficient == 1 or not any(powers):
            return int(coefficient) * monomial if coefficient != 1 else monomial
        # The factors are in order already, and SymPy takes long to find that out.
        return sympy.Mul(int(coefficient), *sympy.Mul.make_args(monomial), evaluate=False)


def _atoms(value: Any) -> Iterator[Any]:
    if value.is_Add or value.is_Mul:
        for part in value.args:
            yield from _atoms(part)
    elif value.is_Pow and value.exp.is_Integer:
        yield from _atoms(value.base)
    elif not value.is_Rational:
        yield value
