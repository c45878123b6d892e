"""Rational functions in lowest terms and in factors, computed by FLINT.

Whatever is not a sum, a product or a whole power counts as one more variable. Square roots are
reduced by their defining equation; other hidden relations are found by evaluating.
"""

from functools import lru_cache
from typing import Any

import sympy
from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_mpoly_ctx
from sympy.core.function import AppliedUndef

from rulequeue.errors import LimitError
from rulequeue.recurrences.numeric import Expr, vanishes

N = sympy.Dummy("n", integer=True)
"""The index, inside the solver."""

Z = sympy.Dummy("z")
"""The variable of generating functions, inside the solver."""

ZERO, ONE = sympy.S.Zero, sympy.S.One

_HIGHEST_POWER = 2000


@lru_cache(maxsize=4096)
def _powers(power: Expr) -> tuple[tuple[Expr, int], ...]:
    """b^(2n - 1) as (b^n)^2 and b^-1."""
    if power.exp.is_Integer:
        return ((power.base, int(power.exp)),)
    parts = []
    for term in sympy.Add.make_args(sympy.expand_mul(power.exp)):
        times, rest = term.as_coeff_Mul(rational=True)
        whole, left = divmod(times.p, times.q) if rest == 1 else (0, times.p)
        parts += [(power.base, whole), (power.base ** (rest / times.q), left)]
    return tuple(part for part in parts if part[1])


def _is_root(variable: Expr) -> bool:
    return variable is sympy.I or bool(variable.is_Pow and variable.exp is sympy.S.Half)


def _radicand(root: Expr) -> Expr:
    return -ONE if root is sympy.I else root.base


def _collect(expression: Expr, found: set[Expr]) -> None:
    if expression.is_Add or expression.is_Mul:
        for part in expression.args:
            _collect(part, found)
    elif expression.is_Pow and _powers(expression) != ((expression, 1),):
        for base, _ in _powers(expression):
            _collect(base, found)
    elif not expression.is_Rational:
        found.add(expression)
        if _is_root(expression):
            _collect(_radicand(expression), found)


def is_plain(*expressions: Expr) -> bool:
    """Whether these are rational functions of independent variables."""
    found: set[Expr] = set()
    for expression in expressions:
        _collect(expression, found)
    return all(x.is_Symbol or isinstance(x, AppliedUndef) for x in found)


class _Quotient:
    """An expression as two coprime polynomials with integer coefficients."""

    def __init__(self, expression: Expr) -> None:
        found: set[Expr] = set()
        _collect(expression, found)
        if found & {sympy.nan, sympy.zoo}:
            raise ZeroDivisionError
        self.variables = sorted(found, key=lambda x: (not _is_root(x), x.sort_key()))
        self._ring = fmpz_mpoly_ctx.get(("x", max(len(found), 1)), "lex")
        self._one = self._ring.constant(1)
        pairs = zip(self.variables, self._ring.gens(), strict=False)
        self._known = {variable: (x, self._one) for variable, x in pairs}
        self.top, self.bottom = self._read(expression)
        self._reduce_roots()

    def _read(self, part: Expr) -> tuple[Any, Any]:
        if part.is_Rational:
            return self._one * part.p, self._one * part.q
        if part in self._known:
            return self._known[part]
        top, bottom = self._one * int(not part.is_Add), self._one
        if part.is_Add:
            for above, below in map(self._read, part.args):
                shared = bottom.gcd(below)
                top = top * (below / shared) + above * (bottom / shared)
                bottom *= below / shared
        else:
            for base, power in _powers(part) if part.is_Pow else [(x, 1) for x in part.args]:
                above, below = self._read(base)[:: 1 if power > 0 else -1]
                most = _HIGHEST_POWER * (100 if base.is_number else 1)
                if abs(power) > most and base not in (1, -1):
                    raise LimitError(
                        f"the answer needs {base} to the power {power}, and the limit is "
                        f"{most}; write distant indices as symbols"
                    )
                top, bottom = top * above ** abs(power), bottom * below ** abs(power)
        self._known[part] = _coprime(top, bottom)
        return self._known[part]

    def _reduce_roots(self) -> None:
        for root in filter(_is_root, self.variables):
            square, below = self._read(_radicand(root))
            if below.is_one() and is_plain(_radicand(root)):
                relation = self._known[root][0] ** 2 - square
                self.top, self.bottom = _coprime(self.top % relation, self.bottom % relation)

    def rationalize(self) -> None:
        """Move square roots out of the denominator."""
        for place, root in enumerate(filter(_is_root, self.variables)):
            if self.bottom.degrees()[place] == 1 and is_plain(_radicand(root)):
                conjugate = self.bottom - 2 * self._known[root][0] * self.bottom.derivative(place)
                before = self.top, self.bottom
                self.top, self.bottom = self.top * conjugate, self.bottom * conjugate
                try:
                    self._reduce_roots()
                except ZeroDivisionError:
                    self.top, self.bottom = before

    def written(self, polynomial: Any, without: Expr = None) -> dict[int, Expr]:
        """The coefficient of each power of `without`."""
        terms: dict[int, list[Expr]] = {}
        for powers, number in polynomial.terms():
            own = {x: int(p) for x, p in zip(self.variables, powers, strict=False) if p}
            terms.setdefault(own.pop(without, 0), []).append(
                sympy.Mul(int(number), *(x**p for x, p in own.items()))
            )
        return {power: sympy.Add(*parts) for power, parts in terms.items()}

    def expression(self, polynomial: Any) -> Expr:
        return self.written(polynomial).get(0, ZERO)


def _coprime(top: Any, bottom: Any) -> tuple[Any, Any]:
    if bottom.is_zero():
        raise ZeroDivisionError
    shared = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
    return top / shared, bottom / shared


def lowest(expression: Expr) -> Expr:
    """An expression in lowest terms; 0 if it is zero. Raises `ZeroDivisionError`."""
    if expression.is_Rational or expression.is_Symbol:
        return expression
    quotient = _Quotient(expression)
    if [type(x) for x in quotient.variables] == [sympy.CRootOf]:
        return _in_number_field(quotient)
    if not expression.has(Z):
        quotient.rationalize()
    top = quotient.expression(quotient.top)
    if top.is_Add and not is_plain(*quotient.variables) and vanishes(top):
        return ZERO
    return top / quotient.expression(quotient.bottom)


def _in_number_field(quotient: _Quotient) -> Expr:
    """A rational function of one algebraic number, as a polynomial in it."""
    (root,) = quotient.variables
    modulus = fmpq_poly([int(x) for x in reversed(root.poly.all_coeffs())])
    top, bottom = (
        fmpq_poly([int(terms.get(k, 0)) for k in range(max(terms, default=0) + 1)])
        for terms in (quotient.written(x, root) for x in (quotient.top, quotient.bottom))
    )
    shared, inverse, _ = bottom.xgcd(modulus)
    if shared != 1:
        raise ZeroDivisionError
    reduced = enumerate((top * inverse % modulus).coeffs())
    return sympy.Add(*(sympy.Rational(int(x.p), int(x.q)) * root**k for k, x in reduced))


def factors(expression: Expr) -> tuple[Expr, list[tuple[Expr, int]]]:
    """A rational number, and irreducible factors with their positive or negative powers."""
    if expression.is_Rational:
        return expression, []
    quotient = _Quotient(expression)
    # Over the integers, python-flint 0.9 overflows as it sorts factors with long coefficients.
    ring = fmpq_mpoly_ctx.from_context(quotient.top.context())
    (top, above), (bottom, below) = (
        fmpq_mpoly(side, ring).factor() for side in (quotient.top, quotient.bottom)
    )
    found = [(quotient.expression(factor), int(power)) for factor, power in above]
    found += [(quotient.expression(factor), -int(power)) for factor, power in below]
    return sympy.Rational(int(top), int(bottom)), found


def fraction_in(expression: Expr, x: Expr) -> tuple[list[Expr], list[Expr]]:
    """The coefficients of the numerator and the denominator in x, from the constant up."""
    quotient = _Quotient(expression)
    top, bottom = (
        [terms.get(power, ZERO) for power in range(max(terms, default=-1) + 1)]
        for terms in (quotient.written(quotient.top, x), quotient.written(quotient.bottom, x))
    )
    if not is_plain(*quotient.variables):
        top, bottom = trimmed(top), trimmed(bottom)
    return top, bottom


def polynomial_in(expression: Expr, x: Expr) -> list[Expr]:
    """The coefficients of a polynomial in x, from the constant up."""
    top, (bottom,) = fraction_in(expression, x)
    return top if bottom == 1 else [lowest(term / bottom) for term in top]


def trimmed(coefficients: list[Expr]) -> list[Expr]:
    """Coefficients in lowest terms, without zeros at the top."""
    kept = [lowest(term) for term in coefficients]
    while kept and kept[-1] == 0:
        kept.pop()
    return kept


def is_rational_in(expression: Expr, x: Expr) -> bool:
    found: set[Expr] = set()
    _collect(expression, found)
    return not any(variable != x and variable.has(x) for variable in found)


def compact(expression: Expr) -> Expr:
    """A short way to write a rational function: in factors, with 1 - λ/μ for (μ - λ)/μ."""
    if expression.is_Atom:
        return expression
    reduced = lowest(expression)
    if reduced.is_number and sympy.count_ops(reduced) < 6:
        return reduced
    number, found = factors(reduced)
    for place, (factor, power) in enumerate(found):
        negatives = sum(term.could_extract_minus_sign() for term in sympy.Add.make_args(factor))
        if number < 0 and power % 2 and negatives:
            number, found[place] = -number, (-factor, power)
    product = sympy.Mul(number, *(_grouped(factor) ** power for factor, power in found))
    top, bottom = reduced.as_numer_denom()
    if bottom.is_Add or reduced.has(N):
        return product
    spread = sympy.Add(*(term / bottom for term in sympy.Add.make_args(top)))
    return min(spread, product, key=sympy.count_ops)


def _grouped(polynomial: Expr) -> Expr:
    """(c μ - λ) c! + λ for c μ c! - λ c! + λ."""
    if is_plain(polynomial) or not polynomial.is_Add or not polynomial.free_symbols:
        return polynomial
    groups: dict[Expr, Expr] = {}
    for term in polynomial.args:
        rest = sympy.Mul(*(x for x in sympy.Mul.make_args(term) if not is_plain(x)))
        groups[rest] = groups.get(rest, ZERO) + term / rest
    grouped = sympy.Add(*(compact(weight) * rest for rest, weight in groups.items()))
    return min(polynomial, grouped, key=sympy.count_ops)


def square_root(expression: Expr) -> Expr:
    """One of the two square roots, with square factors taken out whatever their sign."""
    number, found = factors(expression)
    outside = sympy.Mul(*(factor ** (power // 2) for factor, power in found))
    inside = sympy.Mul(*(factor for factor, power in found if power % 2))
    if inside == 1:
        return outside * sympy.sqrt(number)
    whole, root = sympy.sqrt(abs(number)).as_coeff_Mul()
    return outside * whole * sympy.sqrt(sympy.expand(sympy.sign(number) * root**2 * inside))
