"""Expressions as high-precision numbers at sample values of their symbols."""

import random
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeAlias

import mpmath
import sympy
from sympy.core.function import AppliedUndef

Expr: TypeAlias = Any
Point: TypeAlias = Mapping[Expr, Expr]

_IN_STEP = 6  # for this many seeds, whole values run through consecutive remainders


class UndefinedError(ArithmeticError):
    """An expression has no value at a point."""


def sample(symbols: Iterable[Expr], seed: int) -> dict[Expr, Expr]:
    """Unremarkable values that respect each symbol's assumptions. They depend on names alone."""
    return {symbol: _sample(symbol, seed) for symbol in symbols}


def _sample(symbol: Expr, seed: int) -> Expr:
    draw = random.Random(f"{symbol.name} {seed}")
    sign = -1 if symbol.is_nonpositive else 1
    if symbol.is_integer:
        value = 12 * draw.randrange(2, 6) + seed
        value += draw.randrange(12) if seed >= _IN_STEP else 0
        return sympy.Integer(
            sign * (value if symbol.is_even is None else 2 * value + symbol.is_odd)
        )
    return sympy.Rational(sign * draw.randrange(101, 997), 1009)


@cache
def _context(digits: int) -> Any:
    context = mpmath.MPContext()  # not the shared one, whose precision belongs to the user
    context.dps = digits
    return context


def evaluate(expression: Expr, point: Point, digits: int = 90, given: Point | None = None) -> Any:
    """The value at a point. A sum in which two thirds of the digits cancel is exactly 0.

    `given` holds parts whose values are known already.
    """
    context = _context(digits)
    noise = context.ldexp(1, -2 * context.prec // 3)
    known: dict[Expr, Any] = dict(given or {})

    def value(part: Expr) -> Any:
        if part not in known:
            known[part] = compute(part)
        return known[part]

    def add(terms: list[Any]) -> Any:
        result = context.fsum(terms)
        return result if abs(result) > noise * max(map(abs, terms), default=0) else context.zero

    def compute(part: Expr) -> Any:
        if part.is_Rational:
            return context.mpf(part.p) / part.q
        if part in point:
            return value(point[part])
        if part.is_Add:
            return add([value(term) for term in part.args])
        if part.is_Mul:
            return context.fprod(value(factor) for factor in part.args)
        if part.is_Pow:
            power = part.exp.xreplace(point)
            if isinstance(part.base, sympy.factorial) and power < 0 and value(*part.base.args) < 0:
                return context.rgamma(value(*part.base.args) + 1) ** -int(power)
            return value(part.base) ** (int(power) if power.is_Integer else value(part.exp))
        if part.is_Piecewise:
            for branch, condition in part.args:
                if condition.xreplace(point) == sympy.true:
                    return value(branch)
            raise UndefinedError
        if isinstance(part, sympy.cos | sympy.sin):
            result = getattr(context, type(part).__name__)(value(part.args[0]))
            return result if abs(result) > noise else context.zero
        if isinstance(part, sympy.factorial):
            return context.factorial(value(*part.args))
        if isinstance(part, sympy.Sum):
            *inner, (index, first, last) = part.limits
            term = sympy.Sum(part.function, *inner) if inner else part.function
            steps = range(int(sympy.sympify(first).xreplace(point)), int(last.xreplace(point)) + 1)
            return add([evaluate(term, {**point, index: sympy.Integer(j)}, digits) for j in steps])
        exact = part.xreplace(point)
        if exact != part and not exact.is_Function:
            return value(exact)
        if isinstance(exact, AppliedUndef):
            return context.mpf(random.Random(str(exact)).randrange(101, 997)) / 1009
        if isinstance(exact, sympy.CRootOf):
            exact = exact.eval_approx(digits)
        real, imaginary = exact.evalf(digits).as_real_imag()
        if not all(x.is_Number and x.is_finite for x in (real, imaginary)):
            raise UndefinedError
        return context.mpc(real, imaginary) if imaginary else context.mpf(real)

    try:
        return value(expression)
    except (ZeroDivisionError, TypeError, ValueError):
        raise UndefinedError from None


def vanishes(expression: Expr) -> bool:
    """Whether an expression is 0 at sample points. Whole symbols need more: 1 - (-1)ⁿ is not."""
    symbols = expression.free_symbols
    count = 2 * _IN_STEP if any(x.is_integer for x in symbols) else 2 if symbols else 1
    try:
        return all(evaluate(expression, sample(symbols, seed), 150) == 0 for seed in range(count))
    except UndefinedError:
        return False
