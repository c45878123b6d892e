"""Matrix products and results in lowest terms, over each kind of number."""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    each,
    exact_value,
    has_symbols,
    is_sympy,
    ratio,
    solve_linear,
    tidy,
    to_flint,
    to_sympy,
)
from rulequeue.errors import LimitError, NoClosedFormError

_WORTH_FACTORING = 400  # operations; longer formulas factor slowly, and read no better for it
_HIGHEST_FACTORED_POWER = 12


def zeros(shape: int | tuple[int, ...], kind: Kind) -> Array:
    return np.zeros(shape, dtype=float if kind is Kind.FLOAT else object)


def ones(size: int, kind: Kind) -> Array:
    return zeros(size, kind) + 1


def identity(size: int, kind: Kind) -> Array:
    return np.diag(ones(size, kind))


def product(*factors: Array, kind: Kind) -> Any:
    """The matrix product, from the left. Vectors are rows on the left and columns on the right."""
    if kind is Kind.FLOAT:
        return reduce(np.matmul, factors)
    if kind is Kind.EXACT:
        return reduce(_exact_product, factors)
    return reduce(lambda a, b: lowest(a @ b), factors)


def _exact_product(a: Array, b: Array) -> Any:
    from flint import fmpq_mat

    inner = len(b)
    if not (a.size and b.size):
        return a @ b
    left = fmpq_mat(a.size // inner, inner, [to_flint(x) for x in a.flat])
    right = fmpq_mat(inner, b.size // inner, [to_flint(x) for x in b.flat])
    entries = np.array([exact_value(x) for x in (left * right).entries()], dtype=object)
    return entries.reshape(a.shape[:-1] + b.shape[1:])[()]


def times_power(vector: Array, matrix: Array, exponent: int, kind: Kind) -> Array:
    """`vector @ matrix**exponent`."""
    while exponent > 2 * len(matrix):
        exponent, odd = divmod(exponent, 2)
        if odd:
            vector = product(vector, matrix, kind=kind)
        matrix = product(matrix, matrix, kind=kind)
    result: Array = product(vector, *[matrix] * exponent, kind=kind)
    return result


def times_inverse(rows: Array, matrix: Array, kind: Kind) -> Array:
    """`rows @ inverse(matrix)`."""
    return solve_linear(matrix.T, rows.T, kind).T


def with_diagonal(rates: Array, leaving: Any) -> Array:
    """Set the diagonal so that the rows sum to `-leaving`. No rate is subtracted from another."""
    np.fill_diagonal(rates, 0)
    np.fill_diagonal(rates, -(rates.sum(axis=1) + leaving))
    return lowest(rates)  # type: ignore[no-any-return]


def lowest(value: Any) -> Any:
    """A number or an array with every SymPy entry in lowest terms, so that zero shows as 0."""
    if isinstance(value, np.ndarray):
        if value.dtype != object or not any(map(is_sympy, value.flat)):
            return value
        return each(lowest, value)[()]
    if not is_sympy(value):
        return value
    value = _cancelled(value)
    if value.is_Atom or value.free_symbols:
        return value
    numerator, denominator = value.as_numer_denom()
    if denominator.is_Rational or not denominator.is_algebraic:
        return value
    return (numerator * solve_linear([[denominator]], [1], Kind.SYMBOLIC)[0]).expand()


def _cancelled(formula: Any) -> Any:
    """As `tidy`. Quotients of polynomials cancel many times faster in FLINT than in SymPy."""
    import sympy

    from rulequeue.arithmetic.rational_functions import RationalFunctions

    if formula.is_Atom:
        return formula
    formulas = RationalFunctions([formula])
    if formula.has(sympy.Float) or not all(atom.is_Symbol for atom in formulas.atoms):
        return tidy(formula)
    return formulas.expression(formulas.quotient(formula))


def quotient(numerator: Any, denominator: Number) -> Any:
    """A number or an array over a number, in lowest terms."""
    if isinstance(numerator, np.ndarray) and numerator.dtype == object:
        return lowest(numerator * ratio(1, denominator))
    return lowest(ratio(numerator, denominator))


def in_field(values: Iterable[Number]) -> tuple[list[Any], Callable[[Any], Number]]:
    """Formulas as numbers that stay in lowest terms under arithmetic, and the way back."""
    from sympy import construct_domain

    field, elements = construct_domain([to_sympy(value) for value in values], field=True)
    return elements, lambda element: field.to_sympy(field.convert(element))


def finished(value: Number, kind: Kind) -> Number:
    """A result as users get it: a finite float, a fraction, or a factored formula."""
    if kind is Kind.FLOAT:
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise LimitError("the result is too large for a float; give exact numbers instead")
        return number
    if has_symbols(value):
        value = _without_minus(value.factor()) if _worth_factoring(value) else lowest(value)
    elif is_sympy(value):
        from sympy import Function

        from rulequeue.queues.cancellation import guarded

        value = guarded(value if value.has(Function) else lowest(value))
    if kind is Kind.SYMBOLIC:
        return to_sympy(value)
    exact = exact_value(value)
    return value if exact is None else exact


def _worth_factoring(formula: Any) -> bool:
    from sympy import Pow

    if not formula.is_rational_function():
        return True
    powers = [abs(power.exp) for power in formula.atoms(Pow) if power.exp.is_Integer]
    low = max(powers, default=1) <= _HIGHEST_FACTORED_POWER
    return bool(low and formula.count_ops() < _WORTH_FACTORING)


def _without_minus(formula: Any) -> Any:
    """λ / (μ - λ) for -λ / (λ - μ): a leading minus goes into the shortest difference."""
    if not formula.is_Mul or not formula.as_coeff_Mul()[0].is_negative:
        return formula
    for factor in sorted(formula.args, key=lambda factor: factor.count_ops()):
        base, exponent = factor.as_base_exp()
        signs = {term.could_extract_minus_sign() for term in base.args}
        if base.is_Add and exponent.is_odd and len(signs) == 2:
            others = [part for part in formula.args if part is not factor]
            return formula.func(-1, *others, (-base) ** exponent)
    return formula


def reaches_one(load: Number) -> bool:
    """Whether a load is known to be 1 or more. A float within rounding of 1 counts as 1."""
    if is_sympy(load):
        return bool((to_sympy(lowest(load)) - 1).is_nonnegative)
    return bool(load >= (1 - 1e-14 if isinstance(load, float) else 1))


def differences(start: int, power: int) -> list[int]:
    """The c with (start + n)**power = Σ c[i] C(n, i): they turn binomial moments into moments."""
    row, result = [(start + n) ** power for n in range(power + 1)], []
    while row:
        result.append(row[0])
        row = [b - a for a, b in pairwise(row)]
    return result


def needs_floats(reason: str) -> NoClosedFormError:
    return NoClosedFormError(
        f"{reason}, so there is no exact result; for floats, give a number as a float or "
        "solve with exact=False"
    )
