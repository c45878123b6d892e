"""Equations as the user gave them, and as the solver sees them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import sympy
from sympy.core.function import AppliedUndef

from rulequeue.errors import ModelError, NoClosedFormError
from rulequeue.recurrences.algebra import ONE, ZERO, N, lowest
from rulequeue.recurrences.elimination import Elimination, NonlinearError, linear_form
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import Order, Region, edges, order_of, regions, shown


class Constant(sympy.Dummy):  # type: ignore[misc]
    """A free constant of a general solution."""


def no_closed_form(reason: str) -> NoClosedFormError:
    return NoClosedFormError(
        f"no closed form found: {reason}. To get terms instead, write the recurrence with @rule, "
        "or linear equations with @balance, and call it: f(10)"
    )


@dataclass(frozen=True)
class Equation:
    """`expression == 0` wherever the condition holds."""

    expression: Expr
    condition: Expr = sympy.true
    fills_in: bool = False
    """If so, being true for all low indices does not make the sequence start at 0."""


@dataclass(frozen=True)
class Problem:
    equations: tuple[Equation, ...]
    functions: tuple[Expr, ...]
    counted: tuple[Expr, ...] = ()
    """The functions whose terms sum to 1, if any."""
    rounded: bool = False
    """Whether some numbers were floats."""

    def terms(self, expression: Expr) -> list[Expr]:
        found = expression.atoms(AppliedUndef)
        return list(sympy.ordered(term for term in found if term.func in self.functions))

    def substituted(self, values: dict[Expr, Expr]) -> "Problem":
        equations = (
            Equation(e.expression.xreplace(values), e.condition.xreplace(values), e.fills_in)
            for e in self.equations
        )
        return replace(self, equations=tuple(equations))


@dataclass(frozen=True)
class Stretch:
    """Expressions in N that are zero all through one region."""

    expressions: tuple[Expr, ...]
    region: Region
    system: "System" = field(repr=False, compare=False)

    def at(self, index: Expr) -> list[Expr]:
        found = [expression.xreplace({N: index}) for expression in self.expressions]
        if any(x.has(sympy.zoo, sympy.nan) for x in found):
            raise ModelError(
                f"{self} divides by zero at index {shown(index)}; leave that index out with a "
                "condition or a base case"
            )
        return found

    @cached_property
    def terms(self) -> list[Expr]:
        return self.system.problem.terms(sympy.Tuple(*self.expressions))

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is linear in terms at fixed distances from N."""
        try:
            return all((term.args[0] - N).is_Integer for row in self.rows for term in row[0])
        except NonlinearError:
            return False

    @cached_property
    def rows(self) -> list[tuple[dict[Expr, Expr], Expr]]:
        """For each expression, the coefficient of each term that moves with N, and the rest."""
        rows = []
        for expression in self.expressions:
            form = linear_form(expression, lambda x: x in self.terms and x.has(N))
            rest = form.pop(ONE, ZERO)
            if self.system.problem.terms(sympy.Tuple(*form.values())):
                raise NonlinearError
            pairs = ((term, lowest(value)) for term, value in form.items())
            rows.append(({term: value for term, value in pairs if value != 0}, rest))
        return rows

    @cached_property
    def shifts(self) -> dict[Expr, list[int]]:
        """The distances from N at which each function appears, in order."""
        found: dict[Expr, set[int]] = {}
        for term in (term for row, _ in self.rows for term in row):
            found.setdefault(term.func, set()).add(int(term.args[0] - N))
        return {function: sorted(shifts) for function, shifts in found.items()}

    def __str__(self) -> str:
        return ", ".join(f"{shown(expression)} = 0" for expression in self.expressions)


@dataclass(frozen=True)
class System:
    problem: Problem
    points: tuple[Expr, ...]
    """Expressions without N that are zero."""
    relations: tuple[tuple[Expr, Region], ...]
    order: Order
    assumed: frozenset[Expr] = frozenset()
    """Differences between bounds that must not be negative."""

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The regions in which the same relations hold, in order. Periods are left aside."""
        marks = {x for _, region in self.relations for x in (region.first, region.last + 1)}
        found = []
        for first, after in pairwise(sorted(marks, key=self.order)):
            active = [
                expression
                for expression, region in self.relations
                if self.order(region.first) <= self.order(first) <= self.order(region.last)
            ]
            if active:
                found.append(Stretch(tuple(dict.fromkeys(active)), Region(first, after - 1), self))
        return found

    def is_unknown(self, part: Expr) -> bool:
        return isinstance(part, Constant) or part.func in self.problem.functions

    def elimination(self) -> Elimination:
        def rank(unknown: Expr) -> tuple[Expr, int]:
            if isinstance(unknown, Constant):
                return sympy.oo, unknown.dummy_index
            return self.order(unknown.args[0]), self.problem.functions.index(unknown.func)

        return Elimination(self.is_unknown, rank)


def require(elimination: Elimination, expression: Expr) -> None:
    """Add the equation `expression == 0`, which must agree with those before it."""
    try:
        left = elimination.add(expression)
    except NonlinearError:
        raise no_closed_form(f"{shown(expression)} = 0 is not linear") from None
    if left != 0:
        detail = "" if left == expression else f", and also to be {shown(left)}"
        raise ModelError(
            f"the equations are inconsistent: they need {shown(expression)} to be 0{detail}; "
            "check the start values and where each equation holds"
        )


def system_of(problem: Problem) -> System:
    """Give each equation its ranges of indices."""
    points = [e for e in problem.equations if not (e.expression.has(N) or e.condition.has(N))]
    general = [e for e in problem.equations if e not in points]
    fixed = [t.args[0] for e in problem.equations for t in problem.terms(e.expression)]
    fixed = [index for index in fixed if not index.has(N)]
    order = order_of([e.condition for e in general], fixed)
    found = [(e, region) for e in general for region in regions(e.condition, order)]
    kept = [e.expression for e in points if regions(e.condition, order)]

    lows = [index for index in fixed if order(index).is_negative or not index.free_symbols]
    for equation, region in found:
        if region.first.is_finite:
            first = region.first if region.period == 1 else _first_member(region)
            at_first = (t.args[0].xreplace({N: first}) for t in problem.terms(equation.expression))
            lows += at_first
        elif region.last.is_finite and order(region.last) >= 0 and not equation.fills_in:
            lows.append(ZERO)
    unbounded = any(not r.first.is_finite and order(r.last) >= 0 for _, r in found)
    if not lows or (unbounded and all(x.free_symbols and order(x) > 0 for x in lows)):
        lows.append(ZERO)
    start = min(lows, key=order)

    relations: list[tuple[Expr, Region]] = []
    marks = [start, *(edge for equation in general for edge in edges(equation.condition))]
    for equation, region in found:
        indices = [t.args[0] for t in problem.terms(equation.expression) if t.has(N)]
        if not region.first.is_finite:
            region = replace(region, first=_lowest_within(indices, start, order))
        if order(region.length) > 0:
            relations += _with_unit_slope(equation.expression, indices, region)
    return System(problem, tuple(kept), tuple(relations), order, frozenset(order.assumed(marks)))


def _first_member(region: Region) -> Expr:
    if region.first.free_symbols:
        return region.first
    return replace(region, last=region.first + region.period).indices()[0]


def _lowest_within(indices: list[Expr], start: Expr, order: Order) -> Expr:
    """The lowest N at which none of these indices is below the start."""
    if all((index - N).is_Integer for index in indices):
        return start - min((index - N for index in indices), default=ZERO)
    for first in (start + step for step in range(-64, 1000)):
        if all(order(index.xreplace({N: first})) >= order(start) for index in indices):
            return first
    return start


def _with_unit_slope(
    expression: Expr, indices: list[Expr], region: Region
) -> Iterator[tuple[Expr, Region]]:
    """A relation among a(2n + i) for all n is one among a(n + i) for even n."""
    slopes = {index.diff(N) if index.is_polynomial(N) else ZERO for index in indices}
    slope = slopes.pop() if len(slopes) == 1 else ONE
    if not (slope.is_Integer and slope > 1):
        yield expression, region
        return
    remainders = tuple(int(slope) * r for r in region.remainders)
    wider = Region(
        slope * region.first, slope * region.last, int(slope) * region.period, remainders
    )
    yield expression.xreplace({N: N / slope}), wider
