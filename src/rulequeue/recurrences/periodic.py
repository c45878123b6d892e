"""Relations that repeat with a period M, as a system for the M sequences a(M n + r)."""

import math
from dataclasses import replace
from itertools import product

import sympy

from rulequeue.errors import LimitError
from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.constant import has_constant_coefficients
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import LONGEST_PERIOD, Region, remainders_in
from rulequeue.recurrences.runs import Answer, Run
from rulequeue.recurrences.system import System, no_closed_form

_RATIONAL_COSINES = (2, 3, 4, 6)


def period_of(system: System) -> int:
    """The period after which conditions, remainders and alternating coefficients repeat."""
    periods = [region.period for _, region in system.relations]
    for expression, _ in system.relations:
        periods += [abs(int(x.args[1])) for x in remainders_in(expression)]
        indices = sympy.Tuple(*system.problem.terms(expression))
        for x in expression.atoms(sympy.floor, sympy.ceiling):
            if x.args[0].is_polynomial(N) and not indices.has(x):
                periods += [c.q for c in sympy.Poly(x.args[0], N).coeffs() if c.is_Rational]
    for stretch in system.stretches if math.lcm(*periods) == 1 else ():
        if stretch.is_linear and not has_constant_coefficients(stretch):
            values = sympy.Tuple(*(value for row, _ in stretch.rows for value in row.values()))
            periods += [2 for x in values.atoms(sympy.Pow) if x.base == -1 and x.has(N)]
            for wave in values.atoms(sympy.sin, sympy.cos):
                turns = wave.args[0].diff(N) / (2 * sympy.pi)
                periods += [turns.q] if turns.is_Rational else []
            if len(stretch.shifts) == 1 and not system.order.values:
                (own,) = stretch.shifts.values()
                periods.append(math.gcd(*(shift - own[0] for shift in own)) or 1)
    return math.lcm(*periods)


def has_bound_and_remainder(system: System) -> bool:
    return bool(system.order.values) and any(remainders_in(e) for e, _ in system.relations)


def with_waves(system: System) -> System:
    """Each remainder as a sum of waves, which need not know the remainder of a symbolic bound."""
    relations = (
        (expression.xreplace({x: _waves(x) for x in remainders_in(expression)}), region)
        for expression, region in system.relations
    )
    return replace(system, relations=tuple(relations))


def _waves(remainder: Expr) -> Expr:
    period = abs(int(remainder.args[1]))
    if period not in _RATIONAL_COSINES:
        raise no_closed_form(f"the equations have both the period {period} and a symbolic bound")
    values = [remainder.xreplace({N: sympy.Integer(r)}) for r in range(period)]
    parts = []
    for k, wave in product(range(period), (sympy.cos, sympy.sin)):
        angle = 2 * sympy.pi * min(k, period - k) / period
        weight = sympy.Add(*(value * wave(angle * r) for r, value in enumerate(values)))
        parts.append(weight / period * wave(angle * N))
    return sympy.Add(*parts)


class Interlacing:
    def __init__(self, system: System) -> None:
        self._period = period = period_of(system)
        if period > LONGEST_PERIOD:
            raise LimitError(f"the equations have period {period}; the limit is {LONGEST_PERIOD}")
        if system.order.values:
            raise no_closed_form("the equations have both a period and a symbolic bound")
        self._whole = problem = system.problem
        self._parts = parts = {
            (f, r): sympy.Function(f"{f.__name__}[{r}::{period}]")
            for f in problem.functions
            for r in range(period)
        }
        relations = [
            (self._split(expression.xreplace({N: period * N + r})), Region(first, last))
            for expression, region in system.relations
            for r in range(period)
            for first in [sympy.ceiling((region.first - r) / period)]
            for last in [sympy.floor((region.last - r) / period)]
            if r % region.period in region.remainders and first <= last
        ]
        counted = tuple(part for (f, _), part in parts.items() if f in problem.counted)
        self.system = replace(
            system,
            problem=replace(problem, functions=tuple(parts.values()), counted=counted),
            points=tuple(map(self._split, system.points)),
            relations=tuple(relations),
        )

    def _split(self, expression: Expr) -> Expr:
        expression = expression.replace(
            lambda x: isinstance(x, sympy.floor | sympy.ceiling | sympy.sin | sympy.cos),
            lambda x: x.func(sympy.expand(x.args[0])),
        )
        settled = {
            x: x.xreplace({N: sympy.S.Zero})
            for x in remainders_in(expression)
            if sympy.expand((x.args[0] - x.args[0].xreplace({N: 0})) / x.args[1]).is_integer
        }
        expression, parts = expression.xreplace(settled), {}
        for term in self._whole.terms(expression):
            remainder = term.args[0].xreplace({N: sympy.S.Zero}) % self._period
            index = sympy.expand((term.args[0] - remainder) / self._period)
            if not (index.is_Integer or (index - N).is_Integer):
                raise no_closed_form("a periodic relation has terms at varying distances")
            parts[term] = self._parts[term.func, int(remainder)](index)
        return expression.xreplace(parts)

    def merged(self, answer: Answer) -> Answer:
        owners = {part: key for key, part in self._parts.items()}

        def restored(content: Expr) -> Expr:
            terms = [(t, *owners[t.func]) for t in self.system.problem.terms(content)]
            return content.xreplace({t: f(self._period * t.args[0] + r) for t, f, r in terms})

        runs: dict[Expr, tuple[Run, ...]] = dict.fromkeys(self._whole.functions, ())
        for (function, remainder), part in self._parts.items():
            runs[function] += tuple(
                replace(
                    run.mapped(restored),
                    stride=self._period * run.stride,
                    offset=self._period * run.offset + remainder,
                )
                for run in answer.runs[part]
            )
        return replace(answer, runs=runs)
