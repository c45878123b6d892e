"""Indefinite sums: Gosper's algorithm, harmonic numbers, and summation by parts."""

from math import comb

import sympy

from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import (
    ONE,
    ZERO,
    N,
    Z,
    fraction_in,
    is_rational_in,
    lowest,
    polynomial_in,
)
from rulequeue.recurrences.elimination import Elimination
from rulequeue.recurrences.forcing import is_exponential, transform
from rulequeue.recurrences.inversion import Series
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.terms import (
    by_kernel,
    falls,
    harmonic,
    paired,
    ratio_of,
    rational_quotient,
)

_HIGHEST_DEGREE = 60


def polynomial_solution(coefficients: list[Expr], right: Expr) -> Expr | None:
    """A polynomial y, not zero, with Σ coefficients[i] y(N + i) = right, if there is one."""
    differences = [
        polynomial_in(sympy.Add(*(comb(i, j) * p for i, p in enumerate(coefficients))), N)
        for j in range(len(coefficients))
    ]
    excess = max(len(q) - 1 - j for j, q in enumerate(differences) if q)
    leading = [
        q[-1] * sympy.ff(N, j) for j, q in enumerate(differences) if q and len(q) - 1 - j == excess
    ]
    degree = max(
        len(polynomial_in(right, N)) - 1 - excess if right != 0 else -1,
        -excess - 1,
        *poly.integer_roots(sympy.Add(*leading), N),
    )
    if not 0 <= degree <= _HIGHEST_DEGREE:
        return None
    unknowns = {sympy.Dummy("y"): power for power in range(degree + 1)}
    trial = sympy.Add(*(y * N**power for y, power in unknowns.items()))
    left = sympy.Add(*(p * trial.xreplace({N: N + i}) for i, p in enumerate(coefficients)))
    elimination = Elimination(unknowns.__contains__, unknowns.__getitem__)
    if any(elimination.add(x) != 0 for x in reversed(fraction_in(left - right, N)[0])):
        return None
    form = elimination.form(trial)
    return form.get(ONE) if right != 0 else next(iter(form.values()), None)


def antidifference(summand: Expr, first: Expr) -> tuple[Expr, Expr]:
    """S and what is left over, with S(N + 1) - S(N) + left over = summand from `first` on."""
    found = left = ZERO
    classes: list[list[tuple[Expr, Expr]]] = []
    pending = by_kernel(summand)
    for kernel in [k for k in pending if k.has(sympy.harmonic)]:
        outer, rest = _by_parts(pending.pop(kernel), kernel, first)
        found += outer
        if outer == 0:
            left += rest
        else:
            inner = antidifference(rest, first)
            found, left = found + inner[0], left + inner[1]
    for kernel, weight in pending.items():
        for members in classes:
            if rational_quotient(kernel, members[0][0]) is not None:
                members.append((kernel, weight))
                break
        else:
            classes.append([(kernel, weight)])
    for members in classes:
        options = []
        for kernel, _ in members:
            weight = sympy.Add(*(w * rational_quotient(k, kernel) for k, w in members))
            options.append(_of_one_term(lowest(weight), kernel, first))
        # A pole may meet a zero of the kernel, so the way of writing it with the fewest is best.
        total, rest = min(options, key=lambda option: len(fraction_in(option[0], N)[1]))
        found, left = found + total, left + rest
    return found, left


def _of_one_term(weight: Expr, kernel: Expr, first: Expr) -> tuple[Expr, Expr]:
    if weight == 0:
        return ZERO, ZERO
    ratio = ratio_of(kernel)
    if ratio is None:
        if not is_exponential(weight * kernel):
            return ZERO, weight * kernel
        series = Series(transform(weight * kernel, ZERO) * Z / (1 - Z))
        return series.formula(), ZERO
    multiple = _gosper(lowest(ratio * weight.xreplace({N: N + 1}) / weight))
    if multiple is not None:
        return lowest(multiple * weight) * kernel, ZERO
    return _of_rational(weight, first) if kernel == 1 else (ZERO, weight * kernel)


def _gosper(ratio: Expr) -> Expr | None:
    """The rational R for which R t is an antidifference of a term t with this ratio."""
    constant, powers, c = paired(ratio)
    a = constant * sympy.Mul(*(factor**power for factor, power in powers.items() if power > 0))
    b = sympy.Mul(*(factor**-power for factor, power in powers.items() if power < 0))
    b = b.xreplace({N: N - 1})
    x = polynomial_solution([-b, a], c)
    return None if x is None else b * x / c


def _of_rational(function: Expr, first: Expr) -> tuple[Expr, Expr]:
    """Each pole at a point gives a harmonic number, which counts down to a pole that is ahead."""
    found = ZERO
    for factor, multiplicity in poly.irreducibles(fraction_in(function, N)[1]):
        for order in range(multiplicity, 0, -1) if len(factor) == 2 else ():
            weight = lowest(lowest(function * (N + factor[0]) ** order).xreplace({N: -factor[0]}))
            if factor[0].is_integer and falls(N + factor[0], first):
                found -= weight * (-1) ** order * harmonic(-N - factor[0], sympy.Integer(order))
            else:
                found += weight * harmonic(N + factor[0] - 1, sympy.Integer(order))
            function = lowest(function - weight / (N + factor[0]) ** order)
    if function == 0:
        return found, ZERO
    multiple = _gosper(lowest(function.xreplace({N: N + 1}) / function))
    return (found, function) if multiple is None else (found + multiple * function, ZERO)


def _by_parts(weight: Expr, kernel: Expr, first: Expr) -> tuple[Expr, Expr]:
    """Σ u H = U H - Σ U(N + 1) ΔH. The first part is 0 if that does not help."""
    other, numbers = kernel.as_independent(sympy.harmonic, as_Add=False)
    total, rest = antidifference(weight * other, first)
    step = sympy.expand(sympy.expand_func(numbers.xreplace({N: N + 1})) - numbers)
    simpler = all(h.args[0] == N for h in numbers.atoms(sympy.harmonic))
    simpler &= all(f.as_base_exp()[1].is_positive for f in sympy.Mul.make_args(numbers))
    simpler &= is_rational_in(numbers.xreplace(dict.fromkeys(numbers.atoms(sympy.harmonic), N)), N)
    if rest != 0 or total.has(sympy.harmonic) or not simpler or step.has(sympy.harmonic(N + 1)):
        return ZERO, weight * kernel
    return total * numbers, -total.xreplace({N: N + 1}) * step
