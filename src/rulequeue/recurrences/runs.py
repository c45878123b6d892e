"""What the solver finds: runs of terms, each with one formula."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from rulequeue.errors import LimitError
from rulequeue.recurrences.algebra import ZERO, N, Z, lowest
from rulequeue.recurrences.inversion import Series
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import shown

FARTHEST = 20_000
_COUNTING = (sympy.factorial, sympy.binomial, sympy.rf, sympy.ff, sympy.harmonic)


@dataclass(frozen=True)
class Run:
    """The terms at `stride * N + offset`, for N from `first` to `last`."""

    first: Expr
    last: Expr
    content: Expr
    """A formula in N; if `transformed`, the sum of term(first + j) Z^j over all j."""
    transformed: bool = False
    stride: int = 1
    offset: int = 0

    @cached_property
    def series(self) -> Series:
        return Series(self.content)

    @cached_property
    def formula(self) -> Expr:
        return self.series.formula(self.first) if self.transformed else self.content

    @property
    def regular_from(self) -> Expr:
        """The first N at which `formula` is right."""
        return self.first + (max(self.series.regular_from, 0) if self.transformed else 0)

    def at(self, index: Expr) -> Expr:
        step = index - self.first
        by_formula = (
            self.transformed
            and len(self.series.bottom) <= 2
            and (step - len(self.series.top)).is_positive
        )
        if self.transformed and step.is_Integer and step <= FARTHEST and not by_formula:
            return self.series.term(int(step))
        return value_at(self.formula, index)

    def starting(self, first: Expr) -> "Run":
        """The same run without its first few terms."""
        if not self.transformed:
            return replace(self, first=first)
        count = int(first - self.first)
        head = sympy.Add(*(self.series.term(j) * Z**j for j in range(count)))
        return replace(self, first=first, content=lowest((self.content - head) / Z**count))

    def mapped(self, change: Callable[[Expr], Expr]) -> "Run":
        return replace(self, content=change(self.content))


def value_at(formula: Expr, index: Expr) -> Expr:
    """A formula at one index, with the sums that are now of known length written out."""

    def written_out(total: Expr) -> Expr:
        ((j, first, last),) = total.limits[-1:]
        if not (last - first).is_Integer:
            return total
        term = sympy.Sum(total.function, *total.limits[:-1]) if total.limits[1:] else total.function
        parts = (term.xreplace({j: first + step}) for step in range(last - first + 1))
        return sympy.Add(*(value_at(part, ZERO) for part in parts))

    for part in formula.atoms(sympy.Pow, sympy.Function) if index.is_Integer else ():
        grows = part.is_Pow and part.base != -1 and part.exp.diff(N).is_number
        sizes = [part.exp] if grows else part.args if isinstance(part, _COUNTING) else []
        if any((x := size.xreplace({N: index})).is_number and abs(x) > FARTHEST for size in sizes):
            raise LimitError(
                f"the answer needs {shown(part)} at index {index}, and the limit is {FARTHEST}; "
                "write that index as a symbol"
            )
    value = formula.xreplace({N: index})
    return value.replace(lambda x: isinstance(x, sympy.Sum), written_out)


@dataclass(frozen=True)
class Family:
    """All solutions of a stretch from `begin` on, in terms of unknowns."""

    begin: Expr
    runs: Mapping[Expr, Run]
    constraints: tuple[Expr, ...] = ()
    """Expressions in the unknowns that must be zero."""


@dataclass(frozen=True)
class Answer:
    runs: Mapping[Expr, tuple[Run, ...]]
    """For each function. The runs of one stride and offset are in order and do not overlap."""
    assumed: frozenset[Expr] = frozenset()
    """Differences between bounds that must not be negative."""
    stability: Expr = sympy.true
