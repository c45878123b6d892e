"""Put an answer into the equations as they were given, at sample values of the parameters."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy

from rulequeue.errors import ModelError
from rulequeue.recurrences.algebra import ZERO, N
from rulequeue.recurrences.numeric import Expr, Point, UndefinedError, evaluate, sample
from rulequeue.recurrences.regions import edges, shown
from rulequeue.recurrences.runs import Answer
from rulequeue.recurrences.system import Equation, System, no_closed_form

_AROUND = 5
_TIGHT = 3
_MOST_SUMMED = 100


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

    def _point(self, slack: int) -> Point:
        """Parameters at random, and each bound `slack` above the least that it may be."""
        bounds: dict[Expr, Expr] = {}
        for bound in sorted(self.system.order.values, key=self.system.order):
            gaps = [gap.xreplace(bounds) for gap in self._gaps]
            rising = [gap for gap in gaps if gap.free_symbols == {bound} and gap.coeff(bound) > 0]
            least = max(sympy.ceiling(bound - gap / gap.coeff(bound)) for gap in rising)
            bounds[bound] = least + slack
        given = (equation.expression for equation in self.system.problem.equations)
        return sample(sympy.Tuple(*given, *self.formulas.values()).free_symbols, slack) | bounds

    def _failure(self, point: Point) -> Exception | None:
        @cache
        def value(term: Expr, digits: int) -> Any:
            return evaluate(self.formulas[term.func], {**point, N: term.args[0]}, digits)

        spans = {
            f: [[r.stride * x.xreplace(point) + r.offset for x in (r.first, r.last)] for r in own]
            for f, own in self.answer.runs.items()
        }
        marks = {x for own in spans.values() for span in own for x in span if x.is_finite}
        for equation in self.system.problem.equations:
            terms = self.system.problem.terms(equation.expression)
            for index in self._indices(equation, point, marks):
                here = {**point, N: index}
                moved = {term: term.xreplace(here) for term in terms}
                if any(t.args[0] < min(spans[t.func])[0] for t in moved.values()):
                    continue
                if not _is_zero(equation.expression, here, moved, value):
                    return self._error(equation, index)
        return None if self._sums_to_one(spans, value) else no_closed_form("the total is not 1")

    def _indices(self, equation: Equation, point: Point, marks: set[Expr]) -> Iterator[Expr]:
        condition = equation.condition.xreplace({x: v for x, v in point.items() if x != N})
        indices = {ZERO}
        if equation.expression.has(N) or equation.condition.has(N):
            runs = [run for own in self.answer.runs.values() for run in own]
            reach = _AROUND + 2 * len(self.system.problem.terms(equation.expression))
            ends = marks | edges(condition)
            indices = {mark + step for mark in ends for step in range(-_AROUND, _AROUND)}
            indices |= {max(ends) + step for step in range(reach + 2 * max(r.stride for r in runs))}
        return (n for n in sorted(indices) if condition.xreplace({N: n}) == sympy.true)

    def _sums_to_one(self, spans: dict[Expr, list[list[Expr]]], value: Callable[..., Any]) -> bool:
        """Only a short sum can be checked term by term."""
        counted = self.system.problem.counted
        if not counted or any(b - a > _MOST_SUMMED for f in counted for a, b in spans[f]):
            return True
        terms = {
            f(index): f(index)
            for f in counted
            for run, (first, last) in zip(self.answer.runs[f], spans[f], strict=True)
            for index in range(first, last + 1, run.stride)
        }
        return _is_zero(sympy.Add(*terms) - 1, {}, terms, value)

    def _error(self, equation: Equation, index: Expr) -> Exception:
        text = f"{shown(equation.expression)} = 0"
        if equation.expression.has(N):
            return no_closed_form(f"the formula found fails {text} at index {index}")
        unique = not self.system.problem.terms(sympy.Tuple(*self.formulas.values()))
        if unique and not all(stretch.is_linear for stretch in self.system.stretches):
            return ModelError(f"the equations are inconsistent: the others contradict {text}")
        return no_closed_form(f"the formula found fails {text}")


def _is_zero(
    expression: Expr, point: Point, terms: dict[Expr, Expr], value: Callable[..., Any]
) -> bool:
    """A second try with more digits tells a wrong formula from one that cancels heavily."""
    try:
        return any(
            evaluate(expression, point, digits, {t: value(x, digits) for t, x in terms.items()})
            == 0
            for digits in (90, 1500)
        )
    except UndefinedError:
        return False
