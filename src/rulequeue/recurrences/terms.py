"""Hypergeometric terms: their ratios, and the term that has a given ratio."""

from collections import Counter
from itertools import product

import sympy

from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import (
    ONE,
    ZERO,
    N,
    compact,
    factors,
    is_rational_in,
    lowest,
    polynomial_in,
)
from rulequeue.recurrences.numeric import Expr

_FARTHEST = 40


def by_kernel(expression: Expr) -> dict[Expr, Expr]:
    """A sum of terms, as the rational function of N that multiplies each other factor."""
    found: dict[Expr, Expr] = {}
    for weight, ratio, rest in _spread(expression):
        base = compact(ratio)
        kernel = rest if base == 1 else base**N * rest
        found[kernel] = found.get(kernel, ZERO) + weight
    pairs = ((kernel, lowest(weight)) for kernel, weight in found.items())
    return {kernel: weight for kernel, weight in pairs if weight != 0}


def _spread(expression: Expr) -> list[tuple[Expr, Expr, Expr]]:
    """Each term as a rational function, the base of its exponential, and the rest."""
    if is_rational_in(expression, N):
        return [(expression, ONE, ONE)]
    if expression.is_Add:
        return [term for part in expression.args for term in _spread(part)]
    if expression.is_Mul:
        return [
            (sympy.Mul(*weights), sympy.Mul(*ratios), sympy.Mul(*rests))
            for choice in product(*map(_spread, expression.args))
            for weights, ratios, rests in [zip(*choice, strict=True)]
        ]
    base, power = expression.as_base_exp()
    if not base.has(N) and power.is_polynomial(N) and not power.diff(N).has(N):
        return [(base ** power.xreplace({N: ZERO}), base ** power.diff(N), ONE)]
    if base.is_Add and power.is_Integer:
        number, found = factors(base)
        if len(found) > 1 or found[0][1] != 1 or number not in (1, -1):
            return _spread(sympy.Mul(number**power, *(x ** (k * power) for x, k in found)))
        if power > 0:
            return _spread(sympy.Mul(*[base] * power, evaluate=False))
    if isinstance(expression, sympy.harmonic) and (shift := expression.args[0] - N).is_Integer:
        order = expression.args[1] if expression.args[1:] else ONE
        steps = range(1, shift + 1) if shift > 0 else range(shift + 1, 1)
        if len(steps) < _FARTHEST:
            extra = sympy.sign(shift) * sympy.Add(*((N + j) ** -order for j in steps))
            return [(extra, ONE, ONE), (ONE, ONE, harmonic(N, order))]
    return [(ONE, ONE, expression)]


def harmonic(index: Expr, order: Expr) -> Expr:
    return sympy.harmonic(index) if order == 1 else sympy.harmonic(index, order)


def collected(expression: Expr) -> Expr:
    return sympy.Add(*(compact(w) * kernel for kernel, w in by_kernel(expression).items()))


def _gammas(factor: Expr) -> list[tuple[Expr, int]] | None:
    if isinstance(factor, sympy.gamma | sympy.factorial):
        return [(factor.args[0] + int(isinstance(factor, sympy.factorial)), 1)]
    if isinstance(factor, sympy.catalan):
        (n,) = factor.args
        return [(2 * n + 1, 1), (n + 1, -1), (n + 2, -1)]
    if not isinstance(factor, sympy.binomial | sympy.rf | sympy.ff):
        return None
    a, b = factor.args
    if isinstance(factor, sympy.rf):
        return [(a + b, 1), (a, -1)]
    falling = [(a + 1, 1), (a - b + 1, -1)]
    return falling if isinstance(factor, sympy.ff) else [*falling, (b + 1, -1)]


def rational_quotient(top: Expr, bottom: Expr) -> Expr | None:
    """The quotient of two products, if it is a rational function of N."""
    result, exponents = ONE, dict[Expr, Expr]()
    bases: dict[Expr, Expr] = {}
    left: Counter[Expr] = Counter()
    for factor in sympy.Mul.make_args(top / bottom):
        base, power = factor.as_base_exp()
        gammas = _gammas(base) if power.is_Integer and base.has(N) else None
        if gammas is None and not base.has(N):
            exponents[base] = exponents.get(base, ZERO) + power
        elif gammas is None:
            result *= factor
        for argument, sign in gammas or []:
            number, rest = sympy.expand(argument).as_coeff_Add()
            anchor = bases.setdefault(rest + number % 1, rest + number)
            distance = rest + number - anchor
            if abs(distance) > _FARTHEST:
                return None
            result *= sympy.rf(anchor, distance) ** (sign * power)
            left[anchor] += sign * int(power)
    for base, power in exponents.items():
        result *= base ** sympy.expand(power)
    result *= sympy.Mul(*(sympy.gamma(anchor) ** power for anchor, power in left.items()))
    return lowest(result) if is_rational_in(result, N) else None


def ratio_of(term: Expr) -> Expr | None:
    """term(N + 1) / term(N), if that is a rational function."""
    return rational_quotient(term.xreplace({N: N + 1}), term)


def paired(ratio: Expr, first: Expr = None) -> tuple[Expr, Counter[Expr], Expr]:
    """A constant, monic factors with their powers, and c: the ratio is these times c(N+1)/c(N).

    No factor left above is a forward shift of one below. Given the first index, none is a backward
    shift either, but c has no zero or pole that the product from there on does not have.
    """
    constant, found = factors(ratio)
    powers: Counter[Expr] = Counter()
    for factor, power in found:
        terms = polynomial_in(factor, N)
        constant *= terms[-1] ** power
        if len(terms) > 1:
            powers[poly.at(poly.monic(terms), N)] += power
    telescoped = ONE
    for above, below in product(list(powers), repeat=2):
        shift = _shift_between(above, below) if powers[above] > 0 > powers[below] else None
        if shift is None or abs(shift) > _FARTHEST:
            continue
        if shift > 0 if first is None else falls(above, first) == falls(below, first):
            count = min(powers[above], -powers[below])
            powers.update({above: -count, below: count})
            steps = range(shift) if shift > 0 else range(shift, 0)
            run = sympy.Mul(*(below.xreplace({N: N + j}) for j in steps))
            telescoped *= run ** (count if shift > 0 else -count)
    return constant, powers, telescoped


def falls(factor: Expr, first: Expr) -> bool:
    """Whether a factor N + a may come to zero at or after the first index."""
    if (factor - N).has(N):
        return False
    start = sympy.expand(factor - N + first)
    if start.is_number:
        return bool(start.is_Integer and start <= 0)
    return bool(start.as_coeff_Add()[1].could_extract_minus_sign())


def _shift_between(above: Expr, below: Expr) -> int | None:
    first, second = polynomial_in(above, N), polynomial_in(below, N)
    shift = lowest((first[-2] - second[-2]) / (len(first) - 1))
    if shift.is_Integer and lowest(above - below.xreplace({N: N + shift})) == 0:
        return int(shift)
    return None


def term_with_ratio(ratio: Expr, first: Expr) -> Expr | None:
    """A term with term(N + 1) = ratio * term(N) from `first` on, and not zero there."""
    growing = [x for x in sympy.Mul.make_args(compact(ratio)) if not is_rational_in(x, N)]
    term = ONE
    for factor in growing:
        base, power = factor.as_base_exp()
        if base.has(N) or not power.is_polynomial(N):
            return None
        j = sympy.Dummy("j")
        term *= base ** sympy.factor(sympy.summation(power.xreplace({N: j}), (j, 0, N - 1)))
    constant, powers, telescoped = paired(ratio / sympy.Mul(*growing), first)
    for factor, power in powers.items():
        roots = poly.radical_roots(polynomial_in(factor, N))
        if power and not roots:
            return None
        for root in roots if power else []:
            scale, product_so_far = _product_of_linear(-root, first)
            constant, term = constant * scale**power, term * product_so_far**power
    for falling in term.atoms(sympy.ff):
        choice = sympy.binomial(*falling.args)
        shorter = term.xreplace({falling: choice * sympy.factorial(falling.args[1])})
        term = min(term, shorter, key=sympy.count_ops)
    return compact(constant) ** N * telescoped * term


def _product_of_linear(shift: Expr, first: Expr) -> tuple[Expr, Expr]:
    """A base b and a term t for which bᴺ t has the ratio N + shift."""
    start = sympy.expand(first + shift)
    if falls(N + shift, first):
        return -ONE, sympy.ff(-start, N - first)
    if shift.is_Integer:
        return ONE, sympy.factorial(N + shift - 1)
    if start.is_Rational and start.q == 2 and start > 0:
        half = N + shift - sympy.S.Half
        return ONE / 4, sympy.factorial(2 * half) / sympy.factorial(half)
    return ONE, sympy.rf(start, N - first)
