"""When the roots of a polynomial are inside the unit circle."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy

from rulequeue.recurrences import polynomials as poly
from rulequeue.recurrences.algebra import ONE, compact, factors, is_plain, lowest
from rulequeue.recurrences.numeric import Expr, Point, UndefinedError, evaluate
from rulequeue.recurrences.polynomials import Polynomial
from rulequeue.recurrences.system import Problem

_SAMPLES = 200


@dataclass(frozen=True)
class Parameters:
    """The symbols of a queueing model: all positive, and below 1 if 1 - w is written anywhere."""

    shares: frozenset[Expr]

    @classmethod
    def of(cls, problem: Problem) -> "Parameters":
        sums = {x for e in problem.equations for x in e.expression.atoms(sympy.Add)}
        return cls(frozenset(w for x in sums for w in x.free_symbols if x in (1 - w, w - 1)))

    def points(self, symbols: set[Expr]) -> Iterator[Point]:
        """Values over many orders of magnitude. Just one, if there are no symbols."""
        for seed in range(_SAMPLES if symbols else 1):
            yield {x: self._draw(x, random.Random(f"{x.name} {seed}"), seed) for x in symbols}

    def _draw(self, symbol: Expr, draw: random.Random, seed: int) -> Expr:
        if symbol.is_integer:
            return sympy.Integer(draw.randrange(1, 9))
        decades = (1, 2, 0.5, 2, 9)[seed % 5]
        value = sympy.Rational(f"{10 ** draw.uniform(-decades, decades):.6g}")
        if symbol.is_nonpositive:
            return -value
        return value / (1 + value) if symbol in self.shares and not symbol.is_integer else value

    def sign(self, expression: Expr) -> int | None:
        """1 or -1 if the expression provably has that sign throughout."""
        values = {}
        for symbol in expression.free_symbols:
            if not (symbol.is_integer or symbol.is_nonpositive):
                size = sympy.Dummy(positive=True)
                values[symbol] = size / (1 + size) if symbol in self.shares else size
        value = lowest(expression.xreplace(values))
        return 1 if value.is_positive else -1 if value.is_negative else None

    def positive(self, expression: Expr) -> Expr:
        """`expression > 0`, without the factors whose sign is known."""
        number, found = factors(lowest(expression))
        kept = sympy.sign(number)
        for factor, power in found:
            kept *= (self.sign(factor) or factor) ** (power % 2)
        terms = sympy.Add.make_args(sympy.expand(kept))
        below = sympy.Add(*(-term for term in terms if term.could_extract_minus_sign()))
        return below < sympy.Add(*terms) + below


def roots_at(factor: Polynomial, point: Point) -> list[Any]:
    """The roots as numbers, and to 60 digits if one is close to the unit circle."""
    if len(factor) <= 3:
        low, high = (evaluate(x, point) for x in factor[:2])
        if len(factor) == 2:
            return [-low]
        root = (high * high - 4 * low) ** 0.5
        return [(root - high) / 2, (-root - high) / 2]
    values = [evaluate(x, point) for x in reversed(factor)]
    rough = np.roots([complex(x) for x in values])
    if np.abs(np.abs(rough) - 1).min() > 1e-4:
        return [complex(root) for root in rough]
    context = mpmath.MPContext()
    context.dps = 60
    try:
        return list(
            context.polyroots(values, 200, extraprec=200, roots_init=list(map(complex, rough)))
        )
    except context.NoConvergence:
        raise UndefinedError from None


def is_inside(root: Any) -> bool:
    return bool(1 - abs(root) > 1e-40)


def decays(factor: Polynomial, parameters: Parameters | None) -> Expr:
    """The condition that all roots of a monic factor are inside the unit circle."""
    symbols = sympy.Tuple(*factor).free_symbols
    if not symbols:
        return sympy.sympify(all(map(is_inside, roots_at(factor, {}))))
    if parameters is None:
        if len(factor) <= 3:
            return sympy.And(*(abs(compact(root)) < 1 for root in poly.radical_roots(factor)))
        return sympy.And(*(compact(x) > 0 for x in _schur_cohn(factor)))
    if len(factor) > 2 or not is_plain(*factor):
        short = _at_one(tuple(factor), parameters)
        if short is not None:
            return short
    return sympy.And(*map(parameters.positive, _schur_cohn(factor)))


def _schur_cohn(factor: Polynomial) -> Iterator[Expr]:
    """What must be positive."""
    while len(factor) > 1:
        yield from (1 - factor[0], 1 + factor[0])
        factor = poly.plus(factor, factor[::-1], -factor[0])[1:]
        if not factor:
            return
        factor = poly.monic(factor)


@lru_cache(maxsize=64)
def _at_one(coefficients: tuple[Expr, ...], parameters: Parameters) -> Expr:
    """Queues lose stability as a root passes 1. That condition, if no sample contradicts it."""
    factor, symbols = list(coefficients), sympy.Tuple(*coefficients).free_symbols
    value = poly.at(factor, ONE)
    parts = [x for side in (value, 1 / value) for x, _ in factors(lowest(side))[1] if is_plain(x)]
    options = list(dict.fromkeys(parameters.positive(s * x) for x in parts for s in (1, -1)))
    seen = set()
    for point in parameters.points(symbols):
        try:
            stable = all(map(is_inside, roots_at(factor, point)))
        except UndefinedError:
            continue
        seen.add(stable)
        options = [x for x in options if bool(x.xreplace(point)) == stable]
    return options[0] if options and len(seen) == 2 else None
