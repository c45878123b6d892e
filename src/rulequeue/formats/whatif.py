"""JMVA's what-if block: one quantity of the model, and the values that it takes in turn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from rulequeue.arithmetic import Kind, Number, convert, has_symbols, read_nonnegative
from rulequeue.errors import ModelError
from rulequeue.formats.drafts import Draft
from rulequeue.formats.markup import Element
from rulequeue.formats.numerals import Numerals
from rulequeue.formats.settings import WORKLOAD, apply_settings, find_name, find_target
from rulequeue.formats.source import Source

_QUANTITIES = {
    "customer numbers": "population",
    "number of customers": "population",
    "arrival rates": "arrivals",
    "service demands": "demand",
    "population mix": "share",
}
_WHOLE_WITHIN = 1e-8


@dataclass(frozen=True)
class WhatIf:
    """With a class, a value is the quantity itself; without one, a factor on every class's."""

    quantity: str
    values: tuple[float, ...]
    job: str | None
    station: str | None

    @property
    def name(self) -> str:
        """The heading of its column, spelled like the setting that it changes."""
        return f"{self.station or self.quantity}.{self.job or 'factor'}"

    def check_settings(self, draft: Draft, settings: Mapping[str, Any]) -> None:
        """Refuse a setting of the very value that each step then replaces."""
        if self.job is None or self.quantity == "share":
            return
        if self.quantity == "demand":
            targets = (find_target(draft, n) for n in settings if n.split(".")[0] not in WORKLOAD)
            clash = any((s.name, job) == (self.station, self.job) for s, job in targets)
        else:
            old = getattr(draft, self.quantity)
            unset: Any = {self.quantity: {**old, self.job: None}}
            new = getattr(apply_settings(replace(draft, **unset), settings), self.quantity)
            clash = new.get(self.job) is not None
        if clash:
            raise ModelError(
                f"{self.name} is set, and the what-if block varies it too; leave the setting out, "
                "or sweep it over a range of your own"
            )

    def apply(self, draft: Draft, value: Any) -> Draft:
        value = read_nonnegative(value, "what_if")
        if isinstance(value, float):
            value = convert(value, Kind.EXACT)
        if self.quantity == "demand":
            station = next(s for s in draft.stations if s.name == self.station)
            if self.job:
                return draft.with_station(station.with_demand(self.job, value))
            service = {job: time * value for job, time in station.service.items()}
            return draft.with_station(replace(station, service=service))
        closed = self.quantity != "arrivals"
        old: Any = draft.population if closed else draft.arrivals
        if not old or (self.job and self.job not in old):
            kind = "closed" if closed else "open"
            needed = (
                f"the class {self.job!r} to be {kind}" if self.job else f"a class that is {kind}"
            )
            raise ModelError(f"the what-if block needs {needed}")
        if self.quantity == "share":
            if len(old) != 2:
                raise ModelError(f"a population mix needs two closed classes, not {len(old)}")
            total = sum(old.values())
            new = {job: total * (value if job == self.job else 1 - value) for job in old}
        else:
            new = {**old, self.job: value} if self.job else {j: v * value for j, v in old.items()}
        if not closed:
            return replace(draft, arrivals=new)
        return replace(draft, population={job: _whole(n, job) for job, n in new.items()})


def _whole(population: Number, job: str) -> int:
    if has_symbols(population):
        raise ModelError(f"the what-if step gives {job!r} {population} jobs; it must be a number")
    whole: int = round(convert(population, Kind.FLOAT))
    if whole < 0 or abs(population - whole) > _WHOLE_WITHIN:
        raise ModelError(
            f"the what-if step gives {job!r} {convert(population, Kind.FLOAT):.12g} jobs; "
            "it must give a whole number, 0 or more"
        )
    return whole


def read_what_if(source: Source, block: Element, draft: Draft, numerals: Numerals) -> WhatIf:
    kind = block.attribute("type")
    quantity = _QUANTITIES.get(" ".join(kind.lower().split()))
    if quantity is None:
        known = ", ".join(name.title() for name in _QUANTITIES)
        raise block.error(f"the what-if type is {kind!r}; it must be one of {known}")
    job = source.name(block.attributes.get("classname", ""), block.line) or None
    job = job and (find_name(job, draft.classes) or job)
    if quantity == "share":
        block.attribute("className")
    if job is not None and job not in draft.classes:
        raise block.error(f"the what-if block names {job!r}, but no class has that name")
    station = None
    if quantity == "demand":
        station = source.name(block.attribute("stationName"), block.line)
        station = find_name(station, (s.name for s in draft.stations)) or station
        if not any(s.name == station and s.speed is None for s in draft.stations):
            raise block.error(
                f"the what-if block names {station!r}; it must be a station, and not a "
                "load-dependent one"
            )
    what = f"line {block.line}: a what-if value"
    parts = block.attribute("values").rstrip("; ").split(";")
    values = tuple(_without_noise(numerals.read(part, what)) for part in parts)
    return WhatIf(quantity, values, job, station)


def _without_noise(value: int | Fraction) -> float:
    """JMVA computes its steps in floats, and so writes 0.15 as 0.15000000000000002."""
    short = float(f"{float(value):.12g}")
    return short if abs(short - value) <= 1e-15 * value else float(value)
