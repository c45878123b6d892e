"""Markov chains from matrices and from rules, in fractions, symbols or floats."""

from rulequeue.markov.absorption import Absorption
from rulequeue.markov.chain import CTMC, DTMC
from rulequeue.markov.passage import PassageTime
from rulequeue.markov.simulation import SamplePath
from rulequeue.markov.vectors import StateArray

__all__ = ["CTMC", "DTMC", "Absorption", "PassageTime", "SamplePath", "StateArray"]
