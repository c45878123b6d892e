"""Fix the open start values, so that the terms are summable and sum to 1."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import sympy

from rulequeue.errors import ModelError, NoClosedFormError, RulequeueError
from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import ONE, N, Z, fraction_in, lowest
from rulequeue.recurrences.elimination import Elimination, linear_form
from rulequeue.recurrences.numeric import Expr, Point, UndefinedError, evaluate
from rulequeue.recurrences.polynomials import Polynomial
from rulequeue.recurrences.regions import shown
from rulequeue.recurrences.runs import Answer, Run
from rulequeue.recurrences.stability import Parameters, is_inside, roots_at
from rulequeue.recurrences.system import System, no_closed_form
from rulequeue.recurrences.terms import by_kernel
from rulequeue.recurrences.totals import converges, summed, transformed

_Growing = dict[tuple[Expr, ...], tuple[Expr, ...]]
"""For each factor of a characteristic polynomial, the divisor whose roots do not decay."""

_X = sympy.Dummy("x")


def absorbing_terms(system: System) -> set[Expr]:
    """p(0), if a rate of zero has taken it out of its own equation, leaving 0 = μ p(1)."""
    if len(system.problem.counted) != 1:
        return set()
    (function,), equations = system.problem.counted, list(system.points)
    for stretch in system.stretches[:1]:
        if system.order(stretch.region.first) > 1 or not stretch.is_linear:
            return set()  # the first equation is that of state 1
        equations += stretch.at(stretch.region.first)
    parameters = Parameters.of(system.problem)
    for equation in equations:
        form = linear_form(equation, system.is_unknown)
        inflow = function(1) in form and all(
            term.func == function and system.order(term.args[0]) > 0 for term in form
        )
        if inflow and {parameters.sign(rate) for rate in form.values()} in ({1}, {-1}):
            return {function(0)}
    return set()


def normalized(answer: Answer, system: System, elimination: Elimination) -> Answer:
    """Which roots must cancel depends on the parameters: each way that samples show is tried."""
    parameters = Parameters.of(system.problem)
    runs = {f: tuple(map(transformed, own)) for f, own in answer.runs.items()}
    answer = replace(answer, runs=runs)
    tails = [r for f in system.problem.counted for r in runs[f] if r.last.is_infinite]
    found = {tuple(x) for r in tails if r.transformed for x, _ in r.series.characteristic}
    failures: list[RulequeueError] = []
    loose = []
    for growing in _patterns(found, system, parameters, failures):
        try:
            result = _attempt(answer, system, elimination.copy(), growing, parameters)
        except ModelError as error:
            failures.append(error)
            continue
        contents = sympy.Tuple(*(run.content for own in result.runs.values() for run in own))
        if not system.problem.terms(contents):
            return result
        loose.append(result)
    unsolved = [error for error in failures if isinstance(error, NoClosedFormError)]
    if unsolved or not loose:
        raise (unsolved or failures or [_unstable()])[0]
    return loose[0]


def _patterns(
    found: set[tuple[Expr, ...]],
    system: System,
    parameters: Parameters,
    failures: list[RulequeueError],
) -> Iterator[_Growing]:
    tried: list[_Growing] = []
    for point in parameters.points(sympy.Tuple(*found).free_symbols):
        try:
            growing = {x: tuple(_growing(list(x), point, system)) for x in found}
        except UndefinedError:
            continue
        except NoClosedFormError as error:  # perhaps only where the queue is unstable anyway
            failures.append(error)
            continue
        if growing not in tried:
            tried.append(growing)
            yield growing


def _growing(factor: Polynomial, point: Point, system: System) -> Polynomial:
    roots = roots_at(factor, point)
    if system.problem.rounded and any(1e-40 < abs(abs(root) - 1) < 1e-11 for root in roots):
        raise ModelError(
            "the equations cannot be normalised reliably: with these floats, flow is conserved "
            "only up to rounding; give the rates as Fraction or sympy.Rational"
        )
    inside = sum(map(is_inside, roots))
    if inside in (0, len(roots)):
        return [ONE] if inside else factor
    if len(factor) == 3:
        outer = max(poly.radical_roots(factor), key=lambda root: abs(evaluate(root, point)))
        return [-outer, ONE]
    if all(x.is_Rational for x in factor):
        real = sympy.Poly(factor[::-1], _X).real_roots(radicals=False)
        for decaying, count in ((True, inside), (False, len(roots) - inside)):
            chosen = [[-x, ONE] for x in real if is_inside(evaluate(x, {})) == decaying]
            if len(chosen) == count:
                part = reduce(poly.times, chosen)
                return poly.divide(factor, part)[0] if decaying else part
    raise no_closed_form(
        f"only some roots of {shown(poly.at(factor, _X))} decay, and they cannot be written apart"
    )


def _attempt(
    answer: Answer,
    system: System,
    elimination: Elimination,
    growing: _Growing,
    parameters: Parameters,
) -> Answer:
    runs, counted = dict(answer.runs), system.problem.counted
    for function in counted:
        runs[function] = tuple(
            _summable(r, elimination, growing, parameters) for r in runs[function]
        )
    total, conditions = sympy.S.Zero, []
    for run in (run for function in counted for run in runs[function]):
        value, condition = summed(run.mapped(elimination.value), parameters)
        total += value
        conditions.append(condition)
    if elimination.add(total - 1) != 0:
        left = lowest(elimination.value(total))
        raise (
            _unstable()
            if left == 0
            else ModelError(
                f"the equations cannot be normalised: they fix the total at {shown(left)}, not 1; "
                "leave a start value open"
            )
        )
    runs = {f: tuple(run.mapped(elimination.value) for run in own) for f, own in runs.items()}
    return replace(answer, runs=runs, stability=sympy.And(*conditions))


def _summable(run: Run, elimination: Elimination, growing: _Growing, parameters: Parameters) -> Run:
    """A run without its parts that do not decay, whose weights are required to be zero."""
    if run.last.is_finite:
        return run
    if run.transformed:
        divisor = [ONE]
        for factor, multiplicity in run.series.characteristic:
            for _ in range(multiplicity):
                divisor = poly.times(divisor, list(growing[tuple(factor)][::-1]))
        top, zeros = poly.divide(run.series.top, divisor)
        content = poly.at(top, Z) / poly.at(poly.divide(run.series.bottom, divisor)[0], Z)
    else:
        zeros, content = [], sympy.S.Zero
        for kernel, weight in by_kernel(run.content).items():
            if converges(weight * kernel, run.first, parameters) == sympy.false:
                zeros += fraction_in(weight, N)[0]
            else:
                content += weight * kernel
    if any(elimination.add(weight) != 0 for weight in zeros):
        raise _unstable()
    return replace(run, content=content)


def _unstable() -> ModelError:
    return ModelError(
        "the equations cannot be normalised: no solution but zero has a finite total other than "
        "zero. A queue needs arrivals slower than service; check too that flow is conserved"
    )
