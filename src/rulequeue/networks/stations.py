"""The stations of a network, as users write them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

from rulequeue.arithmetic import read_count, read_nonnegative, read_positive
from rulequeue.errors import ModelError
from rulequeue.networks.lookup import Name, frozen, is_function, is_list, read_name


class _Outside(Enum):
    OUTSIDE = "outside"

    def __repr__(self) -> str:
        return "OUTSIDE"

    __str__ = __repr__


OUTSIDE = _Outside.OUTSIDE
"""In routing, where the jobs of an open class come from and go to."""


@dataclass(frozen=True)
class Queue:
    """A station where jobs compete for `servers` servers.

    `service` is the mean service time per visit, and `visits` the visits per passage, unless the
    network has routing. Each is a number, a dict by class or a function of the class. `speed`
    multiplies the rate with 1, 2, ... jobs present: a list whose last entry holds from there on,
    or a function of the number of jobs.
    """

    name: Name
    service: Any
    visits: Any = 1
    servers: int = 1
    speed: Any = None

    def __post_init__(self) -> None:
        _check(self)
        if isinstance(self.servers, float) and self.servers == math.inf:
            raise ModelError(f"station {self.name!r} has a server for every job; make it a Delay")
        servers = read_count(self.servers, f"the number of servers of station {self.name!r}", 1)
        object.__setattr__(self, "servers", servers)
        if self.speed is None:
            return
        what = f"the speed of station {self.name!r}"
        if isinstance(self.speed, Mapping):
            speed = frozen(self.speed, _read_speed, what)
        else:
            speed = _read_speed(self.speed, what)
        object.__setattr__(self, "speed", speed)


@dataclass(frozen=True)
class Delay:
    """A station with a server for every job, so that none waits."""

    name: Name
    service: Any
    visits: Any = 1

    def __post_init__(self) -> None:
        _check(self)


def _check(station: Queue | Delay) -> None:
    if station.name is OUTSIDE:
        raise ModelError("OUTSIDE cannot be the name of a station; use text or a number")
    name = read_name(station.name, "station")
    service = frozen(station.service, read_nonnegative, f"the service time of station {name!r}")
    visits = frozen(station.visits, read_nonnegative, f"the visit count of station {name!r}")
    vars(station).update(name=name, service=service, visits=visits)


def _read_speed(speed: Any, what: str) -> Any:
    if is_function(speed):
        return speed
    entries = list(speed) if is_list(speed) else [speed]
    if not entries:
        raise ModelError(f"{what} is an empty list; give the speed with 1, 2, ... jobs")
    return tuple(read_positive(s, f"{what} with {n} jobs") for n, s in enumerate(entries, 1))
