"""PEPA, the stochastic process algebra: read a model, derive its states, and solve it."""

from rulequeue.pepa.model import Model, parse
from rulequeue.pepa.solution import Solution

__all__ = ["Model", "Solution", "parse"]
