"""`coefficient`: one term of the expansion of a rational function."""

from typing import Any

import sympy

from rulequeue.arithmetic import to_sympy
from rulequeue.errors import LimitError, ModelError, NoClosedFormError
from rulequeue.recurrences.algebra import N, Z, compact, is_rational_in, lowest
from rulequeue.recurrences.deadline import TIME_LIMIT, within
from rulequeue.recurrences.floats import exact_values, with_floats
from rulequeue.recurrences.inversion import Series
from rulequeue.recurrences.numeric import Expr, evaluate, sample
from rulequeue.recurrences.runs import FARTHEST


def coefficient(expression: Any, z: Any, n: Any, *, time_limit: float | None = TIME_LIMIT) -> Any:
    """The coefficient of zⁿ in a rational function of z, for a symbol n ≥ 0 or a whole number.

    Roots of degree 1 and 2 are written out, complex pairs as waves, and higher degrees as a
    `RootSum`. First terms that the formula does not give are listed in a `Piecewise`.

    >>> z, n = sympy.symbols("z n")
    >>> coefficient(1 / ((1 - z) * (1 - 2 * z)), z, n)
    2*2**n - 1
    >>> coefficient(1 / (1 - z - z**2), z, 10)
    89
    """
    function, power = expression_of(expression, "the function"), expression_of(n, "the power n")
    if not isinstance(z, sympy.Symbol) or power.has(z):
        raise ModelError(f"z is {z!r}; it must be a SymPy symbol that is not in the power {n}")
    if power.is_number and not power.is_Integer:
        raise ModelError(f"the power n is {n}; it must be a whole number or a symbol")
    floats = exact_values([function])
    function = function.xreplace({**floats, z: Z})
    if not is_rational_in(function, Z):
        raise NoClosedFormError(
            f"{expression} is not a rational function of {z}; sympy.series gives its first terms"
        )

    def extract() -> Expr:
        try:
            series = Series(function)
        except ZeroDivisionError:
            raise ModelError(f"{expression} divides by zero") from None
        if not power.is_Integer:
            return _general_term(series)
        if power > FARTHEST:
            raise LimitError(f"the power n is {n}, and the limit is {FARTHEST}; use a symbol")
        return compact(series.term(int(power)))

    answer = within(time_limit, extract)
    return (with_floats(answer) if floats else answer).xreplace({N: power})


def expression_of(value: Any, what: str) -> Expr:
    try:
        expression = to_sympy(value)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise ModelError(f"{what} is {value!r}; it must be a number or a SymPy expression")
    return expression


def _general_term(series: Series) -> Expr:
    formula, first = series.formula(), max(series.regular_from, 0)
    for power in range(first, first + min(len(series.bottom), 12) + 1):
        difference = formula - series.term(power)
        point = {**sample(difference.free_symbols, 0), N: sympy.Integer(power)}
        if evaluate(difference, point) != 0 and evaluate(difference, point, 900) != 0:
            raise NoClosedFormError(
                f"the formula found fails at the power {power}; ask for whole powers instead"
            )
    early = [
        (compact(series.term(power)), sympy.Eq(N, power))
        for power in range(first)
        if lowest(formula.xreplace({N: sympy.Integer(power)}) - series.term(power)) != 0
    ]
    return sympy.Piecewise(*early, (formula, True))
