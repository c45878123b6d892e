"""A network after its checks: every name resolved to a position, every function called."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    kind_of,
    number_array,
    read_count,
    read_nonnegative,
)
from rulequeue.errors import ModelError
from rulequeue.networks.chains import Chain, Graph, find_chains, read_references
from rulequeue.networks.lookup import UNNAMED, Name, by_class, is_function
from rulequeue.networks.routing import Node, Rows, expand, routes_of, stated_routes, switched_to
from rulequeue.networks.speeds import exact_ratio, read_speeds
from rulequeue.networks.stations import Delay, Queue
from rulequeue.networks.traffic import chain_visits


@dataclass(frozen=True)
class Layout:
    """Numbers are as the user gave them. Tables are [class][station]."""

    stations: tuple[Name, ...]
    classes: tuple[Name, ...]
    named: bool
    chains: tuple[Chain, ...]
    arrivals: Sequence[Number | None]
    think: Sequence[Number]
    service: Sequence[Sequence[Number]]
    visits: Sequence[Sequence[Number]]
    """Under routing, only whether a class visits: the counts come from `visit_counts`."""
    rows: Rows | None
    servers: tuple[int | None, ...]
    """None at a delay."""
    speeds: Mapping[int, tuple[Number, ...]]
    absorbed: Sequence[Number]
    """Numbers that were dropped or divided out, but still count towards the kind of result."""
    _counts: dict[Kind, Array] = field(default_factory=dict, init=False)

    def values(self) -> Iterator[Number]:
        yield from self.absorbed
        yield from (rate for rate in self.arrivals if rate is not None)
        yield from self.think
        routes = [row.values() for row in (self.rows or {}).values()]
        for row in (*self.service, *self.visits, *self.speeds.values(), *routes):
            yield from row

    def kind(self, exact: bool | None) -> Kind:
        return kind_of(self.values(), exact)

    def visit_counts(self, kind: Kind) -> Array:
        if self.rows is None:
            return number_array(self.visits, kind)
        if kind not in self._counts:
            counts: list[list[Number]] = [[0] * len(self.stations) for _ in self.classes]
            for chain in self.chains:
                for (c, k), count in chain_visits(chain, self.rows, self.arrivals, kind).items():
                    counts[c][k] = count
            self._counts[kind] = number_array(counts, kind)
        return self._counts[kind]

    def shaped(self, values: Array) -> Any:
        """A result whose first axis is the class, as users get it."""
        if self.named or values.ndim > 1:
            result = np.array(values if self.named else values[0])
            result.flags.writeable = False
            return result
        return values.item(0)

    def chain_text(self, chain: Chain) -> str:
        return f"class {self.classes[chain.classes[0]]!r}"


def read_layout(
    stations: Sequence[Queue | Delay],
    population: Any,
    arrivals: Any,
    think: Any,
    routing: Any,
    reference: Any,
    visitor: Node | None = None,
) -> Layout:
    """Check a network. Its per-class values have been through `frozen`.

    Speeds are read as far as jobs can be at a station, counting those of `visitor` at its station.
    """
    names = station_names(stations)
    classes, named = _class_names(stations, population, arrivals, routing)
    jobs = by_class(population, classes, read_count, "the population")
    rates = by_class(arrivals, classes, read_nonnegative, "the arrival rate")
    for name, count, rate in zip(classes, jobs, rates, strict=True):
        if count is not None and rate is not None:
            raise ModelError(f"class {name!r} has a population and arrivals; give it only one")

    times = by_class(think, classes, read_nonnegative, "the think time")
    absorbed = [time for time in times if time is not None]
    rows = None
    if routing is None:
        chains = [
            Chain((c,), (jobs[c] or 0) if rate is None else None) for c, rate in enumerate(rates)
        ]
        visited = None
    else:
        if is_function(routing):
            routing = routes_of(routing, names, classes if named else None, arrivals is not None)
        absorbed += routing.values()
        rows, named_sources = expand(routing, names, classes)
        graph = Graph(rows, names, classes, named)
        chains = find_chains(graph, named_sources, jobs, rates, read_references(reference, graph))
        visited = {node for chain in chains for node in chain.nodes}

    columns = [_column(station, k, classes, visited) for k, station in enumerate(stations)]
    service = [list(row) for row in zip(*(column[0] for column in columns), strict=True)]
    visits = [list(row) for row in zip(*(column[1] for column in columns), strict=True)]
    if routing is None and reference is not None:
        absorbed += [count for row in visits for count in row]
        _rescale(visits, chains, reference, Graph({}, names, classes, named))
    layout = Layout(
        names,
        classes,
        named,
        tuple(chains),
        rates,
        _chain_think(think, times, classes, chains),
        service,
        visits,
        rows,
        tuple(station.servers if isinstance(station, Queue) else None for station in stations),
        {},
        absorbed,
    )
    _check_work(layout)
    return _with_speeds(layout, stations, visitor)


def station_names(stations: Sequence[Queue | Delay]) -> tuple[Name, ...]:
    names: dict[Name, None] = {}
    for station in stations:
        if not isinstance(station, Queue | Delay):
            raise ModelError(f"{station!r} is not a station; use Queue(...) or Delay(...)")
        if station.name in names:
            raise ModelError(f"two stations are named {station.name!r}; rename one")
        names[station.name] = None
    if not names:
        raise ModelError("the network has no stations; give at least one")
    return tuple(names)


def _class_names(
    stations: Sequence[Queue | Delay], population: Any, arrivals: Any, routing: Any
) -> tuple[tuple[Name, ...], bool]:
    given = [value for value in (population, arrivals) if value is not None]
    if not given:
        raise ModelError("the network has no jobs; give it a population or arrivals")
    if not all(isinstance(value, dict | tuple) or is_function(value) for value in given):
        if len(given) == 1:
            return (UNNAMED,), False
        raise ModelError(
            "a network with both a population and arrivals has several classes; "
            "give each as a dict by class name"
        )
    names: list[Name] = []
    for value in given:
        if not is_function(value):
            names += value if isinstance(value, dict) else range(len(value))
    served = [name for s in stations if isinstance(s.service, dict) for name in s.service]
    routes = stated_routes(routing)
    if any(map(is_function, given)) or is_function(routing):
        names += served
    else:
        names += [name for route in routes for _, name in route if name in served]
    leaving = {name for (_, name), _ in routes}
    for name in switched_to(routes, names):
        if name not in leaving:  # named only once, it may be a slip
            raise ModelError(
                f"in routing, there is no class {name!r}; if jobs do switch to it, give it "
                "a route of its own, a service time, or a population or arrival rate of 0"
            )
        names.append(name)
    if not names:
        raise ModelError("the network has no classes; name them in population or arrivals")
    return tuple(dict.fromkeys(names)), True


def _column(
    station: Queue | Delay, k: int, classes: tuple[Name, ...], visited: set[Node] | None
) -> tuple[list[Number], list[Number]]:
    """The service times and visits of one station, by class."""
    place = f"station {station.name!r}"
    service = by_class(station.service, classes, read_nonnegative, f"the service time of {place}")
    visits = by_class(station.visits, classes, read_nonnegative, f"the visit count of {place}")
    stated = isinstance(station.visits, dict | tuple) or is_function(station.visits)
    if visited is not None:
        if any(count != 1 for count in visits):
            raise ModelError(f"{place} has visits, but routing decides them; give only one")
        visits, stated = [int((c, k) in visited) for c in range(len(classes))], True
    for c, time in enumerate(service):
        if time is None and stated and visits[c] not in (None, 0):
            raise ModelError(f"class {classes[c]!r} visits {place} but has no service time there")
        if time is None or visits[c] is None:
            service[c], visits[c] = 0 if time is None else time, 0
    return service, visits


def _rescale(visits: list[list[Number]], chains: list[Chain], reference: Any, graph: Graph) -> None:
    """Make a passage of each closed class one visit to its reference station."""
    for c, k in read_references(reference, graph).items():
        if chains[c].population is not None:
            if visits[c][k] == 0:
                raise ModelError(f"the reference, {graph.text((c, k))}, has no visits")
            visits[c] = [exact_ratio(count, visits[c][k]) for count in visits[c]]


def _chain_think(
    think: Any, times: list[Any], classes: tuple[Name, ...], chains: list[Chain]
) -> list[Number]:
    shared = not isinstance(think, dict | tuple) and not is_function(think)
    some_closed = any(chain.population is not None for chain in chains)
    result = []
    for chain in chains:
        stated = list(dict.fromkeys(times[c] for c in chain.classes if times[c] not in (None, 0)))
        name = classes[chain.classes[0]]
        if chain.population is None and stated and not (shared and some_closed):
            raise ModelError(f"class {name!r} is open and cannot think; use a Delay station")
        if len(stated) > 1:
            raise ModelError(
                f"the classes that {name!r} switches with have the think times {stated}; "
                "a chain has one, so use a Delay station"
            )
        result.append(stated[0] if stated and chain.population is not None else 0)
    return result


def _check_work(layout: Layout) -> None:
    for chain, think in zip(layout.chains, layout.think, strict=True):
        pairs = (
            pair
            for c in chain.classes
            for pair in zip(layout.service[c], layout.visits[c], strict=True)
        )
        if chain.population and think == 0 and all(0 in pair for pair in pairs):
            raise ModelError(
                f"{layout.chain_text(chain)} has jobs but no demand and no think time, so its "
                "throughput is unbounded; give it a demand, or a population of 0"
            )


def _with_speeds(layout: Layout, stations: Sequence[Queue | Delay], visitor: Node | None) -> Layout:
    speeds, absorbed = {}, list(layout.absorbed)
    service = [list(row) for row in layout.service]
    for k, station in enumerate(stations):
        if isinstance(station, Queue) and station.speed is not None:
            visiting = [
                0 not in (service[c][k], visits[k]) or (c, k) == visitor
                for c, visits in enumerate(layout.visits)
            ]
            users = [chain for chain in layout.chains if any(visiting[c] for c in chain.classes)]
            is_open = any(chain.population is None for chain in users)
            jobs = None if is_open else sum(chain.population or 0 for chain in users)
            speeds[k], factors, given = read_speeds(station, layout.classes, visiting, jobs)
            absorbed += [*given, *(row[k] for row in service)]
            for row, factor in zip(service, factors, strict=True):
                row[k] = exact_ratio(row[k], factor)
    return replace(layout, service=service, speeds=speeds, absorbed=absorbed) if speeds else layout
