"""Floats in, floats out. In between they are the exact numbers that they stand for."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import combinations
from typing import Any

import sympy

from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.numeric import Expr, Point, UndefinedError, evaluate, sample

_ROUNDING = 1e-15
_MOST_RELATED = 24
_DIGITS = (15, 30, 60, 120)
_COMPARED = 4
_TOLERANCE = 1e-11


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


def with_floats(expression: Expr, first: int = 0) -> Expr:
    """An answer with floats for its numbers. Indices, exponents and conditions stay whole.

    Where the parts of a formula cancel, as near a double root, the floats get more digits.
    """
    if not expression.has(N):
        return _rounded(expression, _DIGITS[0])
    parameters = sample(expression.free_symbols - {N}, 0)
    points = [{**parameters, N: sympy.Integer(first + step)} for step in range(_COMPARED)]
    exact = [_value(expression, point) for point in points]
    scale = max(map(abs, exact))
    for digits in _DIGITS:
        rounded = _rounded(expression, digits)
        errors = (
            abs(_value(rounded, p) - x) / (abs(x) or scale)
            for p, x in zip(points, exact, strict=True)
        )
        if not scale or max(errors) < _TOLERANCE:
            break
    return rounded


def _value(expression: Expr, point: Point) -> Any:
    try:
        return evaluate(expression, point, 2 * _DIGITS[-1])
    except UndefinedError:
        return 0


def _rounded(expression: Expr, digits: int) -> Expr:
    if expression.is_number:
        return expression.evalf(digits, chop=not expression.is_Rational and expression.has(sympy.I))
    if expression.is_Piecewise:
        return sympy.Piecewise(
            *((_rounded(value, digits), when) for value, when in expression.args)
        )
    if isinstance(expression, sympy.RootSum) and not expression.poly.free_symbols:
        return _over_float_roots(expression, digits)
    if expression.is_Pow:
        shift, rest = expression.exp.as_coeff_Add()
        scale, power = rest.as_coeff_Mul()
        if expression.base.is_number and expression.base.is_positive and abs(shift) < 9:
            weight = _rounded(expression.base**shift, digits) if shift else 1
            return weight * _rounded(expression.base**scale, digits) ** power
        return _rounded(expression.base, digits) ** expression.exp
    if expression.is_Add or expression.is_Mul or isinstance(expression, sympy.sin | sympy.cos):
        return expression.func(*(x if x == -1 else _rounded(x, digits) for x in expression.args))
    return expression


def _over_float_roots(total: Expr, digits: int) -> Expr:
    (x,) = total.fun.variables
    term = sympy.powsimp(sympy.factor_terms(total.fun.expr))
    power = next(p.exp for p in term.atoms(sympy.Pow) if p.base == x and not p.exp.is_number)
    parts = []
    for root in total.poly.nroots(digits + 25, maxsteps=500):
        weight = sympy.expand(term.xreplace({x**power: 1}).xreplace({x: root}))
        if root.is_real:
            parts.append(weight.evalf(digits) * root.evalf(digits) ** power)
        elif sympy.im(root) > 0:
            real = weight.xreplace({sympy.I: 0})
            imaginary = sympy.expand((weight - real) / sympy.I)
            angle = sympy.arg(root).evalf(digits) * power
            cosine, sine = ((2 * part).evalf(digits) for part in (real, imaginary))
            wave = cosine * sympy.cos(angle) - sine * sympy.sin(angle)
            parts.append(abs(root).evalf(digits) ** power * wave)
    return sympy.Add(*parts)
