"""Multilevel aggregation, for chains on which elimination would fill in."""

from rulequeue.arithmetic import Array
from rulequeue.markov.transitions import Transitions


def iterate(jumps: Transitions, watched: int | None = None) -> Array | None:
    return None
