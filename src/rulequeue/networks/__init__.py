"""Product-form queueing networks: closed, open and mixed; exact, float and symbolic."""

from rulequeue.networks.bounds import Bounds
from rulequeue.networks.convolution import Convolution
from rulequeue.networks.curve import PopulationCurve
from rulequeue.networks.enumeration import state_space
from rulequeue.networks.formulas import many_queues, queues_and_delays, two_queues
from rulequeue.networks.mva import MultiClassMVA, SingleClassMVA
from rulequeue.networks.network import Network, closed_network
from rulequeue.networks.solution import Solution, StationSolution
from rulequeue.networks.stations import OUTSIDE, Delay, Queue

__all__ = [
    "OUTSIDE",
    "Bounds",
    "Convolution",
    "Delay",
    "MultiClassMVA",
    "Network",
    "PopulationCurve",
    "Queue",
    "SingleClassMVA",
    "Solution",
    "StationSolution",
    "closed_network",
    "many_queues",
    "queues_and_delays",
    "state_space",
    "two_queues",
]
