"""What `Network.solve` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, read_count
from rulequeue.display import Record, Table, Tabular
from rulequeue.errors import ModelError
from rulequeue.networks import distributions
from rulequeue.networks.analysis import EXACT_SOLVERS
from rulequeue.networks.bounds import busiest
from rulequeue.networks.choice import numbers_for
from rulequeue.networks.layout import Layout
from rulequeue.networks.lookup import Name, index_of
from rulequeue.networks.model import Model
from rulequeue.networks.numbers import Numbers, nonzero

_BY_STATION = (
    "visits",
    "throughput",
    "utilization",
    "queue_length",
    "residence_time",
    "time_per_visit",
)


@dataclass(frozen=True, repr=False)
class StationSolution(Tabular):
    """One station, for one class or for all together."""

    name: Name
    visits: Number
    """Per passage."""
    throughput: Number
    """Visits completed per unit of time."""
    utilization: Number
    queue_length: Number
    residence_time: Number
    """Per passage, over all its visits."""
    time_per_visit: Number

    @property
    def response_time(self) -> Number:
        """The station's own response time: `time_per_visit`."""
        return self.time_per_visit

    def records(self) -> list[Record]:
        return [{"station": self.name} | {name: getattr(self, name) for name in _BY_STATION}]


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Tabular):
    """The steady state of a network.

    `throughput` and `response_time` are by class, and the other measures by [class, station].
    With one unnamed class the class axis is dropped.
    """

    classes: tuple[Name, ...]
    stations: tuple[Name, ...]
    method: str
    throughput: Any
    """Passages per unit of time."""
    response_time: Any
    """Per passage, without think time."""
    queue_length: Array
    """The mean number of jobs, those in service included."""
    residence_time: Array
    """Per passage, over all its visits."""
    utilization: Array
    """The share of time that one server is busy. At a delay, the mean number of jobs."""
    visits: Array
    _layout: Layout = field(kw_only=True)
    _kind: Kind = field(kw_only=True)

    @cached_property
    def time_per_visit(self) -> Array:
        """Waiting and service in one visit; 0 where a class does not visit."""
        times: Array = self._layout.shaped(self._per_visit[1])
        return times

    @cached_property
    def bottleneck(self) -> Name:
        """The queue that works closest to its capacity."""
        throughput = self._rows("throughput")
        model = Model.solving(self._layout, self._kind, *throughput)
        return busiest(model, model.numbers.lift(throughput) @ model.demands)

    @cached_property
    def normalizing_constant(self) -> Number:
        """The sum of the product-form weights of all states."""
        return distributions.normalizing_constant(self._exact_model("a normalising constant"))

    @cached_property
    def log_normalizing_constant(self) -> Number:
        """Its natural logarithm: a float, or a formula if the model has symbols."""
        return distributions.log_normalizing_constant(self._exact_model("a normalising constant"))

    def station(self, name: Name, job_class: Name | None = None) -> StationSolution:
        """The measures of one station, for one class or for all together."""
        k = index_of(name, self.stations, "station")
        if job_class is not None or len(self.classes) == 1:
            c = 0 if job_class is None else index_of(job_class, self.classes, "class")
            return StationSolution(name, **self._entry(c, k))
        numbers = self._numbers()
        x = numbers.lift(self._rows("throughput"))
        visits, use, jobs = (
            numbers.lift(self._rows(measure)[:, k])
            for measure in ("visits", "utilization", "queue_length")
        )
        passages = sum(x[chain.classes[0]] for chain in self._layout.chains) or 1
        flow, present = x @ visits, jobs.sum()
        totals = (
            flow / passages,
            flow,
            use.sum(),
            present,
            present / passages,
            present / (flow or 1),
        )
        return StationSolution(name, *numbers.export(np.array(totals, numbers.dtype)).tolist())

    def marginal(self, name: Name, up_to: int | None = None) -> Array:
        """The probability of 0, 1, ... jobs at a station, all classes together.

        It runs to the closed population, or with open classes until less than 1e-12 is left.
        """
        k = index_of(name, self.stations, "station")
        last = None if up_to is None else read_count(up_to, "up_to")
        return distributions.marginal(self._exact_model("a marginal distribution"), k, last)

    def plot_marginal(self, name: Name, up_to: int | None = None, ax: Any = None) -> Any:
        """Bars of `marginal`, without a tail too small to see. Returns the Matplotlib axes."""
        from rulequeue.display import charts

        chances = plotted(self.marginal(name, up_to))
        if up_to is None:
            chances = chances[: np.flatnonzero(chances >= chances.max() / 1000)[-1] + 1]
        jobs = range(len(chances))
        return charts.bars(jobs, chances, xlabel=f"jobs at {name}", ylabel="probability", ax=ax)

    def records(self) -> list[Record]:
        """A row for each class and station."""
        x, r = self._rows("throughput"), self._rows("response_time")
        return [
            {"class": job_class, "station": station}
            | self._entry(c, k)
            | {"system_throughput": x.item(c), "system_response_time": r.item(c)}
            for c, job_class in enumerate(self.classes)
            for k, station in enumerate(self.stations)
        ]

    def _tables(self) -> list[Table]:
        x, r = self._rows("throughput"), self._rows("response_time")
        totals, details = [], []
        for c, name in enumerate(self.classes):
            label = {"class": name} if self._layout.named else {}
            totals.append(label | {"throughput": x.item(c), "response_time": r.item(c)})
            details += [
                label | {"station": station} | self._entry(c, k)
                for k, station in enumerate(self.stations)
            ]
        how = "Solved" if self.method in EXACT_SOLVERS else "Approximated"
        return [Table(totals, f"{how} by {self.method}"), Table(details)]

    def _rows(self, measure: str) -> Array:
        """A measure with its class axis."""
        values = getattr(self, measure)
        dtype = float if self._kind is Kind.FLOAT else object
        return np.asarray(values if self._layout.named else [values], dtype=dtype)

    def _entry(self, c: int, k: int) -> Record:
        flow, time = self._per_visit
        own = {"throughput": flow.item(c, k), "time_per_visit": time.item(c, k)}
        at = (c, k) if self._layout.named else (k,)
        return {m: own[m] if m in own else getattr(self, m).item(*at) for m in _BY_STATION}

    @cached_property
    def _per_visit(self) -> tuple[Array, Array]:
        """The throughput of each station and the time of one visit."""
        x, visits, residence = map(self._rows, ("throughput", "visits", "residence_time"))
        if (visits == 1).all():
            return np.broadcast_to(x[:, None], visits.shape), residence
        numbers = self._numbers()
        x, visits, residence = map(numbers.lift, (x, visits, residence))
        times = residence / np.where(nonzero(visits), visits, 1)
        return numbers.export(x[:, None] * visits), numbers.export(times)

    def _numbers(self) -> Numbers:
        measures = "throughput", "visits", "utilization", "queue_length", "residence_time"
        values = (value for measure in measures for value in self._rows(measure).flat)
        return numbers_for(
            self._kind, values, large=sum(c.population or 0 for c in self._layout.chains) > 50
        )

    def _exact_model(self, wanted: str) -> Model:
        if self.method not in EXACT_SOLVERS:
            raise ModelError(f"{self.method} gives only means; for {wanted} use method='auto'")
        return Model.solving(self._layout, self._kind)


def plotted(values: Any) -> Array:
    """Results as floats for a plot."""
    try:
        return np.array(values, dtype=float)
    except TypeError:
        raise ModelError("a result with symbols cannot be plotted; put numbers for them") from None
