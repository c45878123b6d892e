"""Whether one pattern provably matches everything that another does. This orders the rules."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from multipledispatch import Dispatcher

from rulequeue.engine.matching import Row
from rulequeue.engine.patterns import (
    Anything,
    Except,
    ListOf,
    Literal,
    Named,
    OfType,
    OneOf,
    Pattern,
    Repeated,
    Where,
    span,
    unnamed,
)
from rulequeue.engine.sameness import row_shape, same_test

_contains = Dispatcher("contains")
_case: Any = _contains.add


def contains(outer: Pattern, inner: Pattern) -> bool:
    """Containment between two patterns for one value, captures aside."""
    outer, inner = unnamed(outer), unnamed(inner)
    if isinstance(inner, OneOf):
        return all(contains(outer, choice) for choice in inner.parts)
    return bool(_contains(outer, inner))


def _subtype(outer: OfType, inner: OfType) -> bool:
    if (outer.kind, inner.kind) == (int, bool):
        return False
    try:
        return issubclass(inner.kind, outer.kind)
    except TypeError:  # a protocol with data members
        return inner.kind is outer.kind


def _excludes(outer: Except, inner: Literal) -> bool:
    excluded = outer.parts[0]
    transparent = all(isinstance(part, Literal | OneOf) for part in excluded.walk())
    return transparent and not excluded.accepts(inner.value)


_case((Pattern, Pattern), lambda outer, inner: False)
_case((Anything, Pattern), lambda outer, inner: True)
_case((OneOf, Pattern), lambda outer, inner: any(contains(p, inner) for p in outer.parts))
_case((Literal, Literal), lambda outer, inner: outer.key == inner.key)
_case((OfType, Pattern), lambda outer, inner: outer.kind is object)
_case((OfType, Literal), lambda outer, inner: outer.accepts(inner.value))
_case((OfType, OfType), _subtype)
_case((ListOf, ListOf), lambda outer, inner: _covers(outer.parts, inner.parts))
_case((Where, Where), lambda outer, inner: same_test(outer.test, inner.test))
_case((Except, Literal), _excludes)
_case((Except, Except), lambda outer, inner: row_contains(inner.parts, outer.parts))


def row_contains(outer: Row, inner: Row) -> bool:
    """Containment between two rows of patterns, repeated names included."""
    return _covers(outer, inner) and _repeats_hold(outer, inner)


def _covers(outer: Row, inner: Row) -> bool:
    if not outer:
        return span(inner)[1] == 0
    first = unnamed(outer[0])
    if isinstance(first, Repeated):
        for taken in range(len(inner) + 1):
            if taken and not contains(first.parts[0], _item(inner[taken - 1])):
                break
            fewest, most = span(inner[:taken])
            fits = fewest >= first.min and most <= span((first,))[1]
            if fits and _covers(outer[1:], inner[taken:]):
                return True
        return False
    if not inner:
        return False
    head, rest = unnamed(inner[0]), inner[1:]
    if isinstance(head, Repeated):
        if not head.min:
            return False
        shorter = Repeated(head.parts[0], head.min - 1, None if head.max is None else head.max - 1)
        head, rest = head.parts[0], (shorter, *rest)
    return contains(first, head) and _covers(outer[1:], rest)


def _item(pattern: Pattern) -> Pattern:
    core = unnamed(pattern)
    return core.parts[0] if isinstance(core, Repeated) else core


def _repeats_hold(outer: Row, inner: Row) -> bool:
    """Whether `inner` forces equal values wherever `outer` repeats a name."""
    groups: dict[Any, list[Any]] = defaultdict(list)
    for mark, place in _marks(outer, ()):
        if isinstance(mark, str):
            groups[mark].append(place)
    demands = [places for places in groups.values() if len(places) > 1]
    if not demands:
        return True
    forced: dict[Any, set[Any]] = defaultdict(set)
    for mark, place in _marks(inner, ()):
        forced[mark].add(place)
    return row_shape(outer, []) == row_shape(inner, []) or all(
        None not in places and any(set(places) <= equal for equal in forced.values())
        for places in demands
    )


def _marks(row: Row, place: tuple[int, ...] | None) -> Iterator[tuple[Any, Any]]:
    """Each name and literal with its position, which is None where that can vary."""
    for index, pattern in enumerate(row):
        if isinstance(unnamed(pattern), Repeated):
            place = None
        here = None if place is None else (*place, index)
        while isinstance(pattern, Named):
            yield pattern.name, here
            pattern = pattern.parts[0]
        if isinstance(pattern, Literal):
            yield (Literal, pattern.key), here
        elif isinstance(pattern, Repeated):  # a name inside a run repeats by itself
            yield from _marks(pattern.parts * 2, None)
        else:
            yield from _marks(pattern.parts, here if isinstance(pattern, ListOf) else None)
