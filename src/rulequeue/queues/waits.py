"""Waiting times that have a short form, and need no tagged job."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, is_sympy
from rulequeue.errors import NoClosedFormError
from rulequeue.queues.algebra import quotient
from rulequeue.queues.analysis import Problem
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.times import SERVED, ChainTime, Time


def exponential_wait(problem: Problem, chance: Number, rate: Number) -> Callable[[bool], Time]:
    """With probability `chance` a job waits, for an exponential time of this rate."""
    kind = Kind.SYMBOLIC if is_sympy(chance) else problem.kind

    def time(response: bool) -> Time:
        start = {SERVED: 1 - chance, "waiting": chance}
        service = problem.service if response else None
        return ChainTime(start, lambda _: [(SERVED, rate)], service, kind)

    return time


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
            raise NoClosedFormError(
                "no job waits in this system, so the response time is the service time; "
                "ask the service law for its moments"
            )
        return exponential_wait(problem, 0, 1)(response)

    return time
