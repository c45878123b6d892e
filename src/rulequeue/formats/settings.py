"""Settings applied to a network from a file: its workload, and single demands or servers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rulequeue.arithmetic import Kind, convert, read_count, read_nonnegative
from rulequeue.errors import ModelError
from rulequeue.formats.drafts import Draft, Station
from rulequeue.formats.source import tidy_name

WORKLOAD = ("population", "arrivals", "think")


def apply_settings(draft: Draft, settings: Mapping[str, Any]) -> Draft:
    """`population.web=3` is short for `population={"web": 3}`; `cpu.web` is one demand."""
    workload: dict[str, dict[str | None, Any]] = {name: {} for name in WORKLOAD}
    changed: dict[tuple[str, str | None], str] = {}
    for name, value in settings.items():
        head, dot, job = name.partition(".")
        if head not in WORKLOAD:
            station, part = find_target(draft, name)
            earlier = changed.setdefault((station.name, part), name)
            if earlier != name:
                raise ModelError(f"{earlier!r} and {name!r} set the same value; keep one")
            draft = draft.with_station(_changed(station, part, name, value))
        elif value is not None:
            for key, item in _by_class({job: value} if dot else value, head, draft).items():
                if key in workload[head]:
                    raise ModelError(f"the {head} of {key!r} is given twice; keep one")
                workload[head][key] = item
    return _set_workload(draft, workload)


def find_name(name: Any, names: Iterable[str]) -> str | None:
    """The name as the file spells it. Letter case counts only where it tells two names apart."""
    names, wanted = list(names), tidy_name(str(name))
    if wanted in names:
        return wanted
    matches = [known for known in names if known.casefold() == wanted.casefold()]
    return matches[0] if len(matches) == 1 else None


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)


def _by_class(value: Any, what: str, draft: Draft) -> dict[str | None, Any]:
    """Values by the file's class names, or a lone value under None."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str):
        if len(value) != len(draft.classes):
            raise ModelError(
                f"{what} has {len(value)} values, and the classes are {listed(draft.classes)}; "
                "give one for each, or a dict by class"
            )
        value = dict(zip(draft.classes, value, strict=True))
    if not isinstance(value, Mapping):
        return {None: value}
    values: dict[str | None, Any] = {}
    for name, item in value.items():
        job = find_name(name, draft.classes)
        if job is None:
            raise ModelError(
                f"{what} names the class {name!r}, but the classes are {listed(draft.classes)}"
            )
        if job in values:
            raise ModelError(f"the {what} of {job!r} is given twice; keep one")
        values[job] = item
    return values


def _set_workload(draft: Draft, given: dict[str, dict[str | None, Any]]) -> Draft:
    for what, other in (("population", "arrivals"), ("arrivals", "population")):
        if None in given[what]:
            free = [job for job in draft.classes if job not in {*given[what], *given[other]}]
            fitting = [job for job in free if job in getattr(draft, what)] or free
            if len(fitting) != 1:
                raise ModelError(
                    f"{what} is a single value, and the classes are {listed(draft.classes)}; give "
                    f"each class a population or an arrival rate by name, as in --{what} "
                    f"{draft.classes[0]}=2 ({what}={{{draft.classes[0]!r}: 2}} in Python)"
                )
            given[what][fitting[0]] = given[what].pop(None)
    for job in given["population"]:
        if job in given["arrivals"]:
            raise ModelError(f"the class {job!r} has a population and an arrival rate; keep one")

    def merged(what: str, other: str, read: Callable[[Any, str], Any]) -> dict[str, Any]:
        kept = {job: v for job, v in getattr(draft, what).items() if job not in given[other]}
        label = "arrival rate" if what == "arrivals" else what
        return kept | {str(j): read(v, f"the {label} of {j!r}") for j, v in given[what].items()}

    population = merged("population", "arrivals", read_count)
    arrivals = merged("arrivals", "population", read_nonnegative)
    think = given["think"]
    if None in think:
        think = dict.fromkeys(population or draft.classes, think.pop(None)) | think
    times = {str(j): read_nonnegative(v, f"the think time of {j!r}") for j, v in think.items()}
    for job in arrivals:
        if times.pop(job, 0):
            raise ModelError(
                f"the class {job!r} is open, so it has no think time; add a delay station instead"
            )
    return replace(draft, population=population, arrivals=arrivals, think=times)


def find_target(draft: Draft, name: str) -> tuple[Station, str | None]:
    """The station that a setting changes, and the class of the demand, or None for its servers."""
    stations = {station.name: station for station in draft.stations}
    found, job = find_name(name, stations), None
    if found is None:
        for cut in (i for i, letter in enumerate(name) if letter == "."):
            part = name[cut + 1 :]
            job = "servers" if part.lower() == "servers" else find_name(part, draft.classes)
            found = job and find_name(name[:cut], stations)
            if found:
                break
    if not found:
        raise ModelError(
            f"the setting {name!r} is unknown; there are {', '.join(WORKLOAD)}, and STATION, "
            f"STATION.CLASS or STATION.servers for the stations {listed(stations)}"
        )
    station = stations[found]
    if station.speed is not None or (job == "servers" and station.servers is None):
        kind = "a delay" if station.servers is None else "load-dependent"
        raise ModelError(f"{name!r} cannot be set, as {found!r} is {kind}; change the file")
    if job == "servers":
        return station, None
    if job is None and len(draft.classes) > 1:
        raise ModelError(
            f"the setting {name!r} needs a class, as in {found}.{draft.classes[0]}; "
            f"the classes are {listed(draft.classes)}"
        )
    return station, job or draft.classes[0]


def _changed(station: Station, job: str | None, name: str, value: Any) -> Station:
    if job is None:
        servers = read_count(value, f"the number of servers of {station.name!r}", 1)
        return replace(station, servers=servers)
    demand = read_nonnegative(value, f"the demand {name!r}")
    if isinstance(demand, float):
        demand = convert(demand, Kind.EXACT)
    return station.with_demand(job, demand)
