"""Routing, from a dict or a rule function to probabilities between (station, class) nodes."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias

from rulequeue.arithmetic import Number, read_nonnegative
from rulequeue.engine import ANY, Named, OneOf, RuleFunction
from rulequeue.engine.patterns import ListOf, Literal, Pattern
from rulequeue.errors import ModelError
from rulequeue.networks.lookup import Name, as_lists, ask, index_of, is_list
from rulequeue.networks.stations import OUTSIDE

Node: TypeAlias = tuple[int, int]
"""A class and a station, by position. The station `OUT` is the outside."""

End: TypeAlias = tuple[Any, Any]
"""A station and a class, by name. The class is None where a route names none."""

Rows: TypeAlias = dict[Node, dict[Node, Number]]
Routes: TypeAlias = dict[tuple[Any, Any], Number]

OUT = -1

# What a function written for one spelling of the ends raises when it is given another.
_OTHER_SPELLING = (TypeError, ValueError, LookupError, AttributeError)


def read_routes(routing: Any, stations: Sequence[Name]) -> Routes:
    """A checked dict from a routing dict or matrix."""
    routing = as_lists(routing, "routing")
    if is_list(routing):
        routing = _matrix_routes(routing, stations)
    if not isinstance(routing, Mapping):
        raise ModelError(
            f"routing is a {type(routing).__name__}; it must map (source, target) to a "
            "probability, as a dict, a matrix or a function"
        )
    for route in routing:
        if not isinstance(route, tuple) or len(route) != 2:
            raise ModelError(f"routing has the key {route!r}; a key is (source, target)")
    return {
        (source, target): read_nonnegative(p, f"the probability from {source!r} to {target!r}")
        for (source, target), p in routing.items()
    }


def _matrix_routes(matrix: Any, stations: Sequence[Name]) -> Routes:
    """The dict that a matrix stands for, its rows being sources."""
    size = len(stations)
    if len(matrix) != size or not all(is_list(row) and len(row) == size for row in matrix):
        raise ModelError(f"a routing matrix for {size} stations must be {size} by {size}")
    entries = (p for row in matrix for p in row)
    return dict(zip(product(stations, stations), entries, strict=True))


def routes_of(
    function: Any, stations: Sequence[Name], classes: Sequence[Name] | None, is_open: bool
) -> Routes:
    """The dict that a routing function stands for. `classes` is None if none is named."""
    if is_open:  # a route to a misspelt station would pass for a way out
        for station, _ in (end for route in stated_routes(function) for end in route):
            if station is not ANY and station is not OUTSIDE:
                index_of(station, stations, "station", "in routing, ")
    outside = [OUTSIDE] * is_open
    names = [*stations, *outside]
    if classes is None:
        answers = {r: p for r in product(names, names) if (p := _ask(function, r))}
        return read_routes(answers, stations)
    pairs = list(product(stations, classes))
    routes: dict[tuple[Any, Any], Any] = {}
    errors = []
    spellings: list[tuple[Sequence[Any], Sequence[Any]]] = [
        (names, names),
        ([*pairs, *outside], [*pairs, *outside]),
        (pairs, stations),
        (stations, pairs),
    ]
    for sources, targets in spellings:
        try:
            routes |= _answers(function, sources, targets, routes)
        except _Misspelled as error:
            errors.append(error.args[0])
    if errors and not routes:
        raise errors[len(errors) > 1]
    return read_routes(routes, stations)


def stated_routes(routing: Any) -> list[tuple[End, End]]:
    """The routes that the keys of a dict or the patterns of a rule function spell out."""
    if isinstance(routing, dict):
        return [(_end(source), _end(target)) for source, target in routing]
    rules = routing.rules if isinstance(routing, RuleFunction) else []
    return [
        (_end(source), _end(target))
        for rule in rules
        if len(rule.patterns) == 2
        for source, target in product(*map(_literals, rule.patterns))
    ]


def switched_to(routes: list[tuple[End, End]], classes: Sequence[Name]) -> list[Name]:
    """The other classes that jobs of these classes can become."""
    known = dict.fromkeys([None, ANY, *classes])
    count = len(known)
    while fresh := [
        next_class
        for (station, job_class), (_, next_class) in routes
        if station is not OUTSIDE and job_class in known and next_class not in known
    ]:
        known |= dict.fromkeys(fresh)
    return list(known)[count:]


def _end(end: Any) -> End:
    return end if isinstance(end, tuple) and len(end) == 2 else (end, None)


def _literals(pattern: Pattern) -> list[Any]:
    """What a pattern matches, with `ANY` for each part that it does not list."""
    if isinstance(pattern, Literal):
        return [pattern.value if isinstance(pattern.value, Hashable) else ANY]
    if isinstance(pattern, OneOf | Named):
        return [value for part in pattern.parts for value in _literals(part)]
    if isinstance(pattern, ListOf) and len(pattern.parts) == 2:
        return list(product(*map(_literals, pattern.parts)))
    return [ANY]


class _Misspelled(Exception):
    """The function does not take ends that are spelled this way."""


def _answers(
    function: Any, sources: Sequence[Any], targets: Sequence[Any], known: Routes
) -> Routes:
    """A catch-all rule answers for pairs too. Only an answer that needs the class counts."""
    answers = {}
    for route in product(sources, targets):
        try:
            answer = _ask(function, route)
        except _OTHER_SPELLING as error:
            if _blind_answer(function, route) is not _Misspelled:
                raise
            raise _Misspelled(error) from None
        bare = tuple(end[0] if isinstance(end, tuple) else end for end in route)
        if answer is None or (not answer and bare not in known):
            continue
        if known and bare != route and answer == _blind_answer(function, route):
            continue
        answers[route] = answer
    return answers


def _blind_answer(function: Any, route: tuple[Any, Any]) -> Any:
    """The answer for classes that do not exist."""
    ends = [
        (end[0], f"no class {i}") if isinstance(end, tuple) else end for i, end in enumerate(route)
    ]
    try:
        return ask(function, *ends)
    except _OTHER_SPELLING:
        return _Misspelled


def _ask(function: Any, route: tuple[Any, Any]) -> Any:
    answer = None if route[0] is route[1] is OUTSIDE else ask(function, *route)
    return int(answer) if isinstance(answer, bool) else answer


def expand(
    routes: Routes, stations: Sequence[Name], classes: Sequence[Name]
) -> tuple[Rows, set[Node]]:
    """The rows of the routing matrix, and the sources that a route names together with a class.

    A bare source stands for every class, and a bare target keeps the class. A route that names a
    class replaces the same route between bare names.
    """

    def locate(end: Any) -> tuple[int | None, int]:
        station, job_class = _end(end)
        k = OUT if station is OUTSIDE else index_of(station, stations, "station", "in routing, ")
        c = None if job_class is None else index_of(job_class, classes, "class", "in routing, ")
        return c, k

    rows: Rows = {}
    named = set()
    located = [(*locate(source), *locate(target), p) for (source, target), p in routes.items()]
    located.sort(key=lambda route: (route[0] is not None, route[2] is not None))
    for c, k, next_c, next_k, probability in located:
        if k == next_k == OUT:
            raise ModelError("routing leads from OUTSIDE to OUTSIDE; a job must visit a station")
        owner = next_c if k == OUT and c is None else c
        for job_class in range(len(classes)) if owner is None else [owner]:
            target = (job_class if next_c is None or next_k == OUT else next_c, next_k)
            rows.setdefault((job_class, k), {})[target] = probability
        if owner is not None and probability != 0:
            named.add((owner, k))
    rows = {
        source: {target: p for target, p in row.items() if p != 0} for source, row in rows.items()
    }
    return {source: row for source, row in rows.items() if row}, named
