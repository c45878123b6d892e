"""Closed forms from rules and from guarded equations."""

from rulequeue.recurrences.coefficients import coefficient
from rulequeue.recurrences.solution import Solution, rsolve

__all__ = ["Solution", "coefficient", "rsolve"]
