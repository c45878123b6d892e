"""What `Network.by_population` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.display import Record, Tabular
from rulequeue.networks.bounds import curve_bounds
from rulequeue.networks.layout import Layout
from rulequeue.networks.lookup import Name
from rulequeue.networks.model import Model
from rulequeue.networks.numbers import Floats
from rulequeue.networks.solution import plotted

_MOST_PLOTTED = 2000


@dataclass(frozen=True, repr=False, eq=False)
class PopulationCurve(Tabular):
    """One closed class with 1, 2, ... jobs. The first axis of each measure is `population`."""

    stations: tuple[Name, ...]
    population: Array
    throughput: Array
    response_time: Array
    queue_length: Array
    residence_time: Array
    utilization: Array
    _layout: Layout = field(kw_only=True)

    def records(self) -> list[Record]:
        """A row for each population."""
        return [
            {
                "population": jobs,
                "throughput": self.throughput.item(i),
                "response_time": self.response_time.item(i),
            }
            | {
                f"{measure}[{station}]": getattr(self, measure).item(i, k)
                for measure in ("utilization", "queue_length")
                for k, station in enumerate(self.stations)
            }
            for i, jobs in enumerate(self.population.tolist())
        ]

    def plot_throughput(self, ax: Any = None) -> Any:
        """Throughput against population, with its bounds. Returns the Matplotlib axes."""
        return self._plot(self.throughput, "throughput", ax)

    def plot_response_time(self, ax: Any = None) -> Any:
        """Response time against population, with its bounds. Returns the Matplotlib axes."""
        return self._plot(self.response_time, "response time", ax)

    def _plot(self, values: Array, label: str, ax: Any) -> Any:
        from rulequeue.display import charts

        shown = np.unique(np.linspace(0, len(values) - 1, _MOST_PLOTTED).astype(int))
        jobs, series = self.population[shown], {label: plotted(values[shown])}
        plotted(list(self._layout.values()))
        limits = curve_bounds(Model.of(self._layout, Floats()), jobs, balanced=True)
        lower, upper = limits[:2] if label == "throughput" else limits[2:]
        bounds = {"upper bound": upper, "lower bound": lower}
        return charts.lines(jobs, series, xlabel="population", ylabel=label, bounds=bounds, ax=ax)
