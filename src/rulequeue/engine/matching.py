"""Matching with captures and backtracking. Each function yields every way to match, in order."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from rulequeue.engine.keys import Arguments, items_of, same_value
from rulequeue.engine.patterns import (
    ANY,
    Except,
    ListOf,
    Named,
    OneOf,
    Pattern,
    Repeated,
    span,
    unnamed,
)

Captures = dict[str, Any]
Row = tuple[Pattern, ...]


def match_one(pattern: Pattern, value: Any, captures: Captures) -> Iterator[Captures]:
    if isinstance(pattern, Named):
        for inner in match_one(pattern.parts[0], value, captures):
            yield from _capture(pattern.name, value, inner)
    elif isinstance(pattern, ListOf):
        items = items_of(value)
        if items is not None:
            yield from match_row(pattern.parts, items, captures)
    elif isinstance(pattern, OneOf):
        for choice in pattern.parts:
            yield from match_one(choice, value, captures)
    elif isinstance(pattern, Except):
        if next(match_one(pattern.parts[0], value, captures), None) is None:
            yield captures
    elif pattern.accepts(value):
        yield captures


def match_row(patterns: Row, values: Arguments, captures: Captures) -> Iterator[Captures]:
    """Match values in order. Earlier runs are tried shortest first."""
    if not patterns:
        if not values:
            yield captures
        return
    for length in _lengths(patterns, len(values)):
        for found in _match_run(patterns[0], values[:length], captures):
            yield from match_row(patterns[1:], values[length:], found)


def match_unordered(
    patterns: Row, values: Arguments, captures: Captures
) -> Iterator[tuple[Arguments, Captures]]:
    """Match values in any order, giving them as they were arranged to match."""
    if not patterns:
        if not values:
            yield (), captures
        return
    first, core = patterns[0], unnamed(patterns[0])
    places: Sequence[int] = range(len(values))
    if isinstance(core, Repeated) and core.parts[0].plain:
        places = [i for i in places if core.parts[0].accepts(values[i])]
    for length in _lengths(patterns, len(values)):
        for chosen in combinations(places, length):
            run = tuple(values[i] for i in chosen)
            for found in _match_run(first, run, captures):
                others = tuple(value for i, value in enumerate(values) if i not in chosen)
                for arranged, final in match_unordered(patterns[1:], others, found):
                    yield run + arranged, final


def _lengths(patterns: Row, available: int) -> range:
    """How many values the first pattern can take while leaving the others a possible number."""
    (fewest, most), (rest_fewest, rest_most) = patterns[0].span, span(patterns[1:])
    return range(
        int(max(fewest, available - rest_most)), int(min(most, available - rest_fewest)) + 1
    )


def _match_run(pattern: Pattern, run: Arguments, captures: Captures) -> Iterator[Captures]:
    if not isinstance(unnamed(pattern), Repeated):
        yield from match_one(pattern, run[0], captures)
    elif isinstance(pattern, Named):
        for inner in _match_run(pattern.parts[0], run, captures):
            yield from _capture(pattern.name, run, inner)
    elif pattern.parts[0] is ANY:
        yield captures
    else:
        ways = [captures]
        for value in run:
            found = (new for way in ways for new in match_one(pattern.parts[0], value, way))
            ways = list({id(way): way for way in found}.values())
        yield from ways


def _capture(name: str, value: Any, captures: Captures) -> Iterator[Captures]:
    if name not in captures:
        yield {**captures, name: value}
    elif same_value(captures[name], value):
        yield captures
