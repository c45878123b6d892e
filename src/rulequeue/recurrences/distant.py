"""A distant boundary, solved for as a symbol: ρ^(K+1) is shorter than its expansion, and faster."""

from dataclasses import replace
from itertools import pairwise

import sympy

from rulequeue.errors import LimitError
from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.constant import has_constant_coefficients
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import Order, Region
from rulequeue.recurrences.runs import FARTHEST, Answer, Run
from rulequeue.recurrences.system import System
from rulequeue.recurrences.writing import in_ratio

_NEAR, _NEAR_IN_NUMBERS = 4, 200


def distant_boundary(system: System) -> Expr:
    """Where the indices beyond the widest gap begin, if that gap is wide; else None."""
    if system.order.values or len(system.problem.functions) > 1:
        return None
    if not all(s.is_linear and has_constant_coefficients(s) for s in system.stretches):
        return None
    everything = sympy.Tuple(*system.points, *(e for e, _ in system.relations))
    marks = {t.args[0] for t in system.problem.terms(everything) if not t.has(N)}
    marks |= {x for _, r in system.relations for x in (r.first, r.last) if x.is_finite}
    low, high = max(pairwise(sorted(marks)), key=lambda pair: pair[1] - pair[0], default=(0, 0))
    reach = max(
        (own[-1] - own[0] for s in system.stretches for own in s.shifts.values()), default=0
    )
    near = _NEAR if everything.free_symbols - {N} else _NEAR_IN_NUMBERS
    return high if 0 < reach <= 2 and high - low > near else None


class Distant:
    def __init__(self, system: System) -> None:
        self._boundary = boundary = distant_boundary(system)
        self._symbol = symbol = sympy.Dummy("K", integer=True, positive=True)

        def moved(index: Expr) -> Expr:
            return symbol + index - boundary if index.is_Integer and index >= boundary else index

        def rewritten(expression: Expr) -> Expr:
            terms = system.problem.terms(expression)
            return expression.xreplace({t: t.func(moved(t.args[0])) for t in terms})

        self.system = replace(
            system,
            points=tuple(map(rewritten, system.points)),
            relations=tuple(
                (rewritten(e), Region(moved(r.first), moved(r.last))) for e, r in system.relations
            ),
            order=Order({symbol: boundary}),
        )

    def restored(self, answer: Answer) -> Answer:
        def back(expression: Expr) -> Expr:
            powers = (x for x in expression.atoms(sympy.Pow) if x.exp.has(self._symbol))
            if self._boundary > FARTHEST and any(x.base != -1 for x in powers):
                raise LimitError(
                    f"the answer needs powers as high as {self._boundary}, and the limit is "
                    f"{FARTHEST}; write that bound as a symbol"
                )
            return expression.xreplace({self._symbol: self._boundary})

        def plain(run: Run) -> list[Run]:
            early = Region(run.first, run.regular_from - 1).indices()
            return [Run(back(n), back(n), back(in_ratio(run.at(n)))) for n in early] + [
                Run(back(run.regular_from), back(run.last), back(in_ratio(run.formula)))
            ]

        runs = {f: tuple(x for run in own for x in plain(run)) for f, own in answer.runs.items()}
        if any(run.content.has(sympy.nan, sympy.zoo) for own in runs.values() for run in own):
            raise ZeroDivisionError
        return replace(answer, runs=runs, assumed=frozenset())
