"""Coefficients that vary with the index.

Petkovšek's algorithm finds one hypergeometric solution h of the homogeneous relation. With
y = h v, the differences of v obey a relation of lower order, and so on down to order 0. A sum that
has no closed form is kept as a `Sum`, since the start values often make its constant zero.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import sympy

from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import (
    ONE,
    ZERO,
    N,
    factors,
    fraction_in,
    is_rational_in,
    lowest,
    polynomial_in,
)
from rulequeue.recurrences.elimination import linear_form
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import Region
from rulequeue.recurrences.runs import Family, Run
from rulequeue.recurrences.summation import antidifference, polynomial_solution
from rulequeue.recurrences.system import Constant, Stretch, no_closed_form
from rulequeue.recurrences.terms import by_kernel, collected, term_with_ratio


def by_reduction_of_order(stretch: Stretch) -> Family:
    ((function, shifts),), ((row, rest),) = stretch.shifts.items(), stretch.rows
    low, high, region = shifts[0], shifts[-1], stretch.region
    back = {N: N - low}
    coefficients = [row.get(function(N + s), ZERO).xreplace(back) for s in range(low, high + 1)]
    moved = Region(region.first + low, region.last + low)
    formula, first = _solution(stretch, coefficients, -rest.xreplace(back), moved)
    return Family(first - low, {function: Run(first, region.last + high, formula)})


def _solution(
    stretch: Stretch, coefficients: list[Expr], right: Expr, region: Region
) -> tuple[Expr, Expr]:
    """The general y with Σ coefficients[i] y(N + i) = right, and the index from which it holds."""
    order = len(coefficients) - 1
    monic = [lowest(p / coefficients[-1]) for p in coefficients]
    # A first-order product may run into a zero and stay there. Anything else must start after it.
    stays = order == 1 and right == 0
    singular = [coefficients[-1], *(p.as_numer_denom()[1] for p in coefficients), *_poles(right)]
    region = _after_zeros(singular if stays else [*singular, monic[0]], region)
    right /= coefficients[-1]
    if order == 0:
        return right, region.first
    for ratio in [-monic[0]] if order == 1 else _hypergeometric_ratios(monic):
        within = region if stays else _after_zeros([ratio], region)
        term = term_with_ratio(ratio, within.first)
        if term is not None:
            break
    else:
        raise no_closed_form(
            f"{stretch} has no solution that is a product of factorials and powers"
        )
    if stays:
        return Constant("C") * term, within.first
    scaled, growth = [], ONE
    for i, p in enumerate(monic):
        scaled.append(p * growth)
        growth *= ratio.xreplace({N: N + i})
    lower = [lowest(sympy.Add(*scaled[j + 1 :])) for j in range(order)]
    difference, first = _solution(stretch, lower, right / term, within)
    total = Constant("C")
    for constant, part in linear_form(difference, stretch.system.is_unknown).items():
        found, left = antidifference(part, first)
        j = sympy.Dummy("j", integer=True)
        unsummed = sympy.Sum(left.xreplace({N: j}), (j, first, N - 1)) if left != 0 else ZERO
        total += constant * (found + unsummed)
    formula = collected(term * total)
    return formula, _after_zeros(_poles(formula), replace(region, first=first)).first


def _poles(expression: Expr) -> list[Expr]:
    return [poly.at(fraction_in(weight, N)[1], N) for weight in by_kernel(expression).values()]


def _after_zeros(functions: list[Expr], region: Region) -> Region:
    """What is left of a region after the last zero or pole of these functions in it."""
    if region.first.free_symbols:
        return region
    roots = [root for function in functions for root in poly.integer_roots(function, N)]
    inside = [r + 1 for r in roots if region.last.free_symbols or r <= region.last]
    return replace(region, first=sympy.Integer(max([int(region.first), *inside])))


def _hypergeometric_ratios(monic: list[Expr]) -> Iterator[Expr]:
    """Ratios z a(N)/b(N) c(N + 1)/c(N) of solutions, where a and b divide the end coefficients."""
    if not all(is_rational_in(p, N) for p in monic):
        return
    scale = ONE
    for p in monic:
        scale *= poly.at(fraction_in(p * scale, N)[1], N)
    whole = [lowest(p * scale) for p in monic]
    order = len(whole) - 1
    for a, b in product(_divisors(whole[0]), _divisors(whole[-1].xreplace({N: N - order + 1}))):
        shifted = [
            p * sympy.Mul(*((a if j < i else b).xreplace({N: N + j}) for j in range(order)))
            for i, p in enumerate(whole)
        ]
        lists = [polynomial_in(p, N) for p in shifted]
        longest = max(map(len, lists))
        leading = [terms[-1] if len(terms) == longest else ZERO for terms in lists]
        for factor, _ in poly.irreducibles(leading):
            for z in filter(None, poly.radical_roots(factor)):
                c = polynomial_solution([z**i * p for i, p in enumerate(shifted)], ZERO)
                if c is not None:
                    yield lowest(z * a / b * c.xreplace({N: N + 1}) / c)


def _divisors(polynomial: Expr) -> list[Expr]:
    choices = [
        [factor**k for k in range(power + 1)]
        for factor, power in factors(polynomial)[1]
        if factor.has(N)
    ]
    return [sympy.Mul(*choice) for choice in product(*choices)]
