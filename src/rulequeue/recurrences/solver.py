"""From a problem to checked formulas, with the special values of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy

from rulequeue.errors import ModelError, NoClosedFormError
from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.cases import solved
from rulequeue.recurrences.checking import Check
from rulequeue.recurrences.elimination import NonlinearError
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import regions
from rulequeue.recurrences.runs import Answer
from rulequeue.recurrences.special import divisors, vanishing_bases, zeros
from rulequeue.recurrences.system import Problem, System, no_closed_form, system_of
from rulequeue.recurrences.writing import written

_DEEPEST = 2
_MOST_SPECIAL = 6
_MOST_SMALL = 3


@dataclass(frozen=True)
class Case:
    """A checked answer for the values of the parameters at which `when` holds."""

    when: Expr
    system: System
    answer: Answer
    formulas: Mapping[Expr, Expr]
    excluded: tuple[Expr, ...] = ()
    """Conditions without which the formulas divide by zero."""

    @property
    def start(self) -> Expr:
        """The lowest index of any sequence."""
        runs = (run for own in self.answer.runs.values() for run in own)
        return min((run.stride * run.first + run.offset for run in runs), key=self.system.order)


def generic_case(problem: Problem) -> Case:
    try:
        system = system_of(problem)
        answer = solved(system)
        formulas = {f: written(f, runs, system.order) for f, runs in answer.runs.items() if runs}
    except ZeroDivisionError:
        raise no_closed_form("the equations, or the formula found, divide by zero") from None
    except NonlinearError:
        raise no_closed_form("the start values do not enter the solution linearly") from None
    for function in answer.runs.keys() - formulas.keys():
        raise ModelError(f"no equation for {function} holds at any index")
    assumed = Check(system, answer, formulas).passed()
    formulas = {f: _with_negatives(f, formula, system) for f, formula in formulas.items()}
    return Case(sympy.true, system, replace(answer, assumed=assumed), formulas)


def _with_negatives(function: Expr, formula: Expr, system: System) -> Expr:
    """A formula with the values that an equation such as p(k) = 0 gives for all k < 0."""
    for equation in system.problem.equations:
        if not equation.fills_in and system.problem.terms(equation.expression) == [function(N)]:
            slope = equation.expression.diff(function(N))
            for region in regions(equation.condition, system.order)[:1]:
                if region.first.is_infinite and region.last.is_negative and slope.is_number:
                    value = sympy.expand(function(N) - equation.expression / slope)
                    rest = formula.args if formula.is_Piecewise else [(formula, True)]
                    formula = sympy.Piecewise((value, sympy.Lt(N, region.last + 1)), *rest)
    return formula


def all_cases(problem: Problem, depth: int = 0) -> list[Case]:
    """The special cases, and last the generic one."""
    generic = generic_case(problem)
    special: dict[tuple[Expr, Expr], list[Case]] = {}
    excluded = []
    for bound, value in _small_bounds(generic) if depth < _DEEPEST else ():
        special[bound, value] = _at(problem, generic, bound, value, depth)
    for divisor in _divisors(generic):
        found = list(zeros(divisor))
        for symbol, value in found:
            if (symbol, value) not in special:
                room = depth < _DEEPEST and len(special) < _MOST_SPECIAL
                special[symbol, value] = _at(problem, generic, symbol, value, depth) if room else []
        if divisor.has(N):
            excluded += [sympy.Ne(x - value, 0) for x, value in found if not special[x, value]]
        elif problem.counted and divisor.has(sympy.Sum):
            continue  # a normalising constant, which is positive
        elif not found or not all(special[zero] for zero in found):
            excluded.append(sympy.Ne(divisor, 0))
    cases = [case for own in special.values() for case in own]
    return [*cases, replace(generic, excluded=tuple(excluded))]


def _small_bounds(case: Case) -> list[tuple[Expr, Expr]]:
    """The values of a bound that are too small for its formula, as one server may be."""
    gaps = (gap.as_coeff_Add() for gap in sympy.ordered(case.answer.assumed))
    found = (
        (bound, sympy.Integer(value))
        for number, bound in gaps
        if bound.is_Symbol and -number <= _MOST_SMALL + 1
        for value in range(1, -number)
    )
    return list(dict.fromkeys(found))


def _divisors(case: Case) -> list[Expr]:
    formulas = list(case.formulas.values())
    bases = (base for formula in formulas for base in vanishing_bases(formula, case.start))
    return list(dict.fromkeys([*divisors(formulas), *bases]))


def _at(problem: Problem, generic: Case, symbol: Expr, value: Expr, depth: int) -> list[Case]:
    when = sympy.Eq(symbol, value)
    special = problem.substituted({symbol: value})
    undefined = any(e.expression.has(sympy.nan, sympy.zoo) for e in special.equations)
    stable = generic.answer.stability.xreplace({symbol: value}) != sympy.false
    try:
        cases = (
            all_cases(special, depth + 1)
            if stable and not undefined and when != sympy.false
            else []
        )
    except (ModelError, NoClosedFormError):
        return []
    return [replace(case, when=when & case.when) for case in cases]
