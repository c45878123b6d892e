"""Model files: JMVA networks, PEPA models and spreadsheets of demands."""

from rulequeue.formats.loading import load, what_if_values

__all__ = ["load", "what_if_values"]
