"""The coefficient of zⁿ in a rational function.

With x = 1/z, the coefficient is the sum of the residues of xⁿ⁻¹ G(1/x). They are computed once for
each irreducible factor of the denominator, modulo that factor, so no root is needed until the end.
"""

from functools import cached_property
from math import factorial, gcd
from typing import Any

import sympy
from flint import fmpz_poly

from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import (
    ONE,
    ZERO,
    N,
    Z,
    compact,
    fraction_in,
    is_plain,
    lowest,
    square_root,
)
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.polynomials import Polynomial

_ROOT = sympy.Dummy("x")


class RootSum(sympy.RootSum):  # type: ignore[misc]
    """SymPy's sum over the roots of a polynomial, quick to evaluate at a whole index."""

    @classmethod
    def _rational_case(cls, polynomial: Any, function: Any) -> Expr:
        (x,) = function.variables
        modulus = sympy.Poly(polynomial.all_coeffs(), x).to_field()
        top, bottom = (sympy.Poly(part, x) for part in function.expr.as_numer_denom())
        reduced = (top.rem(modulus) * bottom.invert(modulus) * modulus.diff()).rem(modulus)
        return sympy.cancel(reduced.nth(modulus.degree() - 1) / modulus.LC())


class Series:
    """The expansion of a rational function of Z about 0. It may start at a negative power."""

    def __init__(self, function: Expr) -> None:
        top, bottom = fraction_in(function, Z)
        if top and not is_plain(*bottom) and all(term.is_number for term in top + bottom):
            shared = poly.common_factor(top, bottom)
            top, bottom = poly.divide(top, shared)[0], poly.divide(bottom, shared)[0]
        self.pole = next(power for power, term in enumerate(bottom) if term != 0)
        self.top, self.bottom = top, bottom[self.pole :]
        self.regular_from = len(top) - len(bottom) + 1 if top else 0
        """The first power at which `formula` is right."""
        self._terms: list[Expr] = []

    def term(self, power: int) -> Expr:
        terms, place = self._terms, power + self.pole
        while len(terms) <= place:
            count = len(terms)
            earlier = (b * terms[count - j] for j, b in enumerate(self.bottom[1 : count + 1], 1))
            own = self.top[count] if count < len(self.top) else ZERO
            terms[count : count + 1] = [lowest((own - sympy.Add(*earlier)) / self.bottom[0])]
        return terms[place] if place >= 0 else ZERO

    @cached_property
    def characteristic(self) -> list[tuple[Polynomial, int]]:
        """The factors whose roots are the ratios at which the terms grow."""
        return poly.irreducibles(self.bottom[::-1])

    def formula(self, first: Expr = ZERO) -> Expr:
        """The coefficient of Z^(N - first)."""
        near = 9 if len(self.bottom) <= 3 else 9 + len(self.bottom)
        folded = int(first) if first.is_Integer and abs(first) < near else 0
        power = N - first + folded
        parts = []
        for factor, multiplicity in self.characteristic:
            weights = self._weights(factor, multiplicity, folded)
            steps = [sympy.expand_func(sympy.binomial(power, j)) for j in range(multiplicity)]
            weight = [
                sympy.Add(*(s * w[i] for s, w in zip(steps, weights, strict=True) if i < len(w)))
                for i in range(len(factor) - 1)
            ]
            parts.append(_over_roots(factor, weight, power))
        return sympy.Add(*parts)

    def _weights(self, factor: Polynomial, multiplicity: int, shift: int) -> list[Polynomial]:
        """The w_j(x) with which each root x adds Σ_j w_j(x) C(n, j) xⁿ."""

        def product(first: Polynomial, second: Polynomial) -> Polynomial:
            return poly.divide(poly.times(first, second), factor)[1]

        def taylor(polynomial: Polynomial, skipped: int) -> list[Polynomial]:
            found = []
            for order in range(skipped + multiplicity):
                if order >= skipped:
                    rest = poly.divide(polynomial, factor)[1]
                    found.append([term / factorial(order) for term in rest])
                polynomial = poly.derivative(polynomial)
            return found

        excess = self.regular_from + shift
        top = taylor([ZERO] * -excess + self.top[::-1], 0)
        bottom = taylor([ZERO] * excess + self.bottom[::-1], multiplicity)
        scale = poly.inverse(bottom[0], factor)
        quotient: list[Polynomial] = []
        for order, rest in enumerate(top):
            for j in range(order):
                rest = poly.plus(rest, product(quotient[j], bottom[order - j]), -ONE)
            quotient.append(product(rest, scale))
        reciprocal = [lowest(-term / factor[0]) for term in factor[1:]]
        weights, power = [quotient.pop()], [ONE]
        while quotient:
            power = product(power, reciprocal)
            weights.append(product(quotient.pop(), power))
        return weights


def _over_roots(factor: Polynomial, weight: Polynomial, power: Expr) -> Expr:
    """Σ weight(x) x^power over the roots x of a factor, in real terms."""
    if len(factor) > 3:
        if angles := _angles_of_unity(factor):
            return sympy.Add(*(_wave(weight, angle, power) for angle in angles))
        term = poly.at([compact(w) for w in weight], _ROOT) * _ROOT**power
        return RootSum(poly.at(factor, _ROOT), sympy.Lambda(_ROOT, term), _ROOT)
    if len(factor) == 3 and (polar := _polar(factor)):
        radius, angle, height = polar
        cosine, sine = compact(weight[0] * 2 - weight[1] * factor[1]), -2 * weight[1] * height
        wave = cosine * sympy.cos(angle * power) + compact(sine) * sympy.sin(angle * power)
        return radius**power * wave
    if len(factor) == 3 and not all(x.is_number for x in factor):
        return _over_symbolic_pair(factor, weight, power)
    roots = poly.radical_roots(factor)
    return sympy.Add(*(compact(poly.at(weight, x)) * compact(x) ** power for x in roots))


def _over_symbolic_pair(factor: Polynomial, weight: Polynomial, power: Expr) -> Expr:
    """c Σ (p ± q/√d) (m ± s √d)^power."""
    half = square_root(factor[1] ** 2 - 4 * factor[0]) / 2
    root = sympy.Mul(*(x for x in sympy.Mul.make_args(half) if not is_plain(x)))
    middle, scale = compact(-factor[1] / 2), half / root
    even, odd = compact(poly.at(weight, middle)), compact(weight[1] * scale * root**2)
    q, p = compact(odd / even).as_numer_denom() if even != 0 else (ONE, ZERO)
    bases = (sympy.factor_terms(sympy.together(middle + s * scale * _ROOT)) for s in (1, -1))
    plus, minus = (base.xreplace({_ROOT: root}) ** power for base in bases)
    return compact(even / p if p else odd) * ((p + q / root) * plus + (p - q / root) * minus)


def _angles_of_unity(factor: Polynomial) -> list[Expr]:
    """The angles of the roots in the upper half plane, if they are roots of unity."""
    if not all(x.is_Integer for x in factor):
        return []
    order = fmpz_poly([int(x) for x in factor]).is_cyclotomic()
    return [2 * sympy.pi * k / order for k in range(1, (order + 1) // 2) if gcd(k, order) == 1]


def _wave(weight: Polynomial, angle: Expr, power: Expr) -> Expr:
    cosine, sine = (
        sympy.expand(sympy.Add(*(2 * w * part(j * angle) for j, w in enumerate(weight))))
        for part in (sympy.cos, sympy.sin)
    )
    return cosine * sympy.cos(angle * power) - sine * sympy.sin(angle * power)


def _polar(factor: Polynomial) -> tuple[Expr, Expr, Expr] | None:
    """The radius, the angle and the imaginary part of a root, if the two are a complex pair."""
    radius = square_root(factor[0])
    cosine = lowest(-factor[1] / (2 * radius))
    sign, wave = cosine.as_coeff_Mul()
    if isinstance(wave, sympy.cos) and abs(sign) == 1:
        return sign * radius, wave.args[0], sign * radius * sympy.sin(wave.args[0])
    gap = compact(factor[0] - factor[1] ** 2 / 4)
    if not (gap.is_positive and factor[1].is_real):
        return None
    radius = sympy.sqrt(factor[0])
    return radius, sympy.acos(lowest(-factor[1] / (2 * radius))), sympy.sqrt(gap)
