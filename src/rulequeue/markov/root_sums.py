"""A sum over the roots of a polynomial, evaluated in ball arithmetic. This module loads SymPy."""

import math
from functools import lru_cache
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq, fmpq_poly

_MOST_EXTRA_BITS = 20_000


class RealRootSum(sympy.RootSum):  # type: ignore[misc]
    """A sum over roots that is known to be real, and whose digits survive cancellation."""

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None
        bits = 1 << (2 * prec).bit_length()
        while True:
            with ctx.workprec(bits):
                terms = (_ball(self.fun.expr, root) for root in located_roots(self.poly, bits))
                value = sum(terms, acb(0)).real
            if value.rel_accuracy_bits() >= prec or bits > prec + _MOST_EXTRA_BITS:
                mantissa, exponent = (int(x) for x in value.mid().man_exp())
                rounded = sympy.Float(mantissa * (0 not in value), precision=prec)
                return rounded * sympy.Float(2, precision=prec) ** exponent
            bits *= 2


@lru_cache(maxsize=32)
def located_roots(polynomial: Any, bits: int) -> list[Any]:
    coefficients = [_fraction(c, 2 * bits) for c in reversed(polynomial.all_coeffs())]
    return [root for root, times in fmpq_poly(coefficients).complex_roots() for _ in range(times)]


def _fraction(constant: Any, bits: int) -> Any:
    exact = sympy.Rational(constant if constant.is_Number else constant.evalf(bits // 3))
    return fmpq(int(exact.p), int(exact.q))


def _ball(expression: Any, root: Any) -> Any:
    """The value of an expression whose only symbol is the root."""
    if expression.is_Symbol:
        return root
    if expression.is_Number or not expression.free_symbols:
        return acb(arb(_fraction(expression, 2 * ctx.prec)))
    parts = [_ball(part, root) for part in expression.args]
    if expression.is_Pow:
        return parts[0] ** (int(expression.exp) if expression.exp.is_Integer else parts[1])
    if isinstance(expression, sympy.exp):
        return parts[0].exp()
    if expression.is_Add or expression.is_Mul:
        return sum(parts) if expression.is_Add else math.prod(parts)
    raise TypeError(f"cannot evaluate {expression.func} inside a sum over roots")
