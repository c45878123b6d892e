"""One fast server against two slow ones, as formulas (section 2 of Wagner, 1994).

Saves mm1_against_mm2.png in the current folder.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy

from rulequeue.queues import Exponential, QueueingSystem

lam, mu, rho = sympy.symbols("lambda mu rho", positive=True)

one = QueueingSystem(Exponential(lam), Exponential(2 * mu)).solve()
two = QueueingSystem(Exponential(lam), Exponential(mu), servers=2).solve()
print("M/M/1 response time:", one.mean_response_time)
print("M/M/2 response time:", two.mean_response_time)

# Both have the utilization rho. One server responds sooner, though its jobs wait longer.
at_load = {lam: 2 * mu * rho}
response = (one.mean_response_time / two.mean_response_time).subs(at_load)
waiting = (one.mean_waiting_time / two.mean_waiting_time).subs(at_load)
print("ratio of response times:", sympy.factor(response))
print("ratio of waiting times:", sympy.factor(waiting))

loads = np.linspace(0.01, 0.95, 95)
for label, solution, style in [("M/M/1, rate 2", one, "-"), ("M/M/2, rate 1 each", two, "--")]:
    curve = sympy.lambdify(rho, solution.mean_response_time.subs(at_load).subs(mu, 1))
    plt.plot(loads, curve(loads), style, label=label)
plt.gca().set(xlabel="utilization", ylabel="mean response time", ylim=(0, 10))
plt.legend()
plt.savefig("mm1_against_mm2.png")
