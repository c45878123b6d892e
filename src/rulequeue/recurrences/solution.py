"""`rsolve`, and the solution that it gives."""

from collections.abc import Callable
from typing import Any

import sympy

from rulequeue.arithmetic import Kind, kind_of, read_count
from rulequeue.display import Tabular
from rulequeue.errors import ModelError
from rulequeue.recurrences.algebra import ONE, N, Z, compact, fraction_in, is_plain
from rulequeue.recurrences.deadline import TIME_LIMIT, within
from rulequeue.recurrences.equations import Reading, read_equations
from rulequeue.recurrences.floats import with_floats
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.polynomials import at
from rulequeue.recurrences.runs import Run
from rulequeue.recurrences.solver import Case, all_cases
from rulequeue.recurrences.stability import Parameters
from rulequeue.recurrences.totals import power_series, summed
from rulequeue.recurrences.writing import in_ratio

_HIGHEST_JOINED = 100


class Solution(dict[Any, Any], Tabular):
    """A dict from each unknown, such as `p(k)`, to its closed form."""

    def __init__(self, reading: Reading, cases: list[Case], floats: bool, time_limit: Any) -> None:
        self._reading, self._cases = reading, cases
        self._floats, self._time_limit = floats, time_limit
        for function in reading.problem.functions:
            formula = self._by_case(lambda case: case.formulas[function])  # noqa: B023
            self[function(reading.symbols[N])] = formula

    @property
    def stability(self) -> Any:
        """The condition for a finite total, with `normalize=True`. Symbols count as positive."""
        return self._cases[-1].answer.stability.xreplace(self._reading.symbols)

    @property
    def conditions(self) -> Any:
        """All that the parameters must obey for the formulas to hold."""
        *special, generic = self._cases
        needed = [*sympy.And.make_args(self._bounds(generic)), *generic.excluded]
        for case in special:
            own = (*case.excluded, *sympy.And.make_args(self._bounds(case)))
            needed += [~case.when | x for x in own if x not in needed]
        whole = sympy.And(*needed)
        return whole.xreplace(self._reading.symbols) & self.stability

    @property
    def mean(self) -> Any:
        """Σ n p(n), over all the sequences."""
        return self.moment(1)

    def total(self, unknown: Any = None) -> Any:
        """The sum of all terms of one sequence, or of all the sequences."""
        return self.moment(0, unknown)

    def moment(self, k: int, unknown: Any = None) -> Any:
        """Σ nᵏ p(n). If it converges only for some parameters, a `Piecewise` says for which."""
        power = read_count(k, "the order of a moment")

        def value(case: Case) -> Expr:
            problem = case.system.problem
            parameters = Parameters.of(problem) if problem.counted else None
            parts = [summed(run, parameters, power) for run in self._runs(case, unknown)]
            needed = {x for _, condition in parts for x in sympy.And.make_args(condition)}
            needed -= set(sympy.And.make_args(case.answer.stability))
            total = in_ratio(compact(sympy.Add(*(part for part, _ in parts))))
            return sympy.Piecewise((total, sympy.And(*needed)))

        return within(self._time_limit, lambda: self._by_case(value))

    def generating_function(self, z: Any, unknown: Any = None) -> Any:
        """Σ p(n) zⁿ, for one sequence or summed over all of them."""
        if not isinstance(z, sympy.Symbol) or any(x.has(z) for pair in self.items() for x in pair):
            raise ModelError(
                f"z is {z!r}; it must be a SymPy symbol that the solution does not use"
            )

        def value(case: Case) -> Expr:
            total = sympy.Add(*map(power_series, self._runs(case, unknown)))
            if any(x.exp.is_Integer and x.exp > _HIGHEST_JOINED for x in total.atoms(sympy.Pow)):
                return total
            if self._floats and total.free_symbols == {Z} and is_plain(total):
                top, bottom = fraction_in(total, Z)
                scale = next(filter(None, bottom))
                return at([x / scale for x in top], Z) / at([x / scale for x in bottom], Z)
            return min(compact(total), total, key=sympy.count_ops)

        return within(self._time_limit, lambda: self._by_case(value).xreplace({Z: z}))

    def records(self) -> list[dict[str, Any]]:
        return [{"term": term, "closed_form": formula} for term, formula in self.items()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self._reading, self._cases, self._floats, self._time_limit)

    def _runs(self, case: Case, unknown: Any) -> list[Run]:
        problem = self._reading.problem
        chosen = [f for f in problem.functions if unknown in (f, f(self._reading.symbols[N]))]
        if unknown is not None and not chosen:
            raise ModelError(f"{unknown!r} is not one of the unknowns {list(self)}")
        functions = chosen or problem.counted or problem.functions
        return [run for function in functions for run in case.answer.runs[function]]

    def _bounds(self, case: Case) -> Expr:
        """What the bounds must obey, given that each is 1 or more and no earlier case applies."""
        least: dict[Expr, Expr] = {}
        for number, rest in (gap.as_coeff_Add() for gap in case.answer.assumed):
            least[rest] = max(-number, least.get(rest, -number))
        branches = {other.when for other in self._cases}

        def is_met(rest: Expr, number: Expr) -> bool:
            lowest = rest.xreplace(dict.fromkeys(rest.free_symbols, ONE))
            return bool(rest.is_positive) and all(
                not branches.isdisjoint({when, when & case.when})
                for when in (sympy.Eq(rest, small) for small in range(lowest, number))
            )

        return sympy.And(*(x >= number for x, number in least.items() if not is_met(x, number)))

    def _by_case(self, value: Callable[[Case], Expr]) -> Expr:
        """One expression for all cases, in the user's symbols."""
        pieces = []
        for case in self._cases:
            try:
                found = value(case)
            except ModelError:
                if case.when == sympy.true:
                    raise
                found = sympy.nan  # a sum that diverges at this special value
            if self._floats:
                found = with_floats(found, int(case.start) if case.start.is_Integer else 0)
            pieces.append((found, case.when & self._bounds(case)))
        whole = pieces[0][0] if pieces[0][1] == sympy.true else sympy.Piecewise(*pieces)
        return _renamed(whole, self._reading.symbols)


def _renamed(expression: Expr, symbols: dict[Expr, Expr]) -> Expr:
    """In the user's symbols. If the index is declared positive, the piece for 0 must stay."""
    if expression.is_Piecewise and symbols[N].is_nonnegative:
        pieces = (
            [_renamed(value, symbols), _unevaluated(when, symbols)]
            for value, when in expression.args
        )
        return sympy.Piecewise(*pieces, evaluate=False)
    return expression.xreplace(symbols)


def _unevaluated(condition: Expr, symbols: dict[Expr, Expr]) -> Expr:
    if condition.is_Relational:
        return condition.func(*(side.xreplace(symbols) for side in condition.args), evaluate=False)
    return condition.func(*(_unevaluated(part, symbols) for part in condition.args))


def solution_of(reading: Reading, exact: bool | None, time_limit: Any) -> Solution:
    floats = kind_of([1.0 if reading.problem.rounded else 1], exact) is Kind.FLOAT
    return Solution(reading, all_cases(reading.problem), floats, time_limit)


def rsolve(
    equations: Any,
    unknowns: Any,
    index: Any,
    *,
    normalize: bool = False,
    exact: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Solution:
    """Solve recurrences, each an equation or an `(equation, condition)` pair.

    The answer is checked against the equations. Start values that they leave open stay in it, as
    `p(0)`; `normalize=True` fixes them so that all terms sum to 1.

    >>> from sympy import Eq, Function, symbols
    >>> lam, mu, k = symbols("lambda mu k")
    >>> p = Function("p")
    >>> solution = rsolve(
    ...     [Eq(lam * p(0), mu * p(1)),
    ...      (Eq((lam + mu) * p(k), lam * p(k - 1) + mu * p(k + 1)), k >= 1)],
    ...     [p(k)], k, normalize=True)
    >>> solution
    {p(k): (lambda/mu)**k*(-lambda/mu + 1)}
    >>> solution.stability, solution.mean
    (lambda < mu, lambda/(-lambda + mu))
    """

    def solve() -> Solution:
        return solution_of(read_equations(equations, unknowns, index, normalize), exact, time_limit)

    return within(time_limit, solve)
