"""Waiting times that have a simple form: none at all, or an exponential one."""

from collections.abc import Callable

from rulequeue.arithmetic import Kind, Number, is_sympy
from rulequeue.errors import NoClosedFormError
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


def no_wait(problem: Problem) -> Callable[[bool], Time]:
    def time(response: bool) -> Time:
        if response and not isinstance(problem.service, PhaseLaw):
            raise NoClosedFormError(
                "no job waits in this system, so the response time is the service time; "
                "ask the service law for its moments"
            )
        return exponential_wait(problem, 0, 1)(response)

    return time
