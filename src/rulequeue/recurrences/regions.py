"""Conditions on the index, as ranges of whole numbers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise, permutations

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from rulequeue.errors import LimitError, ModelError
from rulequeue.recurrences.algebra import ZERO, N
from rulequeue.recurrences.numeric import Expr

LONGEST_PERIOD = 24
_MOST_BOUNDS = 4


@dataclass(frozen=True)
class Region:
    """The indices from `first` to `last` whose remainder on division by `period` is listed."""

    first: Expr
    last: Expr
    period: int = 1
    remainders: tuple[int, ...] = (0,)

    @property
    def length(self) -> Expr:
        return self.last - self.first + 1

    def indices(self) -> list[Expr]:
        every = (self.first + step for step in range(int(self.length)))
        return [n for n in every if self.period == 1 or n % self.period in self.remainders]


@dataclass(frozen=True)
class Order:
    """Compares indices that hold symbolic bounds, by giving each bound a large value."""

    values: Mapping[Expr, Expr]

    def __call__(self, index: Expr) -> Expr:
        return index.xreplace(self.values)

    def assumed(self, edges: Iterable[Expr]) -> set[Expr]:
        """What must not be negative for these indices to come in this order."""
        gaps = (b - a for a, b in pairwise(sorted(set(edges), key=self)))
        return {gap for gap in gaps if gap.free_symbols}


def order_of(conditions: list[Expr], indices: list[Expr]) -> Order:
    """The order of the bounds in which the most conditions can hold."""
    marks = [*indices, *(edge for condition in conditions for edge in edges(condition))]
    bounds = list(sympy.ordered({symbol for mark in marks for symbol in mark.free_symbols}))
    if len(bounds) > _MOST_BOUNDS:
        raise LimitError(f"there are {len(bounds)} symbolic bounds; the limit is {_MOST_BOUNDS}")
    unit = 1 + max((abs(mark.as_coeff_Add()[0]) for mark in marks), default=ZERO)
    orders = [
        Order({bound: unit * 1000**place for place, bound in enumerate(arrangement, 1)})
        for arrangement in permutations(bounds)
    ]
    if len(orders) == 1:
        return orders[0]
    return max(orders, key=lambda order: sum(bool(regions(c, order)) for c in conditions))


def remainders_in(expression: Expr) -> set[Expr]:
    return {
        x
        for x in expression.atoms(sympy.Mod)
        if x.free_symbols == {N} and x.args[1].is_Integer and _is_whole_polynomial(x.args[0])
    }


def _is_whole_polynomial(expression: Expr) -> bool:
    return bool(expression.is_polynomial(N) and expression.is_integer)


def edges(condition: Expr) -> set[Expr]:
    """Each index at which the condition may differ from the one before, remainders aside."""
    found: set[Expr] = set()
    for test in condition.atoms(Relational):
        gap = test.lhs - test.rhs
        if not gap.xreplace(dict.fromkeys(remainders_in(gap), ZERO)).free_symbols:
            continue
        slope = gap.diff(N) if gap.is_polynomial(N) else gap
        if slope.is_number and slope != 0 and not gap.has(AppliedUndef):
            root = sympy.expand(N - gap / slope)
            if root.is_number or root.is_integer:
                kind = test.rel_op if slope > 0 else test.reversed.rel_op
                found |= set() if kind in ("<=", ">") else {sympy.ceiling(root)}
                found |= set() if kind in ("<", ">=") else {sympy.floor(root) + 1}
                continue
        if gap.free_symbols != {N} or not gap.is_polynomial(N):
            raise _unreadable(test)
        for root in sympy.real_roots(gap):
            found |= {sympy.ceiling(root), sympy.floor(root) + 1}
    return found


def regions(condition: Expr, order: Order) -> list[Region]:
    """Where a condition holds."""
    cycles = remainders_in(condition)
    period = math.lcm(*(abs(int(x.args[1])) for x in cycles))
    if period > LONGEST_PERIOD:
        raise LimitError(f"a condition has period {period}; the limit is {LONGEST_PERIOD}")
    marks = sorted(edges(condition), key=order)
    spans = list(pairwise([-sympy.oo, *marks, sympy.oo]))

    def holding(span: tuple[Expr, Expr]) -> tuple[int, ...]:
        inside = span[0] if span[0].is_finite else marks[0] - 1 if marks else ZERO
        point = {**order.values, N: order(inside)}
        outcomes = [
            condition.xreplace(point | {x: x.xreplace({N: sympy.Integer(r)}) for x in cycles})
            for r in range(period)
        ]
        if any(outcome not in (sympy.true, sympy.false) for outcome in outcomes):
            raise _unreadable(condition)
        return tuple(r for r, outcome in enumerate(outcomes) if outcome)

    found = []
    for remainders, group in groupby(spans, holding):
        run = list(group)
        cycle = (1, (0,)) if len(remainders) == period else (period, remainders)
        if remainders:
            found.append(Region(run[0][0], run[-1][1] - 1, *cycle))
    return found


def _unreadable(condition: Expr) -> ModelError:
    return ModelError(
        f"the condition {shown(condition)} is not a range of indices; compare the index with a "
        "number or a symbolic bound, or test its remainder on division by a number"
    )


def shown(expression: Expr) -> str:
    """An expression for a message, with the solver's own symbols under their plain names."""
    plain = {x: sympy.Symbol(x.name) for x in expression.atoms(sympy.Dummy)}
    text = str(expression.xreplace(plain))
    return text if len(text) < 300 else text[:300] + "..."
