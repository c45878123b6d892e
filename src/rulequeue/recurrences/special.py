"""The values of the parameters at which a formula divides by zero."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import sympy
from sympy.core.function import AppliedUndef

from rulequeue.recurrences.algebra import ONE, N, factors, fraction_in, is_plain, lowest
from rulequeue.recurrences.numeric import Expr, vanishes

_LONGEST = 4


def divisors(formulas: Iterable[Expr]) -> list[Expr]:
    """The factors that hold parameters and must not be zero."""
    found: list[Expr] = []
    for power in sympy.ordered(sympy.Tuple(*formulas).atoms(sympy.Pow)):
        base = power.base
        if power.exp.is_negative and base.free_symbols - {N} and (base.is_Add or not base.has(N)):
            parts = (
                [base]
                if _high_powers(base) or base.has(N)
                else [x for x, k in factors(base)[1] if k > 0]
            )
            found += [x for x in parts if x.free_symbols and x.is_zero is None]
    bound = {x for f in formulas for s in f.atoms(sympy.Lambda, sympy.Sum) for x in s.variables}
    return [x for x in dict.fromkeys(found) if not x.free_symbols & bound]


def vanishing_bases(formula: Expr, first: Expr) -> list[Expr]:
    """The bases b that must not be zero, since a power such as bⁿ⁻¹ starts out negative."""
    powers = [x for x in formula.atoms(sympy.Pow) if x.exp.has(N) and not x.base.has(N)]
    found = []
    for base in sympy.ordered({x.base for x in powers if x.base.is_zero is None}):
        at_zero = formula.xreplace({x: 0**x.exp for x in powers if x.base == base})
        if at_zero.xreplace({N: first}).has(sympy.zoo, sympy.nan):
            found += [x for x, power in factors(base)[1] if power > 0 and x.free_symbols]
    return found


def _high_powers(expression: Expr) -> set[Expr]:
    powers = expression.atoms(sympy.Pow)
    return {x.base for x in powers if x.exp.free_symbols or abs(x.exp) > _LONGEST}


def zeros(divisor: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each (symbol, value) that makes a divisor zero, if it is simple and can be positive."""
    bases = [ONE, *sympy.ordered(_high_powers(divisor))]
    suspects = [divisor] if len(bases) == 1 else [a - b for a, b in combinations(bases, 2)]
    for factor in (x for suspect in suspects for x, power in factors(suspect)[1] if power > 0):
        terms = sympy.Add.make_args(factor)
        signs = {term.could_extract_minus_sign() for term in terms}
        if (
            factor.has(N)
            or len(signs) < 2
            or len(terms) > 3
            or not is_plain(factor)
            or factor.has(AppliedUndef)
        ):
            continue
        for symbol in sympy.ordered(x for x in factor.free_symbols if not x.is_integer):
            coefficients = fraction_in(factor, symbol)[0]
            if len(coefficients) == 2:
                value = lowest(-coefficients[0] / coefficients[1])
                if vanishes(divisor.xreplace({symbol: value})):
                    yield symbol, value
                break
