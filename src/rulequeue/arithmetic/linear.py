"""Dense linear systems over each kind of number."""

from typing import Any

import numpy as np

from rulequeue.arithmetic.kinds import Array, Kind, exact_value, to_flint, to_sympy
from rulequeue.errors import ModelError


class SingularMatrixError(ModelError):
    """A linear system has no unique solution. Callers say what that means for their model."""


def solve_linear(matrix: Any, right: Any, kind: Kind) -> Array:
    """The x of `matrix @ x == right`, where `right` is a vector or a matrix.

    >>> solve_linear([[2, 1], [1, 3]], [1, 0], Kind.EXACT).tolist()
    [Fraction(3, 5), Fraction(-1, 5)]
    """
    dtype = float if kind is Kind.FLOAT else object
    a, b = np.asarray(matrix, dtype=dtype), np.asarray(right, dtype=dtype)
    if b.size == 0:
        return b.copy()
    try:
        if kind is Kind.FLOAT:
            return np.linalg.solve(a, b)
        solve = _solve_exact if kind is Kind.EXACT else _solve_symbolic
        entries = solve(a, b.reshape(len(b), -1))
    except (np.linalg.LinAlgError, ZeroDivisionError):
        raise SingularMatrixError("the linear system has no unique solution") from None
    return np.array(entries, dtype=object).reshape(b.shape)


def _solve_exact(a: Array, b: Array) -> list[Any]:
    from flint import fmpq_mat

    left, right = (fmpq_mat(*m.shape, [to_flint(x) for x in m.flat]) for m in (a, b))
    return [exact_value(x) for x in left.solve(right).entries()]


def _solve_symbolic(a: Array, b: Array) -> list[Any]:
    from sympy.polys.matrices import DomainMatrix

    size, columns = b.shape
    rows = [[to_sympy(x) for x in row] for row in np.hstack([a, b])]
    system = DomainMatrix.from_list_sympy(size, size + columns, rows, field=True, extension=True)
    reduced, pivots = system.to_sparse().rref()
    if tuple(pivots) != tuple(range(size)):
        raise ZeroDivisionError
    return list(reduced[:, size:].to_Matrix())
