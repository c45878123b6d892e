"""The arithmetic of symbolic solutions, and estimates of its cost."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rulequeue.arithmetic import Array, Kind, Number, each
from rulequeue.arithmetic.rational_functions import RationalFunctions
from rulequeue.networks.numbers import Numbers


class Formulas(Numbers):
    kind = Kind.SYMBOLIC
    integral = True

    def __init__(self, values: Iterable[Number]) -> None:
        self._field = RationalFunctions(values)

    def lift(self, values: Any) -> Array:
        return each(self._field.quotient, values)

    def export(self, array: Array) -> Array:
        return each(self._field.expression, array)

    def quotients(self, numerators: Array, denominators: Array) -> Array:
        one = self.lift([1])[0]
        return each(lambda a, b: one * a / b, numerators, denominators)

    def words(self, rows: Sequence[Array], population: Sequence[int]) -> float:
        """The terms of the polynomial, counted by choices of monomials and by degree."""
        by_choice, degree = 1, 0
        for row, jobs in zip(rows, population, strict=True):
            unit = row[0].denominator
            for value in row:
                unit = unit * value.denominator / unit.gcd(value.denominator)
            tops = [(value * unit).top for value in row]
            monomials = {powers for top in tops for powers in top.monoms()}
            by_choice *= math.comb(jobs + len(monomials) - 1, max(len(monomials) - 1, 0))
            degree += jobs * max(int(top.total_degree()) for top in tops)
        by_degree = math.comb(degree + len(self._field.atoms), len(self._field.atoms))
        return min(by_choice, by_degree, 10**30) * (1 + sum(population) / 64)

    def seconds(self, words: float, reducing: bool) -> float:
        return 2e-5 + 2e-6 * math.pow(words, 1.3) if reducing else 1e-5 + 3e-8 * words
