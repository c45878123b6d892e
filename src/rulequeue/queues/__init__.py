"""Single queues, from a pair of laws, and quasi-birth-death chains of a user's own."""

from rulequeue.queues.blocks import Blocks
from rulequeue.queues.density import Density
from rulequeue.queues.fitting import fit
from rulequeue.queues.laws import Deterministic
from rulequeue.queues.named_laws import (
    IPP,
    Coxian,
    Erlang,
    Exponential,
    Hyperexponential,
    Hypoexponential,
)
from rulequeue.queues.phase_type import PhaseType
from rulequeue.queues.quasi_birth_death import QuasiBirthDeath, QuasiBirthDeathSolution
from rulequeue.queues.solution import Solution
from rulequeue.queues.streams import MAP, MMPP
from rulequeue.queues.system import QueueingSystem, Setup

__all__ = [
    "IPP",
    "MAP",
    "MMPP",
    "Blocks",
    "Coxian",
    "Density",
    "Deterministic",
    "Erlang",
    "Exponential",
    "Hyperexponential",
    "Hypoexponential",
    "PhaseType",
    "QuasiBirthDeath",
    "QuasiBirthDeathSolution",
    "QueueingSystem",
    "Setup",
    "Solution",
    "fit",
]
