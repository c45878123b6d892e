"""Exact sums whose terms cancel to more digits than SymPy carries when it evaluates them."""

from typing import Any

import sympy

_SAFE_DIGITS = 60  # `evalf` stops raising its precision at 100 digits, and says nothing
_MOST_DIGITS = 1_000_000


class Cancelling(sympy.Expr):  # type: ignore[misc]
    """An exact number that evaluates with as many digits as it needs. `doit()` unwraps it."""

    is_commutative = True
    is_real = True

    def _eval_evalf(self, bits: int) -> Any:
        return self.args[0].evalf(bits // 3 + 3, maxn=_MOST_DIGITS)

    def doit(self, **hints: Any) -> Any:
        return self.args[0]

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])})"

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.args[0])}\right)"


def guarded(value: Any) -> Any:
    """The same number, wrapped if `float()` of it would otherwise be wrong."""
    if value.is_Atom or not value.has(sympy.Add):
        return value
    try:
        value.evalf(15, maxn=_SAFE_DIGITS, strict=True)
    except sympy.core.evalf.PrecisionExhausted:
        return Cancelling(value)
    return value
