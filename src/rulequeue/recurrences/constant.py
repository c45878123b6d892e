"""Constant coefficients, for one sequence or several, through generating functions.

Multiplying by zⁿ and summing turns the relations into A(z) G(z) = b(z), where b holds the start
values. If the leading matrix is singular, not every choice of those makes G a power series that
begins with them, and the demand that it does is a constraint on them.
"""

import sympy

from rulequeue.recurrences.algebra import N, Z, fraction_in
from rulequeue.recurrences.elimination import Elimination
from rulequeue.recurrences.forcing import is_exponential, transform
from rulequeue.recurrences.runs import Family, Run
from rulequeue.recurrences.system import Stretch, no_closed_form, require


def has_constant_coefficients(stretch: Stretch) -> bool:
    return all(
        is_exponential(rest) and not any(value.has(N) for value in row.values())
        for row, rest in stretch.rows
    )


def by_generating_function(stretch: Stretch) -> Family:
    first, last, shifts = stretch.region.first, stretch.region.last, stretch.shifts
    sums = {function: sympy.Dummy("G") for function in shifts}
    starts = {f: [f(first + s) for s in range(own[0], own[-1])] for f, own in shifts.items()}
    places = {unknown: place for place, unknown in enumerate(sums.values())}
    elimination = Elimination(places.__contains__, places.__getitem__)
    constraints = []
    for row, rest in stretch.rows:
        parts = [transform(rest, first)]
        for term, value in row.items():
            ahead = int(term.args[0] - N) - shifts[term.func][0]
            head = sympy.Add(*(x * Z**j for j, x in enumerate(starts[term.func][:ahead])))
            parts.append(value * (sums[term.func] - head) / Z**ahead)
        constraints += fraction_in(elimination.add(sympy.Add(*parts)), Z)[0]

    runs = {}
    for function, own in shifts.items():
        content = elimination.value(sums[function])
        if content.has(*places):
            consistent = stretch.system.elimination()
            for constraint in constraints:
                require(consistent, constraint)
            raise no_closed_form(
                f"{stretch} leaves infinitely many terms of {function} open; each unknown "
                "sequence needs an equation of its own"
            )
        run = runs[function] = Run(first + own[0], last + own[-1], content, transformed=True)
        constraints += [run.series.term(-1 - j) for j in range(run.series.pole)]
        constraints += [run.series.term(j) - x for j, x in enumerate(starts[function])]
    return Family(first, runs, tuple(x for x in constraints if x != 0))
