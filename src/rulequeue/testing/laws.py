"""The operational laws, which hold for any steady state whatever found it."""

import math
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, each, has_symbols, is_sympy, read_nonnegative, tidy
from rulequeue.display import cell_text
from rulequeue.errors import ModelError
from rulequeue.networks import Network, Queue, Solution


def check_means(
    *,
    population: Any,
    throughput: Any,
    queue_length: Any,
    residence_time: Any,
    think: Any = 0,
    demands: Any = None,
    tolerance: float = 1e-9,
) -> None:
    """Raise `AssertionError` if the means of closed classes break an operational law.

    The laws are Little's at each station, that every job is at a station or thinking, and that
    nothing is negative. With the `demands` of single servers, also that none is busy more than all
    the time. Exact numbers must agree exactly, and floats to the relative `tolerance`.

    >>> from rulequeue.networks import SingleClassMVA
    >>> mva = SingleClassMVA([2, 1], think=4)
    >>> check_means(population=3, think=4, throughput=mva.x(3), queue_length=mva.q(3),
    ...             residence_time=mva.r(3), demands=[2, 1])
    """
    x = np.array(throughput, dtype=object).reshape(-1)
    jobs, times = (
        _by_class(v, len(x), name) for v, name in ((population, "population"), (think, "think"))
    )
    q, r = (np.atleast_2d(np.array(v, dtype=object)) for v in (queue_length, residence_time))
    if q.shape != r.shape or len(q) != len(x):
        raise AssertionError(
            f"the shapes disagree: throughput has {len(x)} classes, queue_length is {q.shape} "
            f"and residence_time is {r.shape}"
        )
    laws = _Laws(tolerance)
    laws.little(x, q, r, range(len(x)), range(q.shape[1]))
    for c in range(len(x)):
        laws.equal(q[c].sum() + x[c] * times[c], jobs[c], f"the population of class {c}")
    if demands is not None:
        table = np.atleast_2d(each(lambda d: read_nonnegative(d, "a demand"), demands))
        if table.shape != q.shape:
            raise ModelError(f"demands is {table.shape}, but queue_length is {q.shape}")
        for k, use in enumerate(x @ table):
            laws.at_most(use, 1, f"the utilisation of station {k}")


def check_operational_laws(
    network: Network, solution: Solution | None = None, tolerance: float = 1e-9
) -> None:
    """Raise `AssertionError` if a solution of a network, by default its own, breaks a law.

    Beyond those of `check_means`: the utilisation law, flow balance of open classes, and that
    residence times sum to the response time. `solution` may be any object with those measures.
    """
    if not isinstance(network, Network):
        raise ModelError(
            f"check_operational_laws takes the network first, not a {type(network).__name__}"
        )
    solved = network.solve() if solution is None else solution
    layout, laws = network._layout, _Laws(tolerance)
    rows = len(layout.classes)
    demands = np.atleast_2d(network.demands).astype(object)
    x, response = (_measure(solved, name, (rows,)) for name in ("throughput", "response_time"))
    q, r, use = (
        _measure(solved, name, demands.shape)
        for name in ("queue_length", "residence_time", "utilization")
    )
    laws.little(x, q, r, layout.classes, layout.stations)
    for c, name in enumerate(layout.classes):
        laws.equal(r[c].sum(), response[c], f"the response time of class {name!r}")
    for chain, think in zip(layout.chains, layout.think, strict=True):
        members, owner = list(chain.classes), layout.chain_text(chain)
        if chain.population is None:
            rate = sum(layout.arrivals[c] or 0 for c in members)
            laws.equal(x[members[0]], rate, f"flow balance of {owner}")
        else:
            jobs = q[members].sum() + x[members[0]] * think
            laws.equal(jobs, chain.population, f"the population of {owner}")
    for k, station in enumerate(network.stations):
        place = f"station {station.name!r}"
        if isinstance(station, Queue):
            laws.at_most(use[:, k].sum(), 1, f"the utilisation of {place}")
        if not isinstance(station, Queue) or station.speed is None:
            servers = station.servers if isinstance(station, Queue) else 1
            for c in range(rows):
                laws.equal(
                    use[c, k] * servers, x[c] * demands[c, k], f"the utilisation law at {place}"
                )


def _measure(solution: Any, name: str, shape: tuple[int, ...]) -> Array:
    values = np.array(getattr(solution, name), dtype=object, ndmin=len(shape))
    if values.shape != shape:
        raise AssertionError(f"{name} has the shape {values.shape}, and the network needs {shape}")
    return values


def _by_class(values: Any, classes: int, name: str) -> Array:
    array = each(lambda value: read_nonnegative(value, name), values).reshape(-1)
    if len(array) not in (1, classes):
        raise ModelError(f"{name} has {len(array)} entries for {classes} classes")
    return np.broadcast_to(array, classes)


class _Laws:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance

    def little(self, x: Array, q: Array, r: Array, classes: Any, stations: Any) -> None:
        for c, job_class in enumerate(classes):
            self.at_most(0, x[c], f"the sign of the throughput of class {job_class!r}")
            for k, station in enumerate(stations):
                place = f"class {job_class!r} at station {station!r}"
                self.at_most(0, q[c, k], f"the sign of the queue length of {place}")
                self.equal(q[c, k], x[c] * r[c, k], f"Little's law for {place}")

    def equal(self, left: Any, right: Any, law: str) -> None:
        if not self._same(left, right):
            raise AssertionError(f"{law} is broken: {_text(left)} is not {_text(right)}")

    def at_most(self, left: Any, right: Any, law: str) -> None:
        if has_symbols(left) or has_symbols(right):
            return
        if not (left <= right or self._same(left, right)):
            raise AssertionError(f"{law} is broken: {_text(left)} is above {_text(right)}")

    def _same(self, left: Any, right: Any) -> bool:
        if isinstance(left, float) or isinstance(right, float):
            return math.isfinite(left) and math.isclose(left, right, rel_tol=self.tolerance)
        return bool(tidy(left - right) == 0 if is_sympy(left - right) else left == right)


def _text(value: Any) -> str:
    return repr(float(value)) if isinstance(value, float) else cell_text(value)
