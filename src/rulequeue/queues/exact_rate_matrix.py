"""The matrix R without rounding, for the chains in which it is rational or needs only square roots.

- One way to enter a level from above (M/PH/1): every excursion upwards ends in that way.
- One way to enter from below (PH/M/c): R has rank 1, and its eigenvalue is a root of a polynomial.
- Phases that never go back (M/M/c with setup): R is triangular, with a quadratic for each phase.
"""

from graphlib import CycleError, TopologicalSorter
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
    to_sympy,
)
from rulequeue.errors import NoClosedFormError
from rulequeue.queues.algebra import (
    lowest,
    needs_floats,
    product,
    quotient,
    times_inverse,
    zeros,
)
from rulequeue.queues.blocks import Blocks, split
from rulequeue.queues.rate_matrix import Rate

_MAX_ROOTS = 3
_MAX_ALGEBRAIC_PHASES = 6


def exact_rate(blocks: Blocks, kind: Kind) -> Rate:
    """R for blocks whose drift is downwards. Its kind is symbolic if it holds a root."""
    down, local, up = blocks
    leaving, entering = split(up, kind)
    from_above = split(down, kind)[1]
    if len(from_above) == 1 or not len(entering):
        returning = lowest(np.outer(up.sum(axis=1), from_above[0]))
    else:
        if len(local) > _MAX_ALGEBRAIC_PHASES:
            raise _irrational()
        rate = _rank_one(blocks, leaving, entering) if len(entering) == 1 else _triangular(blocks)
        if any(map(is_sympy, rate.flat)):
            kind = Kind.SYMBOLIC
        returning = product(rate, down, kind=kind)
    return Rate(leaving, times_inverse(entering, -(local + returning), kind), returning, 0, kind)


def _rank_one(blocks: Blocks, leaving: Array, entering: Array) -> Array:
    """R = u v (-local - η down)⁻¹ where up = u v, and η = v (-local - η down)⁻¹ u is below 1."""
    import sympy

    down, local, _ = blocks
    z = sympy.Dummy("z")
    row = times_inverse(entering, -(local + z * down), Kind.SYMBOLIC)
    equation = sympy.numer(lowest(z - product(row, leaving, kind=Kind.SYMBOLIC)[0, 0]))
    decay = _smallest_root(equation, z)
    row = times_inverse(entering, -(local + decay * down), Kind.SYMBOLIC)
    return _plain(product(leaving, row, kind=Kind.SYMBOLIC))


def _triangular(blocks: Blocks) -> Array:
    """R entry by entry, outwards from the diagonal, with the phases in the order of their moves."""
    import sympy

    moves = np.any([block != 0 for block in blocks], axis=0)
    np.fill_diagonal(moves, False)
    before = {j: np.flatnonzero(column).tolist() for j, column in enumerate(moves.T)}
    try:
        order = list(TopologicalSorter(before).static_order())
    except CycleError:
        raise _irrational() from None
    down, local, up = (block[np.ix_(order, order)] for block in blocks)
    z, rate = sympy.Dummy("z"), zeros(local.shape, Kind.SYMBOLIC)
    for i in range(len(rate)):
        rate[i, i] = _smallest_root(up[i, i] + z * local[i, i] + z**2 * down[i, i], z)
    roots = {x for entry in rate.diagonal() for x in entry.atoms(sympy.Pow) if not x.exp.is_Integer}
    if len(roots) > _MAX_ROOTS:
        raise _irrational()
    for gap in range(1, len(rate)):
        for i in range(len(rate) - gap):
            j = i + gap
            known = up[i, j] + rate[i] @ local[:, j] + rate[i] @ rate @ down[:, j]
            slope = local[j, j] + (rate[i, i] + rate[j, j]) * down[j, j]
            rate[i, j] = quotient(lowest(-known), lowest(slope))
    back = np.argsort(order)
    return _plain(rate[np.ix_(back, back)])


def _smallest_root(equation: Any, z: Any) -> Number:
    """The smallest root in [0, 1), if it is rational or quadratic."""
    import sympy

    polynomial = sympy.Poly(sympy.numer(sympy.together(equation)), z)
    factors = [part for part, _ in polynomial.factor_list()[1] if part.eval(1) != 0]
    if any(has_symbols(entry) for entry in polynomial.coeffs()):
        if len(factors) != 1 or factors[0].degree() != 1:
            raise _irrational()
        return lowest(-factors[0].nth(0) / factors[0].nth(1))
    if not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        raise _irrational()
    root = min(x for part in factors for x in part.real_roots() if x >= 0)
    if root.has(sympy.CRootOf):
        raise _irrational()
    return root


def largest_eigenvalue(matrix: Array) -> Number:
    """The Perron root of a nonnegative matrix, as a fraction or a SymPy number."""
    import sympy

    if len(matrix) <= 1:
        return matrix.sum()
    entries = sympy.Matrix([[to_sympy(x) for x in row] for row in matrix])
    if entries.is_upper or entries.is_lower:
        return sympy.Max(*entries.diagonal())
    if len(matrix) == 2:
        trace = entries.trace()
        return (trace + sympy.sqrt(sympy.factor(trace**2 - 4 * entries.det()))) / 2
    if not all(x.is_Rational for x in entries):
        raise needs_floats("the decay rate is a root of a polynomial with no usable formula")
    return sympy.Poly(entries.charpoly()).real_roots()[-1]


def _plain(matrix: Array) -> Array:
    return each(lambda x: exact_value(x) if to_sympy(x).is_Rational else x, matrix)


def _irrational() -> NoClosedFormError:
    return needs_floats("the matrix R of this model has no closed form")
