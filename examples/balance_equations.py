"""Queues from their balance equations, written once as rules.

The models are those of section 5 of D. B. Wagner, "Mathematica as a Performance Analysis Tool"
(CU-CS-746-94), and M/E2/1 with symbolic rates, which that paper could solve only in numbers.
"""

from fractions import Fraction

import sympy

from rulequeue import closed_form
from rulequeue.recurrences import balance, generating_function, solve_rules

k, z, lam, mu = sympy.symbols("k z lambda mu")


def mm1(lam, mu):
    """The flow across each cut between k and k + 1 jobs."""

    @balance(normalize=True)
    def p(k):
        return lam * p(k) == mu * p(k + 1)

    return p


def erlang(r, lam, mu):
    """M/E_r/1. The index counts stages of service: each arrival brings r of them."""

    @balance(when=lambda k: k >= r, normalize=True)
    def p(k):
        return (lam + r * mu) * p(k) == lam * p(k - r) + r * mu * p(k + 1)

    @p.rule(when=lambda k: 0 < k < r)
    def _(k):
        return (lam + r * mu) * p(k) == r * mu * p(k + 1)

    @p.rule(0)
    def _(k):
        return lam * p(0) == r * mu * p(1)

    return p


def hyperexponential(lam, shares, rates):
    """M/H2/1. p(k, j) has k jobs, of which one of type j is in service; idle(0) has none."""

    def completions(k):
        return rates[0] * p(k, 0) + rates[1] * p(k, 1)

    @balance(0, normalize=True)
    def idle(k):
        return lam * idle(0) == completions(1)

    @balance(when=lambda k: k > 1)
    def p(k, j):
        return (lam + rates[j]) * p(k, j) == lam * p(k - 1, j) + shares[j] * completions(k + 1)

    @p.rule(1)
    def _(k, j):
        return (lam + rates[j]) * p(1, j) == shares[j] * (lam * idle(0) + completions(2))

    return idle, p


if __name__ == "__main__":
    queue = solve_rules(mm1(lam, mu), k)
    print("M/M/1:", queue)
    print("  stable if", queue.stability)
    print("  mean", queue.mean)

    p = erlang(2, 3, 4)
    print("M/E2/1 at rates 3 and 4:", closed_form(p, k))
    print("  terms", *(p(stages) for stages in range(5)))
    print("  generating function", generating_function(p, z))

    idle, p = hyperexponential(1, [Fraction(1, 4), Fraction(3, 4)], [1, 2])
    print("M/H2/1:", closed_form(p, k, 0) + closed_form(p, k, 1))
    print("  idle", idle(0))

    p = erlang(2, lam, mu)
    print("M/E2/1 in symbols:", closed_form(p, k))
    print("  stable if", solve_rules(p, k).stability)
    print("  mean stages", solve_rules(p, k).mean)
