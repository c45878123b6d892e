"""Run a model over a grid of values: in this process, on an executor or on a Dask cluster."""

from rulequeue.sweeps.grid import sweep
from rulequeue.sweeps.result import Sweep

__all__ = ["Sweep", "sweep"]
