"""Property tests for your own rule sets: Hypothesis strategies and the operational laws."""

from rulequeue.testing.laws import check_means, check_operational_laws
from rulequeue.testing.strategies import demands, networks, populations

__all__ = ["check_means", "check_operational_laws", "demands", "networks", "populations"]
