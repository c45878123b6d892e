"""The generating function of a sum of polynomials times exponentials times waves."""

from functools import reduce
from typing import TypeAlias

import sympy

from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import ONE, ZERO, N, Z, lowest
from rulequeue.recurrences.numeric import Expr

_Spectrum: TypeAlias = dict[tuple[Expr, Expr, tuple[Expr, ...]], int]
"""The degree of the polynomial beside each (ratio, angle, polynomial whose roots scale it)."""

_HIGHEST_POWER = 200


class _NotExponentialError(Exception):
    pass


def is_exponential(term: Expr) -> bool:
    """Whether a term in N has a rational generating function that `transform` finds."""
    try:
        _spectrum(term)
    except _NotExponentialError:
        return False
    return True


def transform(term: Expr, first: Expr) -> Expr:
    """Σ term(first + j) Z^j."""
    if term == 0:
        return ZERO
    bottom = [ONE]
    for (ratio, angle, roots), degree in _spectrum(term).items():
        factor = [ONE, -2 * sympy.cos(angle), ONE] if angle else list(roots) or [ONE, -ONE]
        for _ in range(degree + 1):
            bottom = poly.times(bottom, [c * ratio**power for power, c in enumerate(factor)])
    values = [term.xreplace({N: first + j}) for j in range(len(bottom) - 1)]
    values = [sympy.expand_trig(x) if x.has(sympy.sin, sympy.cos) else x for x in values]
    return poly.at(poly.times(bottom, values)[: len(values)], Z) / poly.at(bottom, Z)


def _slope(argument: Expr) -> Expr:
    slope = argument.diff(N)
    if slope.has(N) or not argument.is_polynomial(N):
        raise _NotExponentialError
    return slope


def _angle(angle: Expr) -> Expr:
    turns = angle / sympy.pi
    if turns.is_Rational:
        return min(turns % 2, -turns % 2) * sympy.pi
    return -angle if angle.could_extract_minus_sign() else angle


def _spectrum(term: Expr) -> _Spectrum:
    if not term.has(N) or term == N:
        return {(ONE, ZERO, ()): int(term == N)}
    if term.is_Add:
        merged: _Spectrum = {}
        for part in term.args:
            for key, degree in _spectrum(part).items():
                merged[key] = max(degree, merged.get(key, 0))
        return merged
    if term.is_Mul:
        return reduce(_product, map(_spectrum, term.args))
    base, power = term.as_base_exp()
    if not base.has(N):
        return {(lowest(base ** _slope(power)), ZERO, ()): 0}
    if power.is_Integer and 1 < power <= _HIGHEST_POWER:
        return reduce(_product, [_spectrum(base)] * int(power))
    if isinstance(term, sympy.sin | sympy.cos):
        return _product({(ONE, _slope(term.args[0]), ()): 0}, _spectrum(ONE))
    if isinstance(term, sympy.sinh | sympy.cosh):
        return _spectrum(term.rewrite(sympy.exp))
    if isinstance(term, sympy.fibonacci | sympy.lucas) and len(term.args) == 1:
        slope, root = _slope(term.args[0]), sympy.sqrt(5)
        return {(lowest(((1 + x) / 2) ** slope), ZERO, ()): 0 for x in (root, -root)}
    if isinstance(term, sympy.RootSum):
        (x,) = term.fun.variables
        roots = tuple(term.poly.all_coeffs())
        found = _spectrum(term.fun.expr).items()
        if not any(angle or (ratio / x).has(x) for (ratio, angle, _), _ in found):
            return {(ratio / x, ZERO, roots): degree for (ratio, _, _), degree in found}
    if isinstance(term, sympy.binomial) and (expanded := sympy.expand_func(term)) != term:
        return _spectrum(expanded)
    raise _NotExponentialError


def _product(first: _Spectrum, second: _Spectrum) -> _Spectrum:
    found: _Spectrum = {}
    for (a, alpha, these), p in first.items():
        for (b, beta, those), q in second.items():
            if (these and those) or ((these or those) and (alpha or beta)):
                raise _NotExponentialError
            for angle in {_angle(alpha + beta), _angle(alpha - beta)}:
                half_turn = angle == sympy.pi
                ratio = lowest(-a * b if half_turn else a * b)
                key = (ratio, ZERO if half_turn else angle, these or those)
                found[key] = max(p + q, found.get(key, 0))
    return found
