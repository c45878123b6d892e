"""The speed of a load-dependent station as one list that holds for every class."""

import math
from collections.abc import Sequence
from typing import Any

from rulequeue.arithmetic import Kind, Number, convert, is_sympy, ratio, read_positive, tidy
from rulequeue.errors import LimitError, ModelError
from rulequeue.networks.lookup import Name, ask, by_class
from rulequeue.networks.stations import Queue

_SETTLED_BY = 2_000
_MOST_CALLS = 1_000_000


def read_speeds(
    station: Queue, classes: Sequence[Name], visiting: Sequence[bool], most_jobs: int | None
) -> tuple[tuple[Number, ...], list[Number], list[Number]]:
    """The common speeds with 1, 2, ... jobs, the factor of each class, and all numbers read.

    `most_jobs` is None where an open class visits.
    """
    what = f"the speed of station {station.name!r}"
    factors: list[Number] = [1] * len(classes)
    if not isinstance(station.speed, dict):
        return (
            _listed(station.speed, most_jobs, what),
            factors,
            list(station.speed) if isinstance(station.speed, tuple) else [],
        )
    if any(isinstance(key, int) and key not in classes for key in station.speed):
        raise ModelError(
            f"{what} has the keys {list(station.speed)}, but a dict is by class; "
            "give the speeds with 1, 2, ... jobs as a list"
        )
    given = by_class(station.speed, classes, lambda speed, _: speed, what)
    lists = {c: _listed(s or (1,), most_jobs, what) for c, s in enumerate(given) if visiting[c]}
    first, common = next(iter(lists.items()), (0, (1,)))
    for c, speeds in lists.items():
        factors[c] = exact_ratio(speeds[0], common[0])
        for n in range(max(len(speeds), len(common))):
            own, shared = speeds[min(n, len(speeds) - 1)], common[min(n, len(common) - 1)]
            if not _same(own * common[0], speeds[0] * shared):
                raise ModelError(
                    f"station {station.name!r} is not product form: with {n + 1} jobs its speed is "
                    f"{own} for class {classes[c]!r} and {shared} for class {classes[first]!r}; "
                    "the speeds of all classes must be proportional"
                )
    return common, factors, [speed for speeds in lists.values() for speed in speeds]


def _listed(speed: Any, most_jobs: int | None, what: str) -> tuple[Number, ...]:
    if isinstance(speed, tuple):
        speeds = list(speed if most_jobs is None else speed[: max(most_jobs, 1)])
    else:
        speeds = _called(speed, 2 * _SETTLED_BY if most_jobs is None else max(most_jobs, 1), what)
    while len(speeds) > 1 and speeds[-1] == speeds[-2]:
        speeds.pop()
    if most_jobs is None and not isinstance(speed, tuple) and len(speeds) > _SETTLED_BY:
        raise ModelError(
            f"{what} still changes after {_SETTLED_BY:,} jobs; where an open class visits, "
            "a speed function must settle by then, or be given as a list"
        )
    return tuple(speeds)


def _called(function: Any, count: int, what: str) -> list[Number]:
    if count > _MOST_CALLS:
        raise LimitError(
            f"{what} would be called for {count:,} populations, and the limit is {_MOST_CALLS:,}; "
            "give it as a list, whose last entry holds from there on"
        )
    speeds: list[Number] = []
    for jobs in range(1, count + 1):
        answer = ask(function, jobs)
        if answer is None and not speeds:
            raise ModelError(f"{what} has no value for 1 job; add a rule for it")
        speeds.append(
            speeds[-1] if answer is None else read_positive(answer, f"{what} with {jobs} jobs")
        )
    return speeds


def exact_ratio(a: Number, b: Number) -> Number:
    """The quotient without rounding, in case an exact solution is asked for later."""
    kind = Kind.SYMBOLIC if is_sympy(a) or is_sympy(b) else Kind.EXACT
    return ratio(convert(a, kind), convert(b, kind))


def _same(a: Number, b: Number) -> bool:
    if is_sympy(a) or is_sympy(b):
        return bool(tidy(a - b) == 0)
    if isinstance(a, float) or isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-9)
    return bool(a == b)
