"""M/G/1 from the density of its service time (section 6 of Wagner, 1994).

Saves pollaczek_khinchine.png in the current folder.
"""

import sympy
from sympy import Eq, Function, exp

from rulequeue import rsolve
from rulequeue.queues import Density, Deterministic, Exponential, QueueingSystem

lam, mu, t, z = sympy.symbols("lambda mu t z", positive=True)
n = sympy.Symbol("n", integer=True, nonnegative=True)

mm1 = QueueingSystem(Exponential(lam), Density(mu * exp(-mu * t), t)).solve()
print("M/M/1 generating function:", mm1.generating_function(z))

# A quarter of the jobs are served at the arrival rate, and the others at twice that.
density = lam * exp(-lam * t) / 4 + 3 * (2 * lam) * exp(-2 * lam * t) / 4
mh2 = QueueingSystem(Exponential(lam), Density(density, t)).solve()
print("M/H2/1 by the transform:", mh2.probability(n))

# The same queue by its balance equations: a(n) and b(n) have a slow or a fast job in service.
# The empty state is split between them as the next job will be.
a, b = Function("a"), Function("b")
done = a(n + 1) + 2 * b(n + 1)
chain = rsolve(
    [
        Eq(a(0), (a(1) + 2 * b(1)) / 4),
        Eq(b(0), 3 * (a(1) + 2 * b(1)) / 4),
        (Eq(2 * a(n), a(n - 1) + done / 4), n >= 1),
        (Eq(3 * b(n), b(n - 1) + 3 * done / 4), n >= 1),
    ],
    [a(n), b(n)],
    n,
    normalize=True,
)
print("M/H2/1 by rsolve:", sympy.expand(chain[a(n)] + chain[b(n)]))

md1 = QueueingSystem(Exponential(3), Deterministic("1/4"))
exact, floats = md1.solve(), md1.solve(exact=False)
print("M/D/1 generating function:", exact.generating_function(z))
print("M/D/1 terms:", *(f"{floats.probability(k):.6g}" for k in range(15)))
print("M/D/1 moments:", exact.moment(1), exact.moment(2))
print(f"M/D/1 p(199): {floats.probability(199):.12e}")
floats.plot(up_to=14).figure.savefig("pollaczek_khinchine.png")
