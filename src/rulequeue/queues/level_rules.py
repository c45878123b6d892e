"""The blocks of a quasi-birth-death chain, from a function of its moves."""

import inspect
import reprlib
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

from rulequeue.arithmetic import Kind, Number, kind_of, read_count, read_nonnegative
from rulequeue.errors import LimitError, ModelError
from rulequeue.queues.algebra import lowest, with_diagonal, zeros
from rulequeue.queues.blocks import Blocks
from rulequeue.queues.entries import check_phases
from rulequeue.queues.levels import check_size

_Moves: TypeAlias = dict[tuple[int, Hashable], Number]
"""Rates by the change of level and the next phase."""

_MAX_BOUNDARY_STATES = 200_000
_CHECKED_LEVELS = (*range(1, 9), 16, 100, 1_000, 1_000_000)  # counted from `repeats_from`


def explore_levels(
    moves: Any, start: Any, repeats_from: Any
) -> tuple[list[Blocks], tuple[tuple[Hashable, ...], ...], tuple[int, int]]:
    """The blocks and the phases of the levels up to the first repeating one, and the start."""
    call, first = _two_arguments(moves), _read_state(start, "start")
    top = max(read_count(repeats_from, "repeats_from", minimum=1), first[0])
    if top > _MAX_BOUNDARY_STATES:
        raise _too_deep()
    found: dict[tuple[int, Hashable], _Moves] = {}
    phases: list[dict[Hashable, int]] = [{} for _ in range(top + 1)]
    pending: list[tuple[int, Hashable]] = []

    def visit(level: int, phase: Hashable) -> None:
        if phase not in phases[level]:
            phases[level][phase] = len(phases[level])
            pending.append((level, phase))
            check_phases(len(phases[level]), f"level {level} of this chain")
            if len(pending) > _MAX_BOUNDARY_STATES:
                raise _too_deep()

    visit(*first)
    for level, phase in pending:
        found[level, phase] = _moves_from(call, level, phase)
        for step, target in found[level, phase]:
            visit(min(level + step, top), target)
            if level == top:  # the same move is made from the levels above
                visit(top, target)
    if not phases[top]:
        raise ModelError(
            f"the chain never reaches level {top}, so it is finite; "
            "solve it with rulequeue.markov.CTMC.from_rules"
        )
    for phase in phases[top]:
        _check_repeats(call, top, phase, found[top, phase])
    kind = kind_of(rate for rates in found.values() for rate in rates.values())
    phases += [phases[top]] * 2
    check_size([len(names) for names in phases[:-1]], 0, Kind.FLOAT, finite=False)
    levels = [_blocks(found, phases, n, min(n, top), kind) for n in range(top + 2)]
    return levels, tuple(map(tuple, phases[:-1])), (first[0], 0)


def _blocks(
    found: dict[tuple[int, Hashable], _Moves],
    phases: list[dict[Hashable, int]],
    level: int,
    like: int,
    kind: Kind,
) -> Blocks:
    around = [phases[level - 1] if level else {}, phases[level], phases[level + 1]]
    down, local, up = blocks = [zeros((len(around[1]), len(names)), kind) for names in around]
    for phase, i in around[1].items():
        for (step, target), rate in found[like, phase].items():
            blocks[step + 1][i, around[step + 1][target]] = rate
    return Blocks(down, with_diagonal(local, down.sum(axis=1) + up.sum(axis=1)), up)


def _moves_from(call: Callable[[int, Hashable], Any], level: int, phase: Hashable) -> _Moves:
    given, source = call(level, phase), f"({level}, {phase!r})"
    try:
        pairs = [(a, b) for a, b in (given.items() if isinstance(given, Mapping) else given)]
    except (TypeError, ValueError):
        if inspect.isgenerator(given):
            raise
        raise ModelError(
            f"moves{source} is {reprlib.repr(given)}; it must be a dict of rates by (level, phase)"
        ) from None
    rates: _Moves = {}
    for state, value in pairs:
        rate = read_nonnegative(value, f"the rate from {source} to {state!r}")
        if rate == 0:
            continue
        next_level, target = _read_state(state, f"a state that {source} moves to")
        if abs(next_level - level) > 1:
            raise ModelError(
                f"{source} moves to {state!r}; the level may change by at most 1, "
                "so group several levels into one with more phases"
            )
        key = next_level - level, target
        rates[key] = rates.get(key, 0) + rate
    rates.pop((0, phase), None)
    return rates


def _check_repeats(call: Any, top: int, phase: Hashable, expected: _Moves) -> None:
    for extra in _CHECKED_LEVELS:
        other = _moves_from(call, top + extra, phase)
        for step, target in {**expected, **other}:
            first, second = (rates.get((step, target), 0) for rates in (expected, other))
            if first != second and not _equal(first, second):
                raise ModelError(
                    f"the chain does not repeat from level {top}: the rate from ({top}, {phase!r}) "
                    f"to ({top + step}, {target!r}) is {first}, but from level {top + extra} the "
                    f"same move has {second}; raise repeats_from"
                )


def _equal(first: Number, second: Number) -> bool:
    if kind_of([first, second]) is Kind.FLOAT:
        return bool(np.isclose(float(first), float(second), rtol=1e-14, atol=0))
    return bool(lowest(first - second) == 0)


def _read_state(state: Any, what: str) -> tuple[int, Hashable]:
    try:
        level, phase = state if isinstance(state, tuple | list) else ()
        hash(phase)
    except (TypeError, ValueError):
        raise ModelError(
            f"{what} is {reprlib.repr(state)}; it must be (level, phase), with a hashable phase"
        ) from None
    return read_count(level, f"the level of {what}"), phase


def _two_arguments(moves: Any) -> Callable[[int, Hashable], Any]:
    """A function of one state, as `CTMC.from_rules` takes, is accepted too."""
    if not callable(moves):
        raise ModelError(f"moves is {reprlib.repr(moves)}; it must be a function of (level, phase)")
    try:
        inspect.signature(moves).bind(0, 0)
    except TypeError:
        return lambda level, phase: moves((level, phase))
    return moves  # type: ignore[no-any-return]


def _too_deep() -> LimitError:
    return LimitError(
        f"the chain has more than {_MAX_BOUNDARY_STATES:,} states below its repeating part; "
        "lower repeats_from or the level of start, or use fewer phases"
    )
