"""The general solution of one stretch of linear relations: a rule for each class."""

from dataclasses import replace

import sympy

from rulequeue.engine import rule
from rulequeue.recurrences.algebra import N, lowest
from rulequeue.recurrences.constant import by_generating_function, has_constant_coefficients
from rulequeue.recurrences.geometric import by_trial, is_geometric
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.runs import Family, Run
from rulequeue.recurrences.system import Stretch, no_closed_form
from rulequeue.recurrences.variable import by_reduction_of_order

_EXTRA_INDICES = 12


@rule(memo=False)
def general_solution(stretch: Stretch) -> Family:
    """Every solution of a stretch, in terms of unknowns."""
    raise no_closed_form(f"{stretch} couples its sequences through coefficients that vary")


@general_solution.rule(when=lambda stretch: not stretch.is_linear)
def _nonlinear(stretch: Stretch) -> Family:
    rounded = sympy.Tuple(*sympy.Tuple(*stretch.expressions).atoms(sympy.floor))
    if stretch.system.problem.terms(rounded):
        raise no_closed_form(f"{stretch} rounds a term; if the division is exact, write / for //")
    raise no_closed_form(f"{stretch} is not linear in terms at fixed distances from the index")


@general_solution.rule(when=lambda stretch: _is_explicit(stretch))
def _explicit(stretch: Stretch) -> Family:
    return by_reduction_of_order(stretch)


@general_solution.rule(when=lambda stretch: has_constant_coefficients(stretch))
def _constant_coefficients(stretch: Stretch) -> Family:
    return by_generating_function(stretch)


@general_solution.rule(when=lambda stretch: is_geometric(stretch))
def _coefficients_in_a_power(stretch: Stretch) -> Family:
    return by_trial(stretch)


@general_solution.rule(when=lambda stretch: len(stretch.shifts) == len(stretch.rows) == 1)
def _variable_coefficients(stretch: Stretch) -> Family:
    return by_reduction_of_order(stretch)


@general_solution.rule(when=lambda stretch: len(stretch.shifts) == 1)
def _several_relations_for_one_sequence(stretch: Stretch) -> Family:
    """The shortest is solved. The others are imposed at the first indices, and checked later."""
    shortest = min(stretch.expressions, key=lambda e: len(stretch.system.problem.terms(e)))
    family = general_solution(replace(stretch, expressions=(shortest,)))
    imposed = [x for j in range(_EXTRA_INDICES) for x in stretch.at(family.begin + j)]
    return replace(family, constraints=(*family.constraints, *imposed))


@general_solution.rule(when=lambda stretch: _apart(stretch) is not None)
def _triangular(stretch: Stretch) -> Family:
    """One sequence has a relation to itself alone. Its formula drives the others."""
    return _substituted(stretch, general_solution(replace(stretch, expressions=(_apart(stretch),))))


@general_solution.rule(when=lambda stretch: _lone_term(stretch) is not None)
def _one_sequence_in_terms_of_the_others(stretch: Stretch) -> Family:
    """A relation mentions some sequence just once, so that one can be eliminated."""
    place, term = _lone_term(stretch)
    row, rest = stretch.rows[place]
    shift = term.args[0] - N
    others = sympy.Add(rest, *(value * x for x, value in row.items() if x != term))
    formula = (-others / row[term]).xreplace({N: N - shift})
    margin = max(own[-1] - own[0] for own in stretch.shifts.values())
    remaining = [e for i, e in enumerate(stretch.expressions) if i != place]
    inner = general_solution(_with(stretch, remaining, {term.func: formula}, margin))
    explicit = _with(stretch, [term.func(N) - formula], _formulas(inner), 0)
    first = _settled(stretch, inner) + margin + shift
    outer = general_solution(replace(explicit, region=replace(stretch.region, first=first)))
    return _joined(stretch, inner, outer)


def _is_explicit(stretch: Stretch) -> bool:
    return len(stretch.rows) == 1 and [len(own) for own in stretch.shifts.values()] == [1]


def _apart(stretch: Stretch) -> Expr:
    pairs = zip(stretch.expressions, stretch.rows, strict=True)
    alone = (e for e, (row, _) in pairs if len({term.func for term in row}) == 1)
    return next(alone, None) if len(stretch.rows) > 1 else None


def _lone_term(stretch: Stretch) -> Expr:
    for place, (row, _) in enumerate(stretch.rows if len(stretch.rows) > 1 else ()):
        for term in row:
            if sum(other.func == term.func for other in row) == 1:
                return place, term
    return None


def _formulas(family: Family) -> dict[Expr, Expr]:
    return {function: run.formula for function, run in family.runs.items()}


def _with(
    stretch: Stretch, expressions: list[Expr], formulas: dict[Expr, Expr], margin: Expr
) -> Stretch:
    """These expressions with formulas in place of some sequences, from a little further on."""
    terms = stretch.system.problem.terms(sympy.Tuple(*expressions))
    values = {
        term: formulas[term.func].xreplace({N: term.args[0]})
        for term in terms
        if term.func in formulas and term.has(N)
    }
    region = replace(stretch.region, first=stretch.region.first + margin)
    return replace(
        stretch, expressions=tuple(e.xreplace(values) for e in expressions), region=region
    )


def _settled(stretch: Stretch, family: Family) -> Expr:
    """The first N from which the stretch mentions only terms that the formulas give."""
    lows = (run.regular_from - stretch.shifts[f][0] for f, run in family.runs.items())
    return max([family.begin, *lows], key=stretch.system.order)


def _substituted(stretch: Stretch, driver: Family) -> Family:
    remaining = [e for e in stretch.expressions if e != _apart(stretch)]
    margin = lowest(_settled(stretch, driver) - stretch.region.first)
    driven = general_solution(_with(stretch, remaining, _formulas(driver), margin))
    return _joined(stretch, driver, driven)


def _joined(stretch: Stretch, first: Family, second: Family) -> Family:
    runs: dict[Expr, Run] = {**first.runs, **second.runs}
    if runs.keys() != stretch.shifts.keys():
        raise no_closed_form(f"{stretch} leaves infinitely many terms open")
    begin = max(first.begin, second.begin, key=stretch.system.order)
    family = Family(begin, runs, first.constraints + second.constraints)
    return replace(family, begin=_settled(stretch, family))
