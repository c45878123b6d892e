"""Coefficients that are rational in q = cⁿ, by undetermined coefficients.

The trial solution is a polynomial in n and q over the factors at which the relation is singular.
It is accepted only if it leaves as many constants free as the order of the relation.
"""

import sympy

from rulequeue.recurrences.algebra import ONE, N, factors, fraction_in, is_rational_in, lowest
from rulequeue.recurrences.elimination import Elimination
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.runs import Family, Run
from rulequeue.recurrences.system import Constant, Stretch, no_closed_form

_Q = sympy.Dummy("q")
_EXTRA_DEGREE = 2


def _in_q(stretch: Stretch) -> tuple[Expr, list[Expr], Expr] | None:
    """The base c, and the coefficients from the lowest shift up and the rest, in q."""
    ((function, shifts),), ((row, rest),) = stretch.shifts.items(), stretch.rows
    values = [row.get(function(N + s), sympy.S.Zero) for s in range(shifts[0], shifts[-1] + 1)]
    powers = {x for x in sympy.Tuple(*values, rest).atoms(sympy.Pow) if x.exp.has(N)}
    bases = {x.base for x in powers}
    if len(bases) != 1 or not all(x.exp.diff(N).is_Integer and not x.base.has(N) for x in powers):
        return None
    split = {x: _Q ** x.exp.diff(N) * x.base ** x.exp.subs(N, 0) for x in powers}
    *values, rest = (value.xreplace(split) for value in [*values, rest])
    if not all(is_rational_in(x, N) and is_rational_in(x, _Q) for x in [*values, rest]):
        return None
    return bases.pop(), values, rest


def _singular(coefficient: Expr) -> list[Expr]:
    return [factor for factor, _ in factors(coefficient)[1] if factor.is_Add and factor.has(_Q)]


def is_geometric(stretch: Stretch) -> bool:
    found = _in_q(stretch) if len(stretch.shifts) == len(stretch.rows) == 1 else None
    return found is not None and bool(_singular(found[1][0] / found[1][-1]))


def by_trial(stretch: Stretch) -> Family:
    ((function, shifts),), region = stretch.shifts.items(), stretch.region
    base, values, rest = _in_q(stretch) or (ONE, [], ONE)

    def moved(expression: Expr, shift: int) -> Expr:
        return expression.xreplace({N: N + shift, _Q: _Q * base**shift})

    bottom = ONE
    for factor in _singular(values[0] / values[-1]):
        for shift in shifts:
            bottom *= lowest(moved(factor, -shift) / bottom).as_numer_denom()[0]
    degree = len(fraction_in(bottom, _Q)[0]) + _EXTRA_DEGREE
    unknowns = {Constant("C"): (i, j) for i in range(degree) for j in range(_EXTRA_DEGREE + 1)}
    trial = sympy.Add(*(x * _Q**i * N**j for x, (i, j) in unknowns.items())) / bottom
    left = sympy.Add(rest, *(p * moved(trial, s) for s, p in enumerate(values, shifts[0])))
    elimination = Elimination(unknowns.__contains__, unknowns.__getitem__)
    equations = (x for part in fraction_in(left, _Q)[0] for x in fraction_in(part, N)[0])
    solvable = all(elimination.add(equation) == 0 for equation in equations)
    form = elimination.form(trial)
    if not solvable or len(form.keys() - {ONE}) != len(values) - 1:
        raise no_closed_form(f"{stretch} is not solved by rational functions of n and {base}**n")
    formula = sympy.Add(*(key * value for key, value in form.items())).xreplace({_Q: base**N})
    return Family(
        region.first, {function: Run(region.first + shifts[0], region.last + shifts[-1], formula)}
    )
