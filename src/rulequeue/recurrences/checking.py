"""Put an answer into the equations as they were given, at sample values of the parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy

from rulequeue.errors import ModelError
from rulequeue.recurrences.algebra import ZERO, N
from rulequeue.recurrences.numeric import Expr, Point, UndefinedError, evaluate, sample
from rulequeue.recurrences.regions import edges, shown
from rulequeue.recurrences.runs import Answer
from rulequeue.recurrences.system import Equation, System, no_closed_form

_AROUND = 5
_TIGHT = 3


@dataclass(frozen=True)
class Check:
    system: System
    answer: Answer
    formulas: Mapping[Expr, Expr]

    def passed(self) -> frozenset[Expr]:
        """What the bounds must obey. Raises if the answer fails where they are far apart."""
        failure = self._failure(self._point(_AROUND + 2))
        if failure is not None:
            raise failure
        for slack in reversed(range(_TIGHT) if self.system.order.values else ()):
            if self._failure(self._point(slack)) is not None:
                return frozenset(gap - slack - 1 for gap in self._gaps)
        return self.answer.assumed

    @cached_property
    def _gaps(self) -> set[Expr]:
        return {*self.answer.assumed, *(bound - 1 for bound in self.system.order.values)}

    @cached_property
    def _symbols(self) -> set[Expr]:
        given = (equation.expression for equation in self.system.problem.equations)
        return set(sympy.Tuple(*given, *self.formulas.values()).free_symbols - {N})

    def _point(self, slack: int) -> Point:
        """Parameters at random, and each bound `slack` above the least that it may be."""
        bounds: dict[Expr, Expr] = {}
        for bound in sorted(self.system.order.values, key=self.system.order):
            gaps = [gap.xreplace(bounds) for gap in self._gaps]
            rising = [gap for gap in gaps if gap.free_symbols == {bound} and gap.coeff(bound) > 0]
            least = max(sympy.ceiling(bound - gap / gap.coeff(bound)) for gap in rising)
            bounds[bound] = least + slack
        return sample(self._symbols, slack) | bounds

    def _failure(self, point: Point) -> Exception | None:
        spans = {
            f: [
                (
                    r.stride * r.first.xreplace(point) + r.offset,
                    r.stride * r.last.xreplace(point) + r.offset,
                )
                for r in own
            ]
            for f, own in self.answer.runs.items()
        }
        marks = {x for own in spans.values() for span in own for x in span if x.is_finite}
        values: dict[Expr, Expr] = {}
        for equation in self.system.problem.equations:
            for index in self._indices(equation, point, marks):
                expression = equation.expression.xreplace({**point, N: index})
                terms = self.system.problem.terms(expression)
                if any(not spans[t.func] or t.args[0] < min(spans[t.func])[0] for t in terms):
                    continue
                for term in terms:
                    if term not in values:
                        values[term] = self.formulas[term.func].xreplace({**point, N: term.args[0]})
                if not _is_zero(expression, {term: values[term] for term in terms}):
                    return self._error(equation, index)
        return self._wrong_total(point, spans)

    def _indices(self, equation: Equation, point: Point, marks: set[Expr]) -> Iterator[Expr]:
        condition = equation.condition.xreplace(point)
        indices = {ZERO}
        if equation.expression.has(N) or equation.condition.has(N):
            reach = _AROUND + 2 * len(self.system.problem.terms(equation.expression))
            ends = marks | edges(condition)
            indices = {mark + step for mark in ends for step in range(-_AROUND, _AROUND)}
            indices |= {max(ends, default=ZERO) + step for step in range(reach)}
        return (n for n in sorted(indices) if condition.xreplace({N: n}) == sympy.true)

    def _wrong_total(
        self, point: Point, spans: dict[Expr, list[tuple[Expr, Expr]]]
    ) -> Exception | None:
        counted = self.system.problem.counted
        if not counted or any(b - a > 100 for f in counted for a, b in spans[f]):
            return None
        terms = [
            self.formulas[f].xreplace({**point, N: sympy.Integer(index)})
            for f in counted
            for index in {
                n
                for run, (a, b) in zip(self.answer.runs[f], spans[f], strict=True)
                for n in range(a, b + 1, run.stride)
            }
        ]
        if _is_zero(sympy.Add(*terms, -1, evaluate=False), {}):
            return None
        return no_closed_form("the terms found do not sum to 1")

    def _error(self, equation: Equation, index: Expr) -> Exception:
        text = f"{shown(equation.expression)} = 0"
        place = f" at index {index}" if equation.expression.has(N) else ""
        if not equation.expression.has(N) and not all(s.is_linear for s in self.system.stretches):
            return ModelError(f"the equations are inconsistent: the others contradict {text}")
        return no_closed_form(f"the formula found fails {text}{place}")


def _is_zero(expression: Expr, values: dict[Expr, Expr]) -> bool:
    """Open start values look like terms, so each term gives way to a symbol first."""
    names = {term: sympy.Dummy() for term in values}
    expression, point = expression.xreplace(names), {names[t]: x for t, x in values.items()}
    try:
        return any(evaluate(expression, point, digits) == 0 for digits in (90, 1500))
    except UndefinedError:
        return False
