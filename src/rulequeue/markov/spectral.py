"""Exact eigenvalues, and formulas in the time. This module loads SymPy.

An entry of v exp(Qt), or of v Pⁿ, is the sum of the residues of N(s)/D(s) times exp(st), or times
sⁿ, where D is the characteristic polynomial and N/D is that entry of v (sI - M)⁻¹. The residues at
all roots of one irreducible factor of D are one polynomial in the root, found modulo that factor.
"""

from typing import Any

import numpy as np
import sympy
from flint import ctx
from sympy.polys.constructor import construct_domain
from sympy.polys.matrices import DomainMatrix

from rulequeue.arithmetic import Array, Number, to_sympy
from rulequeue.errors import NoClosedFormError
from rulequeue.markov.root_sums import RealRootSum, located_roots

_ROOT = sympy.Dummy("x")


def eigenvalues(matrix: Array) -> list[tuple[Any, complex | None]]:
    """Every eigenvalue, as often as it occurs, with a float near it unless it holds a symbol."""
    domain, (entries,) = _in_one_field(matrix)
    values = []
    for factor, times in _characteristic(entries, domain).factor_list()[1]:
        plain = sympy.Poly(factor.as_expr(), _ROOT)
        if plain.degree() > 2 and (plain.domain.is_ZZ or plain.domain.is_QQ):
            roots = _numbered_roots(plain.replace(_ROOT, sympy.Symbol("x")))
        else:
            found = sympy.roots(plain, multiple=True)
            roots = [(x, None if x.free_symbols else complex(x)) for x in found]
        if len(roots) < plain.degree():
            raise NoClosedFormError(
                f"{plain.degree()} eigenvalues are the roots of a polynomial with no solution in "
                "radicals; give numbers for the symbols, or use exact=False"
            )
        values += roots * times
    return values


def _numbered_roots(polynomial: Any) -> list[tuple[Any, complex | None]]:
    """SymPy numbers the real roots first, from left to right. It is slow to locate them itself."""
    with ctx.workprec(64):
        nearby = [complex(root) for root in located_roots(polynomial, 64)]
    nearby.sort(key=lambda z: (z.imag != 0, z.real, abs(z.imag), z.imag))
    return [(sympy.CRootOf(polynomial, i, radicals=False), z) for i, z in enumerate(nearby)]


def closed_forms(
    matrix: Array, initial: Array, t: Number, discrete: bool, weights: Array | None
) -> Array:
    size = len(initial)
    columns = np.eye(size, dtype=int) if weights is None else weights[:, None]
    domain, (square, vector, outputs) = _in_one_field(matrix, initial[None, :], columns)
    denominator = _characteristic(square, domain)
    row, coefficients = vector, []
    for coefficient in denominator.rep.to_list()[1:]:
        coefficients.append((row * outputs).to_list()[0])
        row = row * square + vector * coefficient
    numerators = [_polynomial(list(column), domain) for column in zip(*coefficients, strict=True)]

    t = to_sympy(t)
    terms: list[list[Any]] = [[] for _ in numerators]
    for factor, times in denominator.factor_list()[1]:
        below = _taylor(denominator, 2 * times, factor)[times:]
        inverse = below[0].invert(factor)
        for numerator, found in zip(numerators, terms, strict=True):
            laurent: list[Any] = []
            for j, above in enumerate(_taylor(numerator, times, factor)):
                rest = above - sum(laurent[i] * below[j - i] for i in range(j))
                laurent.append((rest * inverse).rem(factor))
                if not laurent[j].is_zero:
                    found.append(_over_roots(factor, laurent[j], times - 1 - j, t, discrete))
    formulas = [sympy.Add(*found) for found in terms]
    if any(formula.has(sympy.nan, sympy.zoo) for formula in formulas):
        raise NoClosedFormError("two irrational eigenvalues coincide; use exact=False")
    return np.fromiter(formulas, object, len(formulas))


def _in_one_field(*arrays: Array) -> tuple[Any, list[Any]]:
    entries = [to_sympy(x) for array in arrays for x in array.flat]
    domain, elements = construct_domain(entries, field=True, extension=True)
    if domain.is_EX:
        field, elements = sympy.sfield(entries, domain=sympy.ZZ)
        domain = field.to_domain()
    remaining = iter(elements)
    rows = [[[next(remaining) for _ in row] for row in array] for array in arrays]
    shapes = (array.shape for array in arrays)
    return domain, [DomainMatrix(*x, domain).to_sparse() for x in zip(rows, shapes, strict=True)]


def _polynomial(coefficients: list[Any], domain: Any) -> Any:
    return sympy.Poly.from_list(coefficients, _ROOT, domain=domain)


def _characteristic(matrix: Any, domain: Any) -> Any:
    return _polynomial(matrix.charpoly(), domain)


def _taylor(polynomial: Any, count: int, factor: Any) -> list[Any]:
    """The first coefficients of the expansion about a root of `factor`."""
    coefficients = []
    for order in range(1, count + 1):
        coefficients.append(polynomial.rem(factor))
        polynomial = polynomial.diff().quo_ground(order)
    return coefficients


def _over_roots(factor: Any, weight: Any, order: int, t: Any, discrete: bool) -> Any:
    """The sum, over the roots x, of weight(x) times that Taylor coefficient of exp(xt) or xᵗ."""
    if discrete:
        front, t = sympy.expand_func(sympy.binomial(t, order)), t - order
    else:
        front = t**order / sympy.factorial(order)

    def growth(x: Any) -> Any:
        return x**t if discrete else sympy.exp(x * t)

    if factor.degree() > 2:
        body = sympy.Lambda(_ROOT, weight.as_expr() * growth(_ROOT))
        return front * RealRootSum._new(sympy.PurePoly(factor.as_expr(), _ROOT), body)
    slope, level = (sympy.factor(weight.nth(k)) for k in (1, 0))
    monic = factor.monic()
    if factor.degree() == 1:
        root = sympy.factor(-monic.nth(0))
        if discrete and root == 0:
            return level * sympy.KroneckerDelta(t, 0)
        return front * level * growth(root)
    centre = sympy.factor(-monic.nth(1) / 2)
    spread, level = sympy.factor(centre**2 - monic.nth(0)), sympy.factor(level + slope * centre)
    if not spread.is_negative:
        gaps = sympy.sqrt(spread), -sympy.sqrt(spread)
        return front * sympy.Add(*((level + slope * gap) * growth(centre + gap) for gap in gaps))
    gap = sympy.sqrt(-spread)
    size = growth(sympy.sqrt(monic.nth(0)) if discrete else centre)
    angle = t * (sympy.atan2(gap, centre) if discrete else gap)
    return 2 * front * size * (level * sympy.cos(angle) - slope * gap * sympy.sin(angle))
