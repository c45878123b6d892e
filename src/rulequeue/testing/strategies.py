"""Hypothesis strategies for small, valid models. Numbers are exact unless `exact=False`."""

from fractions import Fraction
from typing import Any

from rulequeue.arithmetic import read_count
from rulequeue.errors import ModelError
from rulequeue.networks import OUTSIDE, Delay, Network, Queue

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "rulequeue.testing needs Hypothesis; run pip install hypothesis, or in a clone of "
        'rulequeue, pip install ".[testing]"'
    ) from error

_KINDS = ("closed", "open", "mixed")
_FORMS = ("queue", "delay", "servers", "speed", "servers and speed")
_POSITIVE = st.builds(Fraction, st.integers(1, 20), st.integers(1, 8))
_NONNEGATIVE = st.one_of(_POSITIVE, _POSITIVE, _POSITIVE, st.just(Fraction(0)))


def demands(
    classes: int | None = None, *, min_stations: int = 1, max_stations: int = 4, exact: bool = True
) -> st.SearchStrategy[list[Any]]:
    """Demands by [station], or by [class][station] if `classes` is given.

    Some may be 0, but never all those of a class.
    """
    fewest = read_count(min_stations, "min_stations", 1)
    most = read_count(max_stations, "max_stations", fewest)
    count = 1 if classes is None else read_count(classes, "classes", 1)
    number = _NONNEGATIVE if exact else _NONNEGATIVE.map(float)

    def table(size: int) -> st.SearchStrategy[list[list[Any]]]:
        row = st.lists(number, min_size=size, max_size=size).filter(any)
        return st.lists(row, min_size=count, max_size=count)

    tables = st.integers(fewest, most).flatmap(table)
    return tables.map(lambda rows: rows[0]) if classes is None else tables


def populations(
    classes: int | None = None, *, min_jobs: int = 0, max_jobs: int = 6
) -> st.SearchStrategy[Any]:
    """A number of jobs, or a tuple with one per class if `classes` is given."""
    fewest = read_count(min_jobs, "min_jobs")
    jobs = st.integers(fewest, read_count(max_jobs, "max_jobs", fewest))
    return jobs if classes is None else st.tuples(*[jobs] * read_count(classes, "classes", 1))


def networks(
    kind: str = "closed",
    *,
    max_stations: int = 3,
    max_classes: int = 2,
    max_jobs: int = 3,
    load_dependent: bool = True,
    routing: bool = False,
    exact: bool = True,
) -> st.SearchStrategy[Network]:
    """Networks with a steady state, of `kind` "closed", "open" or "mixed".

    They have queues and delays; with `load_dependent`, several servers and speeds as well. They
    have visit counts, or with `routing` a routing dict. `max_jobs` is per class.
    """
    if kind not in _KINDS:
        raise ModelError(f"kind is {kind!r}; it must be one of {', '.join(_KINDS)}")
    fewest = 1 + (kind == "mixed")
    return _networks(
        kind,
        st.integers(1, read_count(max_stations, "max_stations", 1)),
        st.integers(fewest, read_count(max_classes, "max_classes", fewest)),
        populations(max_jobs=max_jobs),
        load_dependent,
        routing,
        Fraction if exact else float,
    )


@st.composite
def _networks(
    draw: st.DrawFn,
    kind: str,
    sizes: st.SearchStrategy[int],
    class_counts: st.SearchStrategy[int],
    jobs: st.SearchStrategy[int],
    load_dependent: bool,
    routed: bool,
    number: Any,
) -> Network:
    size, count = draw(sizes), draw(class_counts)
    classes = [f"class {c}" for c in range(count)]
    closed = draw(st.integers(1, count - 1)) if kind == "mixed" else count * (kind == "closed")
    names = [f"station {k}" for k in range(size)]
    service = draw(demands(count, min_stations=size, max_stations=size))
    stations: list[Queue | Delay] = []
    for k, name in enumerate(names):
        times = {c: number(row[k]) for c, row in zip(classes, service, strict=True)}
        visits = 1 if routed else {c: number(draw(_POSITIVE)) for c in classes}
        form = draw(st.sampled_from(_FORMS if load_dependent else _FORMS[:2]))
        if form == "delay":
            stations.append(Delay(name, times, visits))
            continue
        servers = draw(st.integers(2, 3)) if "servers" in form else 1
        speeds = st.lists(_POSITIVE.map(number), min_size=1, max_size=3)
        stations.append(
            Queue(name, times, visits, servers, draw(speeds) if "speed" in form else None)
        )
    routing: dict[tuple[Any, Any], Any] | None = None
    if routed:
        routing = {}
        for c, job_class in enumerate(classes):
            ends = [(name, job_class) for name in names]
            routing |= _routes(draw, [*ends, *[OUTSIDE] * (c >= closed)], number)
    population = {c: draw(jobs) for c in classes[:closed]}
    think = {c: number(draw(_NONNEGATIVE)) for c in population}

    def build(rates: list[Any]) -> Network:
        arrivals = dict(zip(classes[closed:], map(number, rates), strict=True))
        return Network(stations, population or None, arrivals or None, think, routing)

    rates = [draw(_POSITIVE) for _ in classes[closed:]]
    if not rates:
        return build([])
    loads = rates @ build(rates).demands[closed:]
    peak = max(
        load / (s.servers * (s.speed or [1])[-1]) if isinstance(s, Queue) else load / 4
        for s, load in zip(stations, loads, strict=True)
    )
    use = Fraction(draw(st.integers(1, 8)), 10)
    return build([rate * use / peak for rate in rates])


def _routes(draw: st.DrawFn, ends: list[Any], number: Any) -> dict[tuple[Any, Any], Any]:
    """Routing that holds a cycle through all ends, so that none is unreachable or a trap."""
    routes = {}
    for i, source in enumerate(ends):
        weights = [0 if source is end is OUTSIDE else draw(st.integers(0, 3)) for end in ends]
        weights[(i + 1) % len(ends)] += 1
        for target, weight in zip(ends, weights, strict=True):
            if weight:
                routes[source, target] = number(Fraction(weight, sum(weights)))
    return routes
