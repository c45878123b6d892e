"""A network as a file gives it, in exact numbers, before settings complete or change it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from rulequeue.arithmetic import Number
from rulequeue.errors import LimitError, ModelError

if TYPE_CHECKING:
    from rulequeue.networks import Network

MAX_STATIONS = 10_000
MAX_DEMANDS = 100_000


@dataclass(frozen=True)
class Station:
    """`service` and `visits` are by class. A delay has None for `servers`."""

    name: str
    service: Mapping[str, Number]
    visits: Mapping[str, Number]
    servers: int | None
    speed: tuple[Number, ...] | None = None

    def with_demand(self, job: str, demand: Number) -> "Station":
        visits = self.visits[job] or 1
        return replace(
            self,
            service={**self.service, job: demand / Fraction(visits)},
            visits={**self.visits, job: visits},
        )


@dataclass(frozen=True)
class Draft:
    classes: tuple[str, ...]
    stations: tuple[Station, ...]
    population: Mapping[str, int] = field(default_factory=dict)
    arrivals: Mapping[str, Number] = field(default_factory=dict)
    think: Mapping[str, Number] = field(default_factory=dict)

    def with_station(self, station: Station) -> "Draft":
        stations = (station if old.name == station.name else old for old in self.stations)
        return replace(self, stations=tuple(stations))

    def network(self, named: bool = True) -> "Network":
        """The model. Unless `named`, its one class has no name and its results no class axis."""
        from rulequeue.networks import Delay, Network, Queue

        for job in self.classes:
            if job not in self.population and job not in self.arrivals:
                key = f"{job}=" * (len(self.classes) > 1)
                raise ModelError(
                    f"the class {job!r} has no population and no arrival rate; give one, as in "
                    f"--population {key}10 or --arrivals {key}0.5 (population= or arrivals= in "
                    "Python), or remove its column"
                )

        def by_class(values: Mapping[str, Number], loosen: bool = True) -> Any:
            ordered = {job: values[job] for job in self.classes if job in values}
            if loosen:
                ordered = {job: loosened(value) for job, value in ordered.items()}
            return (ordered if named else ordered.get(self.classes[0])) if ordered else None

        stations = [
            Delay(s.name, by_class(s.service), by_class(s.visits))
            if s.servers is None
            else Queue(s.name, by_class(s.service), by_class(s.visits), s.servers, s.speed)
            for s in self.stations
        ]
        return Network(
            stations,
            population=by_class(self.population, loosen=False),
            arrivals=by_class(self.arrivals),
            think=by_class(self.think) or 0.0,
        )


def loosened(value: Number) -> Number:
    """A float where `exact=True` would read that float back as the same value.

    So a loaded model solves in floats, and a third in the file is still a third when asked for.
    """
    if isinstance(value, int | Fraction) and value < 1e300:
        return float(value) if Fraction(repr(float(value))) == value else value
    return value


def check_size(stations: int, classes: int) -> None:
    if stations > MAX_STATIONS or stations * classes > MAX_DEMANDS:
        raise LimitError(
            f"it has {stations:,} or more stations and {classes:,} classes; the limits are "
            f"{MAX_STATIONS:,} stations and {MAX_DEMANDS:,} demands"
        )
