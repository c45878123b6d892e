"""M/G/1 and M/G/1/K.

The generating function is (1 - ρ)(1 - z) B / (B - z), with B = B*(λ - λz) the transform of the
service time. Dividing these series in floats loses every digit of the far tail, so its terms come
from the balance of crossings between n - 1 and n, in which nothing is subtracted. Moments come
from Takács's recurrence for the waiting time.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

from rulequeue.arithmetic import Kind, Number, WideFloat, is_sympy
from rulequeue.engine import rule
from rulequeue.errors import LimitError, NoClosedFormError
from rulequeue.queues.algebra import differences, in_field
from rulequeue.queues.analysis import Analysis, Problem
from rulequeue.queues.arrival_counts import arrival_counts
from rulequeue.queues.counts import Count, Listed, as_formula
from rulequeue.queues.laws import Deterministic
from rulequeue.queues.matrix_geometric import matrix_geometric
from rulequeue.queues.named_laws import Erlang
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.single_server_waits import single_server_wait, takacs_moments
from rulequeue.queues.times import sum_moment

_MAX_TERMS = {Kind.FLOAT: 2_000, Kind.EXACT: 300, Kind.SYMBOLIC: 60}
_GEOMETRIC_FROM = 300  # then powers of R take over, or in M/D/1 the one pole that is still felt
_MAX_CONSTANT_TERMS = 2_000


class Crossings:
    """The weights of 0, 1, ... jobs, for the counts of arrivals during a service."""

    def __init__(self, one: Any, none: Any, more: list[Any], excess: list[Any]) -> None:
        self.one, self.none, self.more, self.excess = one, none, more, excess

    @rule(n=int)
    def weight(self, n: int) -> Any:
        rises = sum(self.weight(j) * self.more[n - j] for j in range(1, n))
        return (self.one * self.more[n - 1] + rises) / self.none

    @weight.rule(0)
    def _empty(self, n: int) -> Any:
        return self.one

    @rule
    def overflow(self, n: int) -> Any:
        """The weight of the arrivals that would be lost if there were only n places."""
        later = sum(self.weight(j) * self.excess[n - j] for j in range(1, n))
        return self.one * self.excess[n - 1] + later


def _crossings(problem: Problem, size: int) -> tuple[Crossings, Callable[[Any], Number]]:
    """The rules for up to `size` jobs, and the way from their values to plain numbers."""
    kind = problem.kind
    if size > _term_limit(problem):
        raise LimitError(
            f"the Pollaczek-Khinchine recurrence is limited to {_term_limit(problem):,} terms "
            f"here, and {size:,} are needed; "
            + ("use a phase-type law from fit()" if kind is Kind.FLOAT else "use exact=False")
        )
    none, more, excess = arrival_counts(problem, size)
    if kind is Kind.FLOAT:
        if none < 1e-300:
            raise LimitError(f"the load of {problem.load:.6g} is too high for floats; lower it")
        return Crossings(WideFloat(1.0) if problem.load > 1 else 1.0, none, more, excess), float
    if not any(map(is_sympy, [none, *more, *excess])):
        return Crossings(Fraction(1), none, more, excess), lambda value: value
    (one, none, *rest), leave = in_field([1, none, *more, *excess])
    return Crossings(one, none, rest[:size], rest[size:]), leave


def _term_limit(problem: Problem) -> int:
    rational = problem.kind is Kind.FLOAT or isinstance(problem.service, PhaseLaw)
    return _MAX_TERMS[problem.kind if rational else Kind.SYMBOLIC]


class PollaczekKhinchine(Count):
    """The number in M/G/1."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.kind, self._size = problem, problem.kind, 0

    def probability(self, n: int) -> Number:
        return self._term(n, tail=False) if n else 1 - self.problem.load

    def tail(self, n: int) -> Number:
        return self._term(n, tail=True)

    def moment(self, k: int) -> Number:
        """N counts the arrivals during a response time T, so E[C(N, i)] = λⁱ E[Tⁱ] / i!."""
        problem = self.problem
        waits, services = takacs_moments(problem, k), problem.service._moments(k, self.kind)
        return sum(
            weight // math.factorial(i) * problem.arrival_rate**i * sum_moment(waits, services, i)
            for i, weight in enumerate(differences(0, k))
        )

    def generating_function(self, z: Any) -> Number:
        problem = self.problem
        rate = as_formula(problem.arrival_rate)
        load = rate * as_formula(problem.service._mean(Kind.SYMBOLIC))
        arrivals = problem.service._transform(rate * (1 - z), Kind.SYMBOLIC)
        function = (1 - load) * (1 - z) * arrivals / (arrivals - z)
        return function.factor() if function.is_rational_function(z) else function

    def generating_value(self, z: Number) -> Number:
        service = self.problem.service
        if isinstance(service, PhaseLaw) and not isinstance(service, Erlang):
            return self._geometric.generating_value(z)
        return super().generating_value(z)

    def decay_rate(self) -> Number:
        """1/z for the root z > 1 of z = B*(λ - λz)."""
        problem, load = self.problem, self.problem.load
        if isinstance(problem.service, PhaseLaw):
            return self._geometric.decay_rate()
        if isinstance(problem.service, Deterministic) and self.kind is Kind.FLOAT:
            from scipy.optimize import brentq

            def balance(x: float) -> float:
                return float(math.log1p(x) / x - load if x else 1 - load)

            return 1 / (1 + brentq(balance, 0, 4 / load * (1 - math.log(load)), xtol=1e-300))
        import sympy

        if isinstance(problem.service, Deterministic):
            load = as_formula(load)
            return -load / sympy.LambertW(-load * sympy.exp(-load), -1)
        return self._pole()

    @cached_property
    def _rational(self) -> tuple[Any, Any] | None:
        """A variable and the generating function in it, if that is rational."""
        import sympy

        z = sympy.Dummy("z")
        function = self.generating_function(z)
        return (z, function) if function.is_rational_function(z) else None

    def _pole(self) -> Number:
        import sympy

        if self._rational is not None:
            z, function = self._rational
            poles = sympy.Poly(sympy.denom(function), z)
            if poles.domain.is_ZZ or poles.domain.is_QQ:
                return 1 / min(root for root in poles.real_roots() if root > 1)
        raise NoClosedFormError(
            "the decay rate of a Density is known only if it has numbers and a rational "
            "transform; probability(n + 1) / probability(n) shows the decay at any n"
        )

    @cached_property
    def _geometric(self) -> Count:
        return matrix_geometric(self.problem).count

    def _term(self, n: int, tail: bool) -> Number:
        problem = self.problem
        if isinstance(problem.service, PhaseLaw) and n > _GEOMETRIC_FROM:
            return self._geometric.tail(n) if tail else self._geometric.probability(n)
        if isinstance(problem.service, Deterministic):
            if self.kind is not Kind.FLOAT:
                below = _constant_cumulative(problem.load, n - 1)
                return 1 - below if tail else _constant_cumulative(problem.load, n) - below
            if n > _GEOMETRIC_FROM:
                fall = self.decay_rate() ** (n - _GEOMETRIC_FROM)
                return self._term(_GEOMETRIC_FROM, tail) * fall
        plain = self.kind is Kind.EXACT and isinstance(problem.service, PhaseLaw)
        if self.kind is not Kind.FLOAT and not plain and self._rational is not None:
            from rulequeue.recurrences import coefficient

            z, function = self._rational
            return coefficient((1 - z * function) / (1 - z) if tail else function, z, n)
        if n > self._size:
            size = max(n, min(2 * self._size, _term_limit(problem)))
            self._rules, self._size = _crossings(problem, size), size
        rules, leave = self._rules
        return leave(rules.overflow(n)) if tail else (1 - problem.load) * leave(rules.weight(n))


def _constant_cumulative(load: Number, n: int) -> Any:
    """P(N ≤ n) in M/D/1: (1 - ρ) Σ exp(kρ) (-kρ)ⁿ⁻ᵏ / (n - k)!."""
    import sympy

    if n > _MAX_CONSTANT_TERMS:
        raise LimitError(
            f"exact M/D/1 probabilities are limited to n = {_MAX_CONSTANT_TERMS:,}, and n is "
            f"{n:,}; solve with exact=False"
        )
    rho = as_formula(load)
    return sympy.Add(
        *(
            (1 - rho) * (-k * rho) ** (n - k) / math.factorial(n - k) * sympy.exp(k * rho)
            for k in range(n + 1)
        )
    )


def pollaczek_khinchine(problem: Problem) -> Analysis:
    rate, kind = problem.arrival_rate, problem.kind
    if problem.capacity is None:
        queued = rate * takacs_moments(problem, 1)[1]
        count = PollaczekKhinchine(problem)
        time = single_server_wait(problem, count.decay_rate)
        return Analysis(count, rate, queued, problem.load, time=time)
    rules, leave = _crossings(problem, problem.capacity)
    weights = [*map(rules.weight, range(problem.capacity)), rules.overflow(problem.capacity)]
    admitted = sum(weights[:-1])
    total = admitted + weights[-1]
    return Analysis(
        Listed([leave(weight / total) for weight in weights], kind),
        throughput=rate * leave(admitted / total),
        mean_queued=leave(sum(n * weight for n, weight in enumerate(weights[1:])) / total),
        wait_probability=leave(sum(weights[1:-1]) / admitted),
        loss_probability=leave(weights[-1] / total),
    )
