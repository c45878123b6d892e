"""Closed queueing networks as rules: section 7 of D. B. Wagner, "Mathematica as a Performance
Analysis Tool" (1994). The same rules give exact fractions and, on floats, machine code.
"""

from fractions import Fraction

import numpy as np

from rulequeue import ANY, Param, closed_network, compiled, rule

d = Param(np.array([2, 1, 7, 4], dtype=object))  # the demand of each queue
z = Param(Fraction(0))  # the think time


# Convolution: the normalising constant of n jobs in the first k queues.
@rule
def g(n, k):
    return g(n, k - 1) + d.value[k - 1] * g(n - 1, k)


g[0, ANY] = 1
g[ANY, 0] = 0


# Mean value analysis: residence times, throughput and queue lengths with n jobs.
@rule
def r(n):
    return d.value * (1 + q(n - 1))


@rule
def x(n):
    return n / (z.value + sum(r(n)))


@rule
def q(n):
    return x(n) * r(n)


q[0] = 0


# Several classes: n is a tuple, and d has a row for each class. More specific rules fire first.
def one_fewer(n, c):
    return (*n[:c], n[c] - 1, *n[c + 1 :])


@r.rule(tuple)
def _(n):
    return np.array([d.value[c] * (1 + sum(q(one_fewer(n, c)))) for c in range(len(n))])


@x.rule(tuple)
def _(n):
    return np.array(n) / (z.value + r(n).sum(axis=1))


@q.rule(tuple)
def _(n):
    return x(n)[:, None] * r(n) if min(n) >= 0 else 0 * d.value


def show(label, value):
    text = np.array2string(np.asarray(value), separator=", ", formatter={"all": str})
    print(label, "=", text.replace("\n", ""))


print("g(n, k) for n = 1 to 5 and k = 1 to 4")
for n in range(1, 6):
    print(*(f"{g(n, k):6}" for k in range(1, 5)))
show("g(99, 4)/g(100, 4)", Fraction(g(99, 4), g(100, 4)))
show("r(3)", r(3))
show("x(3)", x(3))
demands, think = [[1, 3, 5], [2, 4, 6]], [Fraction(5), Fraction(10)]
with d.override(np.array(demands, dtype=object)), z.override(np.array(think)):
    show("r((3, 3))", r((3, 3)))

print("\nThe same through closed_network")
show("throughput of 100 jobs", closed_network([2, 1, 7, 4], 100).solve().throughput)
print(closed_network([2, 1, 7, 4], population=3).solve())
show("residence times", closed_network(demands, [3, 3], think).solve().residence_time)

print("\nThe same rules on floats, compiled")
fast_g, fast_x = compiled(g, strict=True), compiled(x, strict=True)
with d.override(np.array([2.0, 1.0, 7.0, 4.0])), z.override(0.0):
    print(f"g(99, 4)/g(100, 4) = {fast_g(99, 4) / fast_g(100, 4):.12f}  ({fast_g.backend})")
    print(f"x(3) = {fast_x(3):.12f}  ({fast_x.backend})")
    print(f"x(10,000,000) = {fast_x(10_000_000):.12f}  ({fast_x.backend})")
with d.override(np.array(demands, dtype=float)), z.override(np.array(think, dtype=float)):
    print(f"x((3, 3)) = {fast_x((3, 3))}  ({fast_x.backend})")
    print(f"x((1000, 1000)) = {fast_x((1000, 1000))}  ({fast_x.backend})")
