"""A logarithm rounded exactly. SymPy's `floor` takes log(10¹⁵ - 1)/log(10) for 15."""

from typing import Any

import sympy

from rulequeue.recurrences.numeric import Expr


def _rounded(argument: Expr, up: bool) -> Expr:
    """For log(x)/log(b) with a rational x > 1 and a whole b; else None."""
    top, bottom = argument.as_numer_denom()
    if not (isinstance(top, sympy.log) and isinstance(bottom, sympy.log)):
        return None
    x, base = top.args[0], bottom.args[0]
    if not (x.is_Rational and x > 1 and base.is_Integer):
        return None
    power, exact = sympy.integer_log(x.p // x.q, base)
    return sympy.Integer(power + int(up and not (exact and x.q == 1)))


class floor(sympy.floor):  # type: ignore[misc]
    @classmethod
    def eval(cls, argument: Expr) -> Any:
        found = _rounded(argument, up=False)
        return super().eval(argument) if found is None else found


class ceiling(sympy.ceiling):  # type: ignore[misc]
    @classmethod
    def eval(cls, argument: Expr) -> Any:
        found = _rounded(argument, up=True)
        return super().eval(argument) if found is None else found
