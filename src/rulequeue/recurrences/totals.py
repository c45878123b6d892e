"""Sums over a run of terms, weighted by a power of the index or by zⁿ."""

from dataclasses import replace

import sympy
from sympy.core.function import AppliedUndef

from rulequeue.errors import ModelError
from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import ONE, ZERO, N, Z, compact, factors, fraction_in, lowest
from rulequeue.recurrences.elimination import linear_form
from rulequeue.recurrences.forcing import is_exponential, transform
from rulequeue.recurrences.numeric import Expr, UndefinedError, evaluate, sample
from rulequeue.recurrences.regions import Region, shown
from rulequeue.recurrences.runs import FARTHEST, Run, value_at
from rulequeue.recurrences.stability import Parameters, decays
from rulequeue.recurrences.summation import antidifference
from rulequeue.recurrences.system import no_closed_form
from rulequeue.recurrences.terms import by_kernel, ratio_of

_FEW = 40
_J = sympy.Symbol("j", integer=True)


def transformed(run: Run) -> Run:
    """An endless run by its generating function, if that is rational."""
    if run.transformed or run.last.is_finite or not is_exponential(run.content):
        return run
    return replace(run, content=transform(run.content, run.first), transformed=True)


def summed(run: Run, parameters: Parameters | None, power: int = 0) -> tuple[Expr, Expr]:
    """Σ index^power * term, and the condition for it to converge."""
    run, weight = transformed(run), (run.stride * N + run.offset) ** power
    if run.last.is_finite:
        return _finite(run, weight), sympy.true
    if run.transformed:
        conditions = [decays(factor, parameters) for factor, _ in run.series.characteristic]
    else:
        terms = [w * kernel for kernel, w in by_kernel(weight * run.content).items()]
        conditions = [converges(term, run.first, parameters) for term in terms]
    if sympy.false in conditions:
        raise ModelError(f"the sum of {shown(weight * run.formula)} does not converge")
    if not run.transformed:
        return _endless(weight * run.content, run.first), sympy.And(*conditions)
    function, lead = lowest(run.content), run.stride * run.first + run.offset
    for _ in range(power):
        function = lowest(lead * function + run.stride * Z * function.diff(Z))
    return lowest(function.xreplace({Z: ONE})), sympy.And(*conditions)


def power_series(run: Run) -> Expr:
    """Σ Z^index * term."""
    run, ratio = transformed(run), Z**run.stride
    if run.last.is_finite:
        return Z**run.offset * _finite(run, ratio**N)
    if run.transformed:
        return Z**run.offset * ratio**run.first * run.content.xreplace({Z: ratio})
    return Z**run.offset * _endless(ratio**N * run.content, run.first)


def _finite(run: Run, weight: Expr) -> Expr:
    region = Region(run.first, run.last)
    most = _FEW if is_exponential(run.formula) else FARTHEST
    if not (region.length.is_Integer and region.length <= most):
        region = Region(run.first, run.regular_from - 1)
    total = sympy.Add(*(weight.xreplace({N: n}) * run.at(n) for n in region.indices()))
    if region.last == run.last:
        return total
    first, j = region.last + 1, sympy.Dummy("j") if _J in run.content.free_symbols else _J
    for unknown, part in _by_unknown(weight * run.formula).items():
        found, left = antidifference(part, first)
        total += unknown * (value_at(found, run.last + 1) - value_at(found, first))
        for kernel, scale in by_kernel(left).items():
            if (whole := _terminating(scale, kernel, first, run.last)) is not None:
                total += unknown * whole
                continue
            outside, inside = (compact(scale) * kernel).as_independent(N, as_Add=False)
            total += unknown * outside * sympy.Sum(inside.xreplace({N: j}), (j, first, run.last))
    return total


def _terminating(weight: Expr, kernel: Expr, first: Expr, last: Expr) -> Expr:
    """A sum that runs to the last term of a binomial row, if it is elementary; else None."""
    ratio = ratio_of(kernel)
    if ratio is None or last.is_number or _end(ratio, first) != last or not weight.is_polynomial(N):
        return None
    total = _hypergeometric(weight, kernel, first)
    return None if total.atoms(sympy.Function) - kernel.atoms(sympy.Function) else total


def _by_unknown(expression: Expr) -> dict[Expr, Expr]:
    return linear_form(expression, lambda x: isinstance(x, AppliedUndef) and not x.has(N))


def _ratio(term: Expr) -> Expr:
    ratio = ratio_of(term)
    if ratio is None:
        raise no_closed_form(f"the sum of {shown(term)} to infinity is not known")
    return ratio


def _end(ratio: Expr, first: Expr) -> Expr:
    """The last term that is not zero, if a factor such as M - N ends the product; else None."""
    for factor, power in factors(ratio)[1]:
        end = sympy.expand(factor + N if factor.diff(N) == -1 else N - factor)
        if (
            power > 0
            and not end.has(N)
            and (end - first).is_integer
            and (end - first).is_nonnegative
        ):
            return end
    return None


def converges(term: Expr, first: Expr, parameters: Parameters | None) -> Expr:
    """The condition for absolute convergence, by the ratio test and then Gauss's."""
    (kernel,) = by_kernel(term)
    if _end(_ratio(kernel), first) is not None:
        return sympy.true
    top, bottom = fraction_in(_ratio(term), N)
    if len(top) != len(bottom):
        return sympy.sympify(len(top) < len(bottom))
    limit = lowest(top[-1] / bottom[-1])
    if limit not in (1, -1):
        return decays([-limit, ONE], parameters)
    excess = lowest(bottom[-2] / bottom[-1] - top[-2] / top[-1] - 1) if top[1:] else -ONE
    return excess > 0 if parameters is None else parameters.positive(excess)


def _endless(summand: Expr, first: Expr) -> Expr:
    return sympy.Add(
        *(
            unknown * _hypergeometric(weight, kernel, first)
            for unknown, part in _by_unknown(summand).items()
            for kernel, weight in by_kernel(part).items()
        )
    )


def _hypergeometric(weight: Expr, kernel: Expr, first: Expr) -> Expr:
    term, end = weight * kernel, _end(_ratio(kernel), first)
    if end is not None and end.is_Integer:
        return _finite(Run(first, end, term), ONE)
    zeros = poly.integer_roots(weight, N) if first.is_Integer else []
    start = max([first, *(sympy.Integer(zero + 1) for zero in zeros)])
    top, bottom = fraction_in(_ratio(term).xreplace({N: N + start}), N)
    lists = []
    for side in (top, bottom):
        roots = [r for x, count in poly.irreducibles(side) for r in poly.radical_roots(x) * count]
        if len(roots) != len(side) - 1:
            return _split(weight, kernel, first)
        lists.append([-root for root in roots])
    if any(not x.is_Rational for x in lists[1]) and len(fraction_in(weight, N)[0]) > 2:
        return _split(weight, kernel, first)
    series = sympy.hyper([ONE, *lists[0]], lists[1], compact(top[-1] / bottom[-1]))
    head = _finite(Run(first, start - 1, term), ONE) if start != first else ZERO
    return head + value_at(term, start) * _named(series)


def _split(weight: Expr, kernel: Expr, first: Expr) -> Expr:
    """A weight with awkward roots, one power of N at a time."""
    top, bottom = fraction_in(weight, N)
    if sum(x != 0 for x in top) == 1:
        raise no_closed_form(f"the sum of {shown(weight * kernel)} to infinity is not known")
    parts = (x * N**power / poly.at(bottom, N) for power, x in enumerate(top) if x != 0)
    return sympy.Add(*(_hypergeometric(part, kernel, first) for part in parts))


def _named(series: Expr) -> Expr:
    """A hypergeometric series in elementary functions, if SymPy's form has the right value."""
    closed = sympy.hyperexpand(series)
    closed = closed.replace(sympy.exp_polar, sympy.exp)
    if closed.has(sympy.Piecewise, sympy.nan, sympy.zoo, sympy.oo):
        return series
    point = sample(series.free_symbols, 0)
    point = {x: value if x.is_integer or x != Z else value / 64 for x, value in point.items()}
    try:
        expected = evaluate(series, point, 30)
        return (
            closed
            if abs(evaluate(closed, point, 60) - expected) <= 1e-20 * abs(expected)
            else series
        )
    except UndefinedError:
        return series
