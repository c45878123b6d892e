"""Floats in, floats out. In between they are the exact numbers that they stand for."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import combinations

import sympy

from rulequeue.recurrences.numeric import Expr

_ROUNDING = 1e-15
_MOST_RELATED = 24


def exact_values(expressions: Iterable[Expr]) -> dict[Expr, Expr]:
    """A rational for each float.

    Balance equations hold λ, μ and a rounded λ + μ, and conserve flow only if the third is exactly
    the sum of the others. So a float within rounding of such a sum is read as that sum.
    """
    floats = {x for expression in expressions for x in expression.atoms(sympy.Float)}
    read: dict[float, Fraction] = {1.0: Fraction(1)}
    for size in sorted({abs(float(x)) for x in floats}):
        related = _related(size, list(read.values())) if len(read) < _MOST_RELATED else None
        read[size] = related or nearest_fraction(size)
    return {x: sympy.Rational(read[abs(float(x))]) * (-1 if x < 0 else 1) for x in floats}


def nearest_fraction(value: float) -> Fraction:
    """A small fraction within rounding of a float, or else the decimal that it prints as."""
    for guess in (Fraction(value).limit_denominator(10**5), Fraction(f"{value:.12g}")):
        if abs(guess - Fraction(value)) <= _ROUNDING * abs(value):
            return guess
    return Fraction(repr(value))


def _related(size: float, known: list[Fraction]) -> Fraction | None:
    if not size:
        return None
    sums = [Fraction(0), *known, *(a + b for a, b in combinations(known, 2))]
    for rest in sums:
        for unit in filter(None, known):
            count = round((Fraction(size) - rest) / unit)
            if -1 <= count <= 64 and abs(rest + count * unit - Fraction(size)) <= _ROUNDING * size:
                return rest + count * unit
    return None


def with_floats(expression: Expr) -> Expr:
    """An answer with floats for its numbers. Indices, exponents and conditions stay whole."""
    if expression.is_number:
        return expression.evalf(chop=not expression.is_Rational and expression.has(sympy.I))
    if expression.is_Piecewise:
        return sympy.Piecewise(*((with_floats(value), when) for value, when in expression.args))
    if isinstance(expression, sympy.RootSum) and not expression.poly.free_symbols:
        return _over_float_roots(expression)
    if expression.is_Pow:
        shift, rest = expression.exp.as_coeff_Add()
        scale, power = rest.as_coeff_Mul()
        if expression.base.is_number and expression.base.is_positive and abs(shift) < 9:
            weight = with_floats(expression.base**shift) if shift else 1
            return weight * with_floats(expression.base**scale) ** power
        return with_floats(expression.base) ** expression.exp
    if expression.is_Add or expression.is_Mul or isinstance(expression, sympy.sin | sympy.cos):
        return expression.func(*(x if x == -1 else with_floats(x) for x in expression.args))
    return expression


def _over_float_roots(total: Expr) -> Expr:
    (x,) = total.fun.variables
    term = sympy.powsimp(sympy.factor_terms(total.fun.expr))
    power = next(p.exp for p in term.atoms(sympy.Pow) if p.base == x and not p.exp.is_number)
    parts = []
    for root in total.poly.nroots(40, maxsteps=500):
        weight = sympy.expand(term.xreplace({x**power: 1}).xreplace({x: root}))
        if root.is_real:
            parts.append(weight.evalf() * root.evalf() ** power)
        elif sympy.im(root) > 0:
            real = weight.xreplace({sympy.I: 0})
            imaginary = sympy.expand((weight - real) / sympy.I)
            angle = sympy.arg(root).evalf() * power
            wave = (2 * real).evalf() * sympy.cos(angle) - (2 * imaginary).evalf() * sympy.sin(
                angle
            )
            parts.append(abs(root).evalf() ** power * wave)
    return sympy.Add(*parts)
