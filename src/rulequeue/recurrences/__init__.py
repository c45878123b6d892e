"""Closed forms from rules and from guarded equations."""

from rulequeue.recurrences.balances import Balance, balance
from rulequeue.recurrences.closed import closed_form, generating_function, solve_rules
from rulequeue.recurrences.coefficients import coefficient
from rulequeue.recurrences.solution import Solution, rsolve
from rulequeue.recurrences.sums import moment, total

__all__ = [
    "Balance",
    "Solution",
    "balance",
    "closed_form",
    "coefficient",
    "generating_function",
    "moment",
    "rsolve",
    "solve_rules",
    "total",
]
