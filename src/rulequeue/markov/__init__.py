"""Markov chains from matrices and from rules, in fractions, symbols or floats."""

from rulequeue.markov.chain import CTMC, DTMC
from rulequeue.markov.passage import PassageTime
from rulequeue.markov.vectors import StateArray

__all__ = ["CTMC", "DTMC", "PassageTime", "StateArray"]
