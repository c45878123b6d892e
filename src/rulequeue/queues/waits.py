"""Waiting times that have a short form, and need no tagged job."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, is_sympy
from rulequeue.queues.algebra import quotient
from rulequeue.queues.analysis import Problem
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.single_server_waits import ServiceTime
from rulequeue.queues.times import SERVED, ChainTime, Time, check_moves


def exponential_wait(problem: Problem, chance: Number, rate: Number) -> Callable[[bool], Time]:
    """With probability `chance` a job waits, for an exponential time of this rate."""
    kind = Kind.SYMBOLIC if is_sympy(chance) else problem.kind

    def time(response: bool) -> Time:
        start = {SERVED: 1 - chance, "waiting": chance}
        service = problem.service if response else None
        return ChainTime(start, lambda _: [(SERVED, rate)], service, kind)

    return time


def erlang_wait(
    problem: Problem, at_once: Number, waiting: Iterable[Number], response: bool
) -> Time:
    """In M/M/c/K, a job that finds j others `waiting` is served after j + 1 departures."""
    assert problem.servers is not None and problem.capacity is not None
    check_moves(4 * (problem.capacity - problem.servers))
    rate = quotient(problem.servers, problem.mean_service)
    start: dict[Any, Number] = {("ahead", j): chance for j, chance in enumerate(waiting)}
    start[SERVED] = at_once

    def moves(state: tuple[str, int]) -> Iterator[tuple[Any, Number]]:
        yield ("ahead", state[1] - 1) if state[1] else SERVED, rate

    return ChainTime(start, moves, problem.service if response else None, problem.kind)


def poisson_wait(
    problem: Problem,
    busy: Array,
    rates: Array,
    filling: Array,
    served_at_once: Number,
    kind: Kind,
    response: bool,
) -> Time:
    """In M/PH/c, P(W > t) = x exp(Kt) 1, with K = λI + local + R down.

    x is the weight `busy` of each phase while all servers are busy. K has the `rates` off its
    diagonal, and -xK is the flow `filling` that takes the last free server. Run backwards, this
    is a chain with as many phases as a level has.
    """
    start: dict[Any, Number] = {("ahead", i): chance for i, chance in enumerate(busy)}
    start[SERVED] = quotient(served_at_once, problem.arrival_rate)

    def moves(state: tuple[str, int]) -> Iterator[tuple[Any, Number]]:
        i = state[1]
        flows = quotient(np.append(busy * rates[:, i], filling[i]), busy[i])
        yield from ((("ahead", j), flow) for j, flow in enumerate(flows[:-1]) if j != i)
        yield SERVED, flows[-1]

    return ChainTime(start, moves, problem.service if response else None, kind)


def no_wait(problem: Problem) -> Callable[[bool], Time]:
    def time(response: bool) -> Time:
        if response and not isinstance(problem.service, PhaseLaw):
            return ServiceTime(problem, response)
        return exponential_wait(problem, 0, 1)(response)

    return time
