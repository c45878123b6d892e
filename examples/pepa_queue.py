"""An M/M/1/3 queue in PEPA: exact measures, formulas in λ and μ, and a passage time."""

import sympy

from rulequeue.pepa import parse

QUEUE = """
// One server, and room for three jobs in all.
lambda = 2;
mu = 4;

Empty = (join, lambda).One;
One   = (join, lambda).Two  + (leave, mu).Empty;
Two   = (join, lambda).Full + (leave, mu).One;
Full  = (leave, mu).Two;

Empty
"""
JOBS = {"Empty": 0, "One": 1, "Two": 2, "Full": 3}


def measures(solution):
    number = sum(jobs * solution.population[state] for state, jobs in JOBS.items())
    throughput = solution.throughput["leave"]
    return {
        "throughput": throughput,
        "loss probability": solution.probability("Full"),
        "mean number": number,
        "mean response time": number / throughput,  # Little's law
    }


model = parse(QUEUE)
exact = model.solve(exact=True)
print(exact, end="\n\n")
for name, value in measures(exact).items():
    print(f"{name}: {value}")

lam, mu = sympy.symbols("λ μ", positive=True)
formulas = model.with_rates(lambda_=lam, mu=mu).solve()
print()
for name, value in measures(formulas).items():
    print(f"{name} = {sympy.factor(value)}")

filling = model.passage_time("Empty", "Full")
print(f"\nfrom empty to full: mean {filling.mean:g}, 95th percentile {filling.percentile(95):.2f}")
