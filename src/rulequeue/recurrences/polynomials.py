"""Polynomials as lists of coefficients from the constant up, over any field of expressions."""

from itertools import combinations, zip_longest
from typing import TypeAlias

import sympy

from rulequeue.recurrences.algebra import (
    ONE,
    ZERO,
    factors,
    is_plain,
    lowest,
    polynomial_in,
    square_root,
    trimmed,
)
from rulequeue.recurrences.numeric import Expr

Polynomial: TypeAlias = list[Expr]

_X = sympy.Dummy("x")


def at(polynomial: Polynomial, x: Expr) -> Expr:
    return sympy.Add(*(term * x**power for power, term in enumerate(polynomial)))


def monic(polynomial: Polynomial) -> Polynomial:
    return [lowest(term / polynomial[-1]) for term in polynomial]


def plus(first: Polynomial, second: Polynomial, scale: Expr = ONE) -> Polynomial:
    return trimmed([a + scale * b for a, b in zip_longest(first, second, fillvalue=ZERO)])


def times(first: Polynomial, second: Polynomial) -> Polynomial:
    terms: list[list[Expr]] = [[] for _ in range(len(first) + len(second) - 1)]
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            terms[i + j].append(a * b)
    return trimmed([sympy.Add(*parts) for parts in terms])


def derivative(polynomial: Polynomial) -> Polynomial:
    return [power * term for power, term in enumerate(polynomial)][1:]


def divide(top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder."""
    rest, degree = list(top), len(bottom) - 1
    quotient = [ZERO] * (len(top) - degree)
    for place in reversed(range(len(quotient))):
        quotient[place] = lowest(rest.pop() / bottom[-1])
        for offset in range(degree):
            rest[place + offset] -= quotient[place] * bottom[offset]
    return quotient, trimmed(rest)


def inverse(polynomial: Polynomial, modulus: Polynomial) -> Polynomial:
    """The inverse modulo a coprime polynomial."""
    if all(term.is_Rational for term in polynomial + modulus):
        a, b = (sympy.Poly(p[::-1], _X, domain=sympy.QQ) for p in (polynomial, modulus))
        return list(a.invert(b).all_coeffs()[::-1])
    old, new, before, after = modulus, polynomial, [ZERO], [ONE]
    while len(new) > 1:
        quotient, rest = divide(old, new)
        old, new, before, after = new, rest, after, plus(before, times(quotient, after), -ONE)
    if not new:
        raise ZeroDivisionError
    return [lowest(term / new[0]) for term in after]


def common_factor(first: Polynomial, second: Polynomial) -> Polynomial:
    while second:
        first, second = second, divide(first, second)[1]
    return monic(first)


def irreducibles(polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
    """Monic factors, coprime and without repeated roots, and their multiplicities."""
    found = [
        (monic(polynomial_in(factor, _X)), power)
        for factor, power in factors(at(polynomial, _X))[1]
        if factor.has(_X)
    ]
    if not is_plain(*polynomial):  # 2 is the square of sqrt(2), which factoring does not know
        while _split_one(found):
            found = [entry for entry in found if len(entry[0]) > 1]
    return found


def _split_one(found: list[tuple[Polynomial, int]]) -> bool:
    for place, (factor, power) in enumerate(found):
        shared = common_factor(factor, derivative(factor))
        if len(shared) > 1:
            found[place : place + 1] = [(shared, power), (divide(factor, shared)[0], power)]
            return True
    for (i, (first, p)), (j, (second, q)) in combinations(enumerate(found), 2):
        shared = common_factor(first, second)
        if len(shared) > 1:
            found[i], found[j] = (divide(first, shared)[0], p), (divide(second, shared)[0], q)
            found.append((shared, p + q))
            return True
    return False


def radical_roots(factor: Polynomial) -> list[Expr]:
    """The roots of a monic factor of degree 1 or 2; none for a higher degree."""
    if len(factor) == 2:
        return [-factor[0]]
    if len(factor) > 3:
        return []
    root = square_root(factor[1] ** 2 - 4 * factor[0])
    return [(-factor[1] + root) / 2, (-factor[1] - root) / 2]


def integer_roots(expression: Expr, x: Expr) -> list[int]:
    """The integers at which a rational function is zero or infinite, whatever its parameters."""
    linear = [
        polynomial_in(factor, x)
        for factor, _ in factors(expression)[1]
        if factor.free_symbols == {x} and factor.is_polynomial(x)
    ]
    roots = [-terms[0] / terms[1] for terms in linear if len(terms) == 2]
    return [int(root) for root in roots if root.is_Integer]
