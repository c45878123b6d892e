"""Product-form queueing networks, as users build and solve them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    has_symbols,
    number_array,
    read_count,
    read_nonnegative,
    read_positive,
)
from rulequeue.display import cell_text
from rulequeue.errors import ModelError
from rulequeue.networks import analysis, approximate, dual
from rulequeue.networks.bounds import Bounds, bottlenecks, bounds
from rulequeue.networks.chains import routes_taken
from rulequeue.networks.curve import PopulationCurve
from rulequeue.networks.layout import Layout, read_layout, station_names
from rulequeue.networks.lookup import Name, frozen, index_of, is_function, is_list
from rulequeue.networks.model import Model
from rulequeue.networks.routing import OUT, Node, read_routes
from rulequeue.networks.rulesets import read_demands
from rulequeue.networks.solution import Solution
from rulequeue.networks.stations import OUTSIDE, Delay, Queue

_APPROXIMATIONS = {"schweitzer": approximate.schweitzer, "linearizer": approximate.linearizer}
_METHODS = ("auto", *analysis.EXACT_SOLVERS, *_APPROXIMATIONS)
_MEASURES = ("throughput", "response_time", "queue_length", "residence_time", "utilization")


@dataclass(frozen=True)
class Network:
    """Stations, and the closed and open classes of jobs that visit them.

    `population`, `arrivals` and `think` are a number, or a dict by class name. `routing` maps
    `(source, target)` to a probability, as a dict or a rule function; an end is a station name, a
    `(station, class)` pair or `OUTSIDE`. A passage of a closed class is one visit to `reference`.

    >>> Network(
    ...     [Queue("cpu", service=10), Delay("users", service=100)],
    ...     routing={("cpu", "cpu"): "4/5", ("cpu", "users"): "1/5", ("users", "cpu"): 1},
    ...     population=2,
    ... ).solve().station("cpu").utilization
    Fraction(3, 5)
    """

    stations: Sequence[Queue | Delay]
    population: Any = None
    arrivals: Any = None
    think: Any = 0
    routing: Any = None
    reference: Any = None
    _layout: Layout = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.stations, Iterable):
            raise ModelError(f"stations is {self.stations!r}; it must be a list of stations")
        own = vars(self)
        own["stations"] = tuple(self.stations)
        own["think"] = frozen(self.think, read_nonnegative, "the think time")
        if self.population is not None:
            own["population"] = frozen(self.population, read_count, "the population")
        if self.arrivals is not None:
            own["arrivals"] = frozen(self.arrivals, read_nonnegative, "the arrival rate")
        if self.routing is not None and not is_function(self.routing):
            own["routing"] = read_routes(self.routing, station_names(self.stations))
        own["_layout"] = self._read()

    @property
    def classes(self) -> tuple[Name, ...]:
        return self._layout.classes

    @property
    def chains(self) -> tuple[tuple[Name, ...], ...]:
        """The groups of classes that jobs switch between."""
        return tuple(tuple(self.classes[c] for c in chain.classes) for chain in self._layout.chains)

    @cached_property
    def service_times(self) -> Array:
        """The mean time of one service, [class, station]."""
        return self._table("service")

    @cached_property
    def visits(self) -> Array:
        """The visits per passage, [class, station]."""
        return self._table("visits")

    @cached_property
    def demands(self) -> Array:
        """The service time per passage, [class, station]."""
        return self._table("demands")

    @cached_property
    def routing_matrix(self) -> Array:
        """The probabilities by [source, target], or by [class, source, next class, target]."""
        layout = self._layout
        matrix = np.zeros((len(layout.classes), len(layout.stations)) * 2, dtype=object)
        for source, target, probability in self._routes():
            if OUT not in (source[1], target[1]):
                matrix[(*source, *target)] = probability
        matrix = number_array(matrix if layout.named else matrix[0, :, 0], layout.kind(None))
        matrix.flags.writeable = False
        return matrix

    @property
    def bottleneck(self) -> Any:
        """For each class, the name of the queue that it saturates first."""
        return bottlenecks(self._model(None))

    def solve(
        self,
        method: str = "auto",
        exact: bool | None = None,
        *,
        tolerance: float = 1e-8,
        max_iterations: int = 500,
    ) -> Solution:
        """The steady state.

        "mva", "convolution" and "enumeration" are exact, and "auto" takes the fastest of them that
        is stable. "schweitzer" and "linearizer" approximate, in floats, and iterate until nothing
        changes by more than `tolerance`.
        """
        layout = self._layout
        if method not in _METHODS:
            raise ModelError(f"method is {method!r}; it must be one of {', '.join(_METHODS)}")
        with np.errstate(all="ignore"):  # `export` refuses what is not finite
            if method in _APPROXIMATIONS:
                if any(map(has_symbols, layout.values())) or exact not in (None, False):
                    raise ModelError(
                        f"{method} approximates in floats; give numbers and exact=False, "
                        "or use method='auto'"
                    )
                solver = partial(
                    _APPROXIMATIONS[method],
                    tolerance=float(read_positive(tolerance, "tolerance")),
                    limit=read_count(max_iterations, "max_iterations", 1),
                )
                model = self._model(False)
                measures = analysis.approximately(model, solver)
            else:
                model = self._model(exact)
                measures, method = analysis.exactly(model, method)
        arrays = [*(getattr(measures, name) for name in _MEASURES), model.visits]
        return Solution(
            layout.classes,
            layout.stations,
            method,
            *(layout.shaped(model.numbers.export(array)) for array in arrays),
            _layout=layout,
            _kind=model.numbers.kind,
        )

    def by_population(self, exact: bool | None = None) -> PopulationCurve:
        """The results of one closed class with 1, 2, ... jobs up to its population, in one pass."""
        layout = self._layout
        jobs = layout.chains[0].population
        if len(layout.classes) > 1 or not jobs:
            raise ModelError(
                "by_population needs one closed class with at least one job; "
                "for other networks use rulequeue.sweep"
            )
        with np.errstate(all="ignore"):
            model = self._model(exact)
            measures = analysis.by_population(model)
        arrays = (model.numbers.export(getattr(measures, name)) for name in _MEASURES)
        return PopulationCurve(layout.stations, np.arange(1, jobs + 1), *arrays, _layout=layout)

    def bounds(self, method: str = "balanced", exact: bool | None = None) -> Bounds:
        """Limits on throughput and response time at any size: "balanced" or "asymptotic"."""
        return bounds(self._model(exact), method)

    def derivative(
        self, measure: str, station: Name, job_class: Name | None = None, exact: bool | None = None
    ) -> Any:
        """The derivative of a measure of `solve()` with respect to one demand.

        >>> closed_network([1, 1], population=1).derivative("throughput", 0)
        Fraction(-1, 4)
        """
        layout = self._layout
        if measure not in _MEASURES:
            raise ModelError(f"measure is {measure!r}; it must be one of {', '.join(_MEASURES)}")
        if job_class is None and len(layout.classes) > 1:
            raise ModelError("the network has several classes; say whose demand with job_class=")
        c = 0 if job_class is None else index_of(job_class, layout.classes, "class")
        k = index_of(station, layout.stations, "station")
        if k in layout.speeds:  # a demand that grows from 0 brings more jobs to the station
            layout = self._read(visitor=(c, k))
        model = Model.solving(layout, layout.kind(exact))
        slopes = dual.derivative(
            model, c, k, lambda varied: getattr(analysis.exactly(varied, "auto")[0], measure)
        )
        return layout.shaped(slopes)

    def plot_routing(self, ax: Any = None) -> Any:
        """The routing as a diagram. Returns the Matplotlib axes."""
        from rulequeue.display import charts

        layout = self._layout
        names = [*layout.stations, OUTSIDE]
        labels: dict[tuple[Any, Any], dict[str, str]] = {}
        for (c, k), (next_c, next_k), probability in self._routes():
            owner = f"{layout.classes[c]}" + f"→{layout.classes[next_c]}" * (next_c != c)
            labels.setdefault((names[k], names[next_k]), {})[owner] = cell_text(probability)
        everyone = set(map(str, layout.classes))
        edges = {
            edge: next(iter(texts.values()))
            if set(texts) == everyone and len(set(texts.values())) == 1
            else ", ".join(f"{owner}: {text}" for owner, text in texts.items())
            for edge, texts in labels.items()
        }
        nodes: dict[Any, Any] = {OUTSIDE: "outside"} if any(OUTSIDE in e for e in edges) else {}
        nodes |= {s.name: "queue" if isinstance(s, Queue) else "delay" for s in self.stations}
        return charts.diagram(nodes, edges, ax=ax)

    def _routes(self) -> list[tuple[Any, Any, Any]]:
        """The routes that jobs take, with the way out that an open row leaves unsaid."""
        layout = self._layout
        if layout.rows is None:
            raise ModelError("this network has visit counts, not routing; give it routing=")
        return [route for chain in layout.chains for route in routes_taken(chain, layout.rows)]

    def _read(self, visitor: Node | None = None) -> Layout:
        given = self.population, self.arrivals, self.think, self.routing, self.reference
        return read_layout(self.stations, *given, visitor)

    def _model(self, exact: bool | None) -> Model:
        return Model.solving(self._layout, self._layout.kind(exact))

    def _table(self, name: str) -> Array:
        model = self._model(None)
        table: Array = self._layout.shaped(model.numbers.export(getattr(model, name)))
        return table


def closed_network(demands: Any, population: Any, think: Any = 0, servers: Any = 1) -> Network:
    """A closed network from demands by [station] or by [class][station].

    Stations and classes are named 0, 1, ...; a dict as `population` names the classes. `servers`
    is a number or one per station, where `math.inf` makes a delay.

    >>> closed_network([2, 1, 7, 4], population=3).solve().throughput
    Fraction(133, 1086)
    """
    rows, nested = read_demands(demands)
    listed = is_list(population) or isinstance(population, Mapping)
    if (len(population) if listed else 1) != len(rows):
        raise ModelError(
            f"the population is {population!r}, but the demands are for {len(rows)} "
            f"class{'es' * (len(rows) > 1)}; give one population for each row of demands"
        )
    if nested and not listed:
        population = [population]
    counts = list(servers) if is_list(servers) else [servers] * len(rows[0])
    if len(counts) != len(rows[0]):
        raise ModelError(f"servers has {len(counts)} entries for {len(rows[0])} stations")
    columns = zip(*rows, strict=True) if nested else rows[0]
    stations = [
        Delay(k, column) if count is None or count == math.inf else Queue(k, column, servers=count)
        for k, (column, count) in enumerate(zip(columns, counts, strict=True))
    ]
    return Network(stations, population, think=think)
