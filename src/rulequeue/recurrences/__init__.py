"""Closed forms from rules and from guarded equations."""

from rulequeue.recurrences.coefficients import coefficient

__all__ = ["coefficient"]
