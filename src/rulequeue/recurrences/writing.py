"""Runs of terms as one tidy expression."""

from collections.abc import Sequence

import sympy

from rulequeue.recurrences.algebra import N, compact, factors, fraction_in, is_plain, lowest
from rulequeue.recurrences.numeric import Expr, vanishes
from rulequeue.recurrences.regions import Order, Region
from rulequeue.recurrences.runs import Run, value_at

_LONG = 150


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
        if len(classes) == runs[0].stride > 1 and all(
            vanishes(x - classes[0][0]) for x, _ in classes
        ):
            classes = [(compact(classes[0][0]), sympy.true)]
    listed.sort(key=lambda pair: order(pair[0]))
    return sympy.Piecewise(*((value, sympy.Eq(N, index)) for index, value in listed), *classes)


def _pieces(
    term: Expr, runs: list[Run], order: Order
) -> tuple[list[tuple[Expr, Expr]], list[tuple[Expr, Expr]]]:
    """The (index, value) of each exception, and the (last index, formula) of each long run."""
    points, long = [], []
    for before, run in zip([None, *runs], runs, strict=False):
        if before is not None and order(run.first - before.last) > 1:
            long.append((run.first - 1, term))  # no equation mentions these
        if run.first == run.last:
            points.append((run.first, in_ratio(compact(run.at(run.first)))))
        else:
            early = Region(run.first, run.regular_from - 1).indices()
            points += [(index, compact(run.at(index))) for index in early]
            formula = _without_conjugates(in_ratio(run.formula))
            if long and (long[-1][1] == formula or _covers(formula, before)):
                long.pop()
            long.append((run.last, formula))
    if long:
        long[-1] = (None, long[-1][1])

    def is_given(index: Expr, value: Expr) -> bool:
        formula = next((x for last, x in long if last is None or order(index - last) <= 0), None)
        return formula is not None and vanishes(value_at(formula, index) - value)

    return [point for point in points if not is_given(*point)], long


def _without_conjugates(formula: Expr) -> Expr:
    """|rf(a, n)|² for rf(a, n) rf(ā, n)."""
    for rising in formula.atoms(sympy.rf):
        start, count = rising.args
        twin = sympy.rf(sympy.conjugate(start), count) if start.is_number else rising
        if twin != rising and formula.has(twin) and sympy.im(start).is_positive:
            size = sympy.Abs(rising, evaluate=False)
            real = formula.xreplace({rising: size, twin: size})
            formula = real if vanishes(real - formula) else formula
    return formula


def _covers(formula: Expr, run: Run | None) -> bool:
    """Whether a formula also gives the run before its own."""
    if run is None or run.first == run.last or not (run.last - run.first).is_Integer:
        return False
    region = Region(run.first, run.last)
    return region.length <= _LONG and all(
        vanishes(value_at(formula, index) - run.at(index)) for index in region.indices()
    )


def in_ratio(formula: Expr) -> Expr:
    """A formula in terms of the base ρ of its powers, as (1 - ρ) ρⁿ, if that is shorter."""
    symbolic = [
        x
        for x in formula.atoms(sympy.Pow)
        if x.exp.free_symbols and x.base.free_symbols and not x.base.has(N)
    ]
    bases = {x.base for x in symbolic if x.has(N)} or {x.base for x in symbolic}
    if len(bases) != 1 or formula.has(sympy.RootSum, sympy.Sum, sympy.Piecewise):
        return _merged(formula)
    (base,) = bases
    options = [_merged(formula)]
    rho = sympy.Dummy("rho")
    powers = {x: rho**x.exp for x in symbolic if x.base == base}
    for symbol in sympy.ordered(base.free_symbols) if is_plain(base) else ():
        terms = fraction_in(base - rho, symbol)[0]
        if len(terms) == 2 and not symbol.is_integer:
            short = formula.xreplace(powers).xreplace({symbol: lowest(-terms[0] / terms[1])})
            options.append(_merged(_one_first(compact(_powers_apart(short)), rho)))
    return min(options, key=sympy.count_ops).xreplace({rho: base})


def _powers_apart(expression: Expr) -> Expr:
    """ρ^K / (1 + ρ)^K for (ρ / (1 + ρ))^K, so that equal parts can cancel."""

    def apart(power: Expr) -> Expr:
        number, found = factors(power.base)
        return sympy.Mul(number**power.exp, *(x ** (k * power.exp) for x, k in found))

    return expression.replace(
        lambda x: x.is_Pow and x.exp.is_integer and x.exp.free_symbols and is_plain(x.base), apart
    )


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
    plain = all(
        x.base.is_number and x.exp.is_Atom for x in formula.atoms(sympy.Pow) if x.exp.free_symbols
    )
    if plain or formula.has(sympy.RootSum) or sympy.count_ops(formula) > _LONG:
        return formula
    return min(sympy.powsimp(formula, combine="exp", deep=True), formula, key=sympy.count_ops)
