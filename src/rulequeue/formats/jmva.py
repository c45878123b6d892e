"""The models that JMVA, of the Java Modelling Tools, saves. Stored solutions are not read."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from rulequeue.formats.drafts import Draft, Station, check_size
from rulequeue.formats.markup import Element, parse_xml
from rulequeue.formats.numerals import Numerals
from rulequeue.formats.settings import find_name
from rulequeue.formats.source import Source
from rulequeue.formats.whatif import WhatIf, read_what_if

_PROPORTION_TOLERANCE = Fraction(1, 10**9)


def read_jmva(source: Source, decimal: str | None) -> tuple[Draft, WhatIf | None]:
    model = parse_xml(source.text)
    if model.tag != "model" or model.attributes.get("jaba", "").lower() == "true":
        raise model.error(f"this <{model.tag}> is not a JMVA <model>; save the model from JMVA")
    model.only("description", "parameters", "algparams", "whatif", "solutions")
    parameters = model.child("parameters")
    parameters.only("classes", "stations", "referencestation")
    numerals = Numerals.of([], ".", decimal)
    classes = _members(source, parameters.child("classes"), "closedclass", "openclass")
    members = _members(
        source, parameters.child("stations"), "listation", "delaystation", "ldstation"
    )
    check_size(len(members), len(classes))

    population, arrivals = {}, {}
    for job, element in classes.items():
        if element.tag == "closedclass":
            what = f"line {element.line}: the population of {job!r}"
            population[job] = numerals.count(element.attribute("population"), what)
        else:
            what = f"line {element.line}: the arrival rate of {job!r}"
            arrivals[job] = numerals.read(element.attribute("rate"), what)
    _check_priorities(classes, numerals)
    most = None if arrivals else sum(population.values())
    stations = [_station(source, n, e, classes, numerals, most) for n, e in members.items()]
    draft = Draft(tuple(classes), tuple(stations), population, arrivals)
    block = model.optional("whatif")
    if block is None or not any(block.attributes.values()):
        return draft, None
    return draft, read_what_if(source, block, draft, numerals)


def _members(source: Source, group: Element, *tags: str) -> dict[str, Element]:
    members: dict[str, Element] = {}
    for element in group.only(*tags):
        name = source.name(element.attribute("name"), element.line)
        if name in members:
            raise element.error(f"two {group.tag} are named {name!r}; rename one")
        members[name] = element
    if not members:
        raise group.error(f"<{group.tag}> is empty; add at least one")
    stated = group.attributes.get("number", str(len(members)))
    if Numerals(".").count(stated, f"line {group.line}: the number of {group.tag}") != len(members):
        raise group.error(f"<{group.tag}> announces {stated} and holds {len(members)}; correct it")
    return members


def _check_priorities(classes: Mapping[str, Element], numerals: Numerals) -> None:
    levels = set()
    for job, element in classes.items():
        what = f"line {element.line}: the priority of {job!r}"
        levels.add(numerals.read(element.attributes.get("priority") or "0", what))
        if len(levels) > 1:
            raise element.error(
                f"the class {job!r} has another priority than those before it, which is not "
                "product form; give every class the same priority"
            )


def _by_class(
    source: Source, group: Element, station: str, classes: Mapping[str, Any], *tags: str
) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in group.only(*tags):
        job = source.name(element.attribute("customerclass"), element.line)
        if job not in classes:
            job = find_name(job, classes) or job
        if job not in classes or job in found:
            fault = "twice" if job in found else "but no class has that name"
            raise element.error(f"the {group.tag} of {station!r} list {job!r} {fault}")
        found[job] = element
    for job in classes:
        if job not in found:
            raise group.error(f"the {group.tag} of {station!r} leave out the class {job!r}; add it")
    return {job: found[job] for job in classes}


def _station(
    source: Source,
    name: str,
    element: Element,
    classes: Mapping[str, Any],
    numerals: Numerals,
    most: int | None,
) -> Station:
    element.only("servicetimes", "visits")
    visits = {
        job: numerals.read(e.text, f"line {e.line}: the visit count of {job!r} at {name!r}")
        for job, e in _by_class(source, element.child("visits"), name, classes, "visit").items()
    }
    times = {}
    group = element.child("servicetimes")
    for job, e in _by_class(source, group, name, classes, "servicetime", "servicetimes").items():
        what = f"line {e.line}: the service time of {job!r} at {name!r}"
        parts = e.text.rstrip("; \n\t").split(";") if element.tag == "ldstation" else [e.text]
        times[job] = [numerals.read(part, what) for part in parts]
    service = {job: values[0] for job, values in times.items()}
    if element.tag == "delaystation":
        return Station(name, service, visits, None)
    what = f"line {element.line}: the number of servers of {name!r}"
    servers = numerals.count(element.attributes.get("servers", "1"), what, 1)
    speed = _speed(element, name, {job: v for job, v in times.items() if visits[job]}, most)
    if speed and servers > 1:
        raise element.error(
            f"the station {name!r} has {servers} servers and also load-dependent times, which may "
            'or may not include them; write servers="1" and put the servers into the times'
        )
    return Station(name, service, visits, servers, speed)


def _speed(
    element: Element, name: str, times: Mapping[str, list[Any]], most: int | None
) -> tuple[Fraction, ...] | None:
    """The one list of speeds that all classes share, or None if it is 1 throughout."""
    speeds = {}
    for job, values in times.items():
        while most is not None and len(values) > max(most, 1) and not values[-1]:
            values.pop()  # padding past the population
        if any(values) and not all(values):
            raise element.error(
                f"the load-dependent station {name!r} has a time of 0 for {job!r} with "
                f"{values.index(0) + 1} present, and other times that are not 0, so the model is "
                "not product form; make them all positive and proportional between classes"
            )
        if any(values):
            speeds[job] = [Fraction(values[0]) / value for value in values]
    if not speeds:
        return None
    first, shared = max(speeds.items(), key=lambda item: len(item[1]))
    for job, own in speeds.items():
        for index, value in enumerate(shared):
            if abs(own[min(index, len(own) - 1)] - value) > _PROPORTION_TOLERANCE * value:
                raise element.error(
                    f"at the load-dependent station {name!r}, the times of {first!r} and {job!r} "
                    f"are not proportional with {index + 1} present, so the model is not product "
                    "form; make each class's list a multiple of the same list"
                )
    while len(shared) > 1 and shared[-1] == shared[-2]:
        shared.pop()
    return tuple(shared) if len(shared) > 1 else None
