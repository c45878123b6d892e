"""Runs of terms as one tidy expression."""

from collections.abc import Sequence
from itertools import pairwise

import sympy

from rulequeue.recurrences.algebra import N, compact, fraction_in, is_plain, lowest
from rulequeue.recurrences.numeric import Expr, vanishes
from rulequeue.recurrences.regions import Order, Region
from rulequeue.recurrences.runs import Run, value_at


def written(function: Expr, runs: Sequence[Run], order: Order) -> Expr:
    """One expression in N. Terms that no formula gives are listed first."""
    listed, classes = [], []
    for stride, offset in dict.fromkeys((run.stride, run.offset) for run in runs):
        own = [run for run in runs if (run.stride, run.offset) == (stride, offset)]
        points, long = _pieces(function(stride * N + offset), own, order)
        listed += [(stride * index + offset, value) for index, value in points]
        member = sympy.Eq(sympy.Mod(N, stride), offset)
        for last, formula in long:
            within = sympy.true if last is None else stride * (last + 1) + offset > N
            classes.append((formula.xreplace({N: (N - offset) / stride}), member & within))
    if not classes and len(listed) == 1:
        return listed[0][1]
    if classes and len({run.offset for run in runs if run.first != run.last}) == runs[0].stride:
        classes[-1] = (classes[-1][0], sympy.true)
    listed.sort(key=lambda pair: order(pair[0]))
    return sympy.Piecewise(*((value, sympy.Eq(N, index)) for index, value in listed), *classes)


def _pieces(
    term: Expr, runs: list[Run], order: Order
) -> tuple[list[tuple[Expr, Expr]], list[tuple[Expr, Expr]]]:
    """The (index, value) of each exception, and the (last index, formula) of each long run."""
    points, long = [], []
    for before, run in pairwise([None, *runs]):
        if before is not None and order(run.first - before.last) > 1:
            long.append((run.first - 1, term))  # no equation mentions these
        if run.first == run.last:
            points.append((run.first, in_ratio(compact(run.at(run.first)))))
        else:
            early = Region(run.first, run.regular_from - 1).indices()
            points += [(index, compact(run.at(index))) for index in early]
            formula = in_ratio(run.formula)
            if long and long[-1][1] == formula:
                long.pop()
            long.append((run.last, formula))
    if long:
        long[-1] = (None, long[-1][1])

    def is_given(index: Expr, value: Expr) -> bool:
        formula = next((x for last, x in long if last is None or order(index - last) <= 0), None)
        return formula is not None and vanishes(value_at(formula, index) - value)

    return [point for point in points if not is_given(*point)], long


def in_ratio(formula: Expr) -> Expr:
    """A formula in terms of the base ρ of its powers, as (1 - ρ) ρⁿ, if that is shorter."""
    bases = {
        x.base
        for x in formula.atoms(sympy.Pow)
        if x.exp.free_symbols and x.base.free_symbols and not x.base.has(N)
    }
    if len(bases) != 1 or formula.has(sympy.RootSum, sympy.Sum, sympy.Piecewise):
        return _merged(formula)
    (base,) = bases
    options = [_merged(formula)]
    rho = sympy.Dummy("rho")
    powers = {
        x: rho**x.exp for x in formula.atoms(sympy.Pow) if x.base == base and x.exp.free_symbols
    }
    for symbol in sympy.ordered(base.free_symbols) if is_plain(base) else ():
        terms = fraction_in(base - rho, symbol)[0]
        if len(terms) == 2 and not symbol.is_integer:
            short = formula.xreplace(powers).xreplace({symbol: lowest(-terms[0] / terms[1])})
            options.append(_merged(_one_first(compact(short), rho)))
    return min(options, key=sympy.count_ops).xreplace({rho: base})


def _one_first(expression: Expr, rho: Expr) -> Expr:
    """(1 - ρ)/(1 - ρ^K) for (ρ - 1)/(ρ^K - 1)."""
    parts = [x.as_base_exp() for x in sympy.Mul.make_args(expression)]
    turned = [b.is_Add and b.has(rho) and -1 in b.args and p.is_odd for b, p in parts]
    if sum(map(bool, turned)) % 2:
        return expression
    return sympy.Mul(
        *((-b if turn else b) ** p for (b, p), turn in zip(parts, turned, strict=True))
    )


def _merged(formula: Expr) -> Expr:
    """ρ ρ^K as ρ^(K + 1)."""
    if formula.has(sympy.RootSum) or not formula.free_symbols - {N}:
        return formula
    return min(formula, sympy.powsimp(formula, combine="exp", deep=True), key=sympy.count_ops)
