"""Two computers and one repair shop (Wagner 1994, section 3), as a formula and as numbers.

The computer in use fails on any day with probability p, and a repair takes two days.
"""

from sympy import Symbol, factor

from rulequeue.markov import DTMC

STATES = ["both up", "one just failed", "one half repaired", "both down"]


def reliability(p):
    rows = [
        [1 - p, p, 0, 0],
        [0, 0, 1 - p, p],
        [1 - p, p, 0, 0],
        [0, 1, 0, 0],
    ]
    return DTMC(rows, STATES)


formulas = reliability(Symbol("p"))
for state, share in formulas.steady_state().to_dict().items():
    print(f"{state}: {factor(share)}")
print("eigenvalues:", *formulas.eigenvalues(), sep="\n  ")

chain = reliability(0.9)
print("\nAt p = 0.9, starting with both up:")
for days in range(100, 1001, 100):
    print(f"{days:5}", *(f"{share:10.6g}" for share in chain.transient(days, "both up")))
print("limit", *(f"{share:10.6g}" for share in chain.steady_state()))
