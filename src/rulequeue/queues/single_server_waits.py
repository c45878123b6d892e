"""The waiting time in M/G/1, whose transform is (1 - ρ) s / (s - λ + λ B*(s))."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from rulequeue.arithmetic import Array, Kind, Number, has_symbols, kind_of, ratio
from rulequeue.engine import rule
from rulequeue.errors import LimitError, NoClosedFormError
from rulequeue.queues.algebra import in_field, lowest, needs_floats
from rulequeue.queues.analysis import Problem
from rulequeue.queues.arrival_counts import points_of
from rulequeue.queues.counts import as_formula
from rulequeue.queues.laws import Deterministic
from rulequeue.queues.phase_chains import sojourn_times
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.quadrature import Points
from rulequeue.queues.times import SERVED, ChainTime, Time, sum_moment

_EXPONENTIAL_FROM = 100  # service times; past this the M/D/1 tail is one exponential
_MAX_EXACT_SERVICES = 2_000


class Takacs:
    """The moments of the wait, from those of the service time and the factor λ / (1 - ρ)."""

    def __init__(self, factor: Any, service: list[Any]) -> None:
        self.factor, self.service = factor, service

    @rule
    def moment(self, k: int) -> Any:
        return self.factor * sum(
            math.comb(k, i) * self.service[i + 1] / (i + 1) * self.moment(k - i)
            for i in range(1, k + 1)
        )

    moment[0] = 1


def takacs_moments(problem: Problem, order: int) -> list[Number]:
    """The moments of the waiting time, from order 0."""
    numbers = [ratio(problem.arrival_rate, 1 - problem.load)]
    numbers += problem.service._moments(order + 1, problem.kind)
    leave: Callable[[Any], Number] = lowest
    if problem.kind is Kind.FLOAT:
        numbers = [float(number) for number in numbers]
        if min(numbers[1:]) < 1e-300:
            raise LimitError(
                f"moment {order + 1} of the service time is too small for a float; "
                "give exact numbers, or use a shorter unit of time"
            )
    elif kind_of(numbers) is Kind.EXACT:
        numbers = [Fraction(number) for number in numbers]
    else:
        numbers, leave = in_field(numbers)
    rules = Takacs(numbers[0], numbers[1:])
    return [leave(rules.moment(k)) for k in range(order + 1)]


def single_server_wait(problem: Problem, decay: Callable[[], Number]) -> Callable[[bool], Time]:
    def time(response: bool) -> Time:
        if isinstance(problem.service, PhaseLaw):
            return _phase_type_wait(problem, response)
        if isinstance(problem.service, Deterministic):
            return _ConstantService(problem, response, decay)
        return _AnyService(problem, response)

    return time


def _phase_type_wait(problem: Problem, response: bool) -> Time:
    """The wait is a geometric number of remaining service times, each begun in λ α (-T)⁻¹ / ρ."""
    initial, generator, exits = problem.service._phases(problem.kind)
    begin = lowest(problem.arrival_rate * sojourn_times(initial, generator, exits, problem.kind))
    start: dict[Any, Number] = {("ahead", j): chance for j, chance in enumerate(begin)}
    start[SERVED] = 1 - problem.load

    def moves(state: tuple[str, int]) -> Iterator[tuple[Any, Number]]:
        i = state[1]
        for j in np.flatnonzero(generator[i] != 0).tolist():
            if j != i:
                yield ("ahead", j), generator[i, j]
        if exits[i] != 0:
            yield from ((target, exits[i] * chance) for target, chance in start.items())

    return ChainTime(start, moves, problem.service if response else None, problem.kind)


class _Transformed(Time):
    def __init__(self, problem: Problem, response: bool) -> None:
        self.problem, self.response, self.kind = problem, response, problem.kind

    def moment(self, k: int) -> Number:
        waits = takacs_moments(self.problem, k)
        if self.response:
            return sum_moment(waits, self.problem.service._moments(k, self.kind), k)
        return waits[k]

    def curve(self, times: list[Number], density: bool) -> list[Number]:
        if any(map(has_symbols, [*times, self.problem.load, self.problem.arrival_rate])):
            raise NoClosedFormError(
                "with this service law the distribution of the time has no formula in symbols; "
                "give numbers, or ask for moment(k)"
            )
        if self.kind is Kind.FLOAT or kind_of(times) is Kind.FLOAT:
            return [self._in_floats(float(t), density) if t >= 0 else 0.0 for t in times]
        return [self._exactly(t, density) if t >= 0 else 0 for t in times]

    def percentile(self, percent: float) -> float:
        from scipy.optimize import brentq

        if percent > 99.9999 and not isinstance(self.problem.service, Deterministic):
            raise LimitError(
                f"the percentile is {percent}, and with a Density the limit is 99.9999; "
                "use a phase-type law from fit()"
            )

        def excess(t: float) -> float:
            # A hair less, so that a flat stretch at the percentile gives its start.
            return self._in_floats(t, False) - percent / 100 * (1 - 1e-15)

        low = self._shortest()
        if excess(low) >= 0:
            return low
        high = 2 * float(self.problem.mean_service)
        while excess(high) < 0:
            low, high = high, 2 * high
        return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-13, maxiter=500))

    def _shortest(self) -> float:
        constant = self.response and isinstance(self.problem.service, Deterministic)
        return float(self.problem.mean_service) * constant

    @abstractmethod
    def _in_floats(self, t: float, density: bool) -> float: ...

    @abstractmethod
    def _exactly(self, t: Number, density: bool) -> Number: ...


class _ConstantService(_Transformed):
    """Erlang's sum F(t) = (1 - ρ) Σ xᵏ exp(-x) / k! with x = λ (kd - t), over kd ≤ t.

    Its terms alternate and grow, so floats are computed with as many digits as cancel.
    """

    def __init__(self, problem: Problem, response: bool, decay: Callable[[], Number]) -> None:
        super().__init__(problem, response)
        self._decay = decay

    def _in_floats(self, t: float, density: bool) -> float:
        import mpmath

        rate, service = float(self.problem.arrival_rate), float(self.problem.mean_service)
        services = t / service - self.response
        near = min(services, _EXPONENTIAL_FROM)
        with mpmath.workdps(60 + 6 * math.ceil(max(near, 0))):
            value = _erlang_sum(
                mpmath.mpf(float(self.problem.load)), mpmath.mpf(near), density, mpmath.exp
            )
            if services > near:
                fall = mpmath.exp(
                    -rate * service * (1 / float(self._decay()) - 1) * (services - near)
                )
                value = value * fall if density else 1 - (1 - value) * fall
            return float(value * rate if density else value)

    def _exactly(self, t: Number, density: bool) -> Number:
        import sympy

        services = as_formula(t) / as_formula(self.problem.mean_service) - int(self.response)
        if services > _MAX_EXACT_SERVICES:
            raise LimitError(
                f"exact values are limited to {_MAX_EXACT_SERVICES:,} service times, and the time "
                f"is {t}; give the time as a float"
            )
        value = _erlang_sum(as_formula(self.problem.load), services, density, sympy.exp)
        return value * self.problem.arrival_rate if density else value


def _erlang_sum(load: Any, services: Any, density: bool, exp: Callable[[Any], Any]) -> Any:
    """F at this many service times, or its slope over λ, which is F(t) - F(t - d)."""
    if density:
        return _erlang_sum(load, services, False, exp) - _erlang_sum(load, services - 1, False, exp)
    return sum(
        (1 - load) * (load * (k - services)) ** k / math.factorial(k) * exp(load * (services - k))
        for k in range(int(services) + 1 if services >= 0 else 0)
    )


class ServiceTime(_Transformed):
    """The response time in a system where no job waits, for a constant or a `Density`."""

    def moment(self, k: int) -> Number:
        return self.problem.service._moments(k, self.kind)[k]

    def _in_floats(self, t: float, density: bool) -> float:
        if isinstance(self.problem.service, Deterministic):
            return float(not density and t >= float(self.problem.mean_service))
        return float(self.problem.service._curve(t, density))

    def _exactly(self, t: Number, density: bool) -> Number:
        if isinstance(self.problem.service, Deterministic):
            return int(not density and bool(t >= self.problem.mean_service))
        raise _only_in_floats()


class _AnyService(_Transformed):
    """The jobs that wait, by Abate and Whitt's Euler summation of their transform.

    Inversion blurs corners and jumps, so the sharpest parts do without it. A job that does not
    wait has the service law itself, and the density of the wait is λ (P(W ≤ t) - P(W + S ≤ t)).
    """

    _DAMPING, _TERMS, _AVERAGED = 20.0, 70, 20

    def _in_floats(self, t: float, density: bool) -> float:
        service, rate = self.problem.service, float(self.problem.arrival_rate)
        if service._parts[2]:
            raise NoClosedFormError(
                "with point masses in the service time this distribution has jumps, which "
                "numerical inversion would blur; ask for moment(k), or use a law from fit()"
            )
        idle = 1 - float(self.problem.load)
        if t == 0 and not density:
            return 0.0 if self.response else idle
        t = max(t, 1e-12 * float(self.problem.mean_service))
        k = np.arange(self._TERMS + self._AVERAGED + 1)
        s = (self._DAMPING / 2 + 1j * math.pi * k) / t
        lack = _lack(points_of(service), s, t)
        waited = idle * rate * lack / (s - rate * lack)
        if self.response:
            at_once, transform = service._curve(t, density), waited * (1 - lack)
            transform = transform if density else transform / s
        elif density:
            at_once, transform = rate * (1 - service._curve(t, False)), rate * waited * lack / s
        else:
            at_once, transform = 1.0, waited / s
        terms = (-1.0) ** k * transform.real
        sums = (np.cumsum(terms) - terms[0] / 2)[self._TERMS :]
        shares = [math.comb(self._AVERAGED, i) / 2**self._AVERAGED for i in range(len(sums))]
        return float(idle * at_once + math.exp(self._DAMPING / 2) / t * (sums @ shares))

    def _exactly(self, t: Number, density: bool) -> Number:
        if t == 0 and not density:
            return 0 if self.response else 1 - self.problem.load
        raise _only_in_floats()


def _lack(points: Points, s: Array, t: float) -> Any:
    """1 - B*(s). Past 5t, exp(-st) is below rounding; near 0, two Taylor terms are enough."""
    times, weights, *_ = points
    far, tiny = times > 5 * t, times < 1e-8 * t
    between = ~(far | tiny)
    lack = weights[far].sum() - np.expm1(-np.outer(s, times[between])) @ weights[between]
    return lack + s * (weights[tiny] @ times[tiny]) - s**2 / 2 * (weights[tiny] @ times[tiny] ** 2)


def _only_in_floats() -> NoClosedFormError:
    return needs_floats("with a Density, the distribution of the time has no closed form")
