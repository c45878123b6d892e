"""The total and the moments of a closed form."""

from typing import Any

import sympy

from rulequeue.errors import ModelError
from rulequeue.recurrences.coefficients import expression_of
from rulequeue.recurrences.deadline import TIME_LIMIT
from rulequeue.recurrences.solution import rsolve


def total(
    term: Any,
    n: Any,
    first: Any = 0,
    last: Any = sympy.oo,
    *,
    exact: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Any:
    """Σ term, for n from `first` to `last`. A `Piecewise` states any condition for convergence.

    >>> n, r = sympy.symbols("n r")
    >>> total(r**n, n)
    Piecewise((1/(1 - r), Abs(r) < 1))
    """
    return moment(term, n, 0, first, last, exact=exact, time_limit=time_limit)


def moment(
    term: Any,
    n: Any,
    k: int,
    first: Any = 0,
    last: Any = sympy.oo,
    *,
    exact: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Any:
    """Σ nᵏ term, for n from `first` to `last`.

    >>> n = sympy.Symbol("n")
    >>> moment(sympy.Rational(3, 4) ** n / 4, n, 2)
    21
    """
    formula = expression_of(term, "the term")
    first, last = expression_of(first, "first"), expression_of(last, "last")
    if not isinstance(n, sympy.Symbol) or first.is_infinite or sympy.Tuple(first, last).has(n):
        raise ModelError(
            f"the sum is over {n!r} from {first}; it needs a symbol and a finite start"
        )
    if (last - first).is_negative:
        return sympy.S.Zero
    forks = formula.args if formula.is_Piecewise else ()
    if forks and not any(when.has(n) for _, when in forks):  # special values of the parameters
        options: Any = {"exact": exact, "time_limit": time_limit}
        return sympy.Piecewise(*((moment(x, n, k, first, last, **options), c) for x, c in forks))
    index, sequence = sympy.Dummy(n.name, integer=True), sympy.Function("term")
    within = (index >= first) & (index <= last if last != sympy.oo else sympy.true)
    equation = sequence(index) - formula.xreplace({n: index})
    solution = rsolve([(equation, within)], sequence, index, exact=exact, time_limit=time_limit)
    return solution.moment(k)
