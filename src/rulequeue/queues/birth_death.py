"""M/M/c and M/M/c/K, from the weights w(n) = w(n - 1) a / min(n, c) of a birth-death chain.

Nothing is subtracted, and floats have an unbounded exponent, so any number of servers is safe.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from rulequeue.arithmetic import Kind, Number, WideFloat, convert, is_sympy
from rulequeue.compiler import evaluate
from rulequeue.engine import RuleFunction, rule
from rulequeue.errors import LimitError
from rulequeue.queues.algebra import differences, finished, in_field, quotient
from rulequeue.queues.analysis import Analysis, Problem
from rulequeue.queues.counts import Count, as_formula
from rulequeue.queues.times import Time
from rulequeue.queues.waits import erlang_wait, exponential_wait, no_wait

_MAX_STATES = {Kind.FLOAT: 10_000_000, Kind.EXACT: 50_000, Kind.SYMBOLIC: 100}
_WORTH_COMPILING = 3_000


class Weights:
    """The weight of n jobs, relative to an empty system."""

    def __init__(self, load: Any, servers: int, one: Any) -> None:
        self.load, self.servers, self.one = load, servers, one

    @rule(n=int)
    def weight(self, n: int) -> Any:
        return self.weight(n - 1) * (self.load / min(n, self.servers))

    @weight.rule(0)
    def _empty(self, n: int) -> Any:
        return self.one


class Sums:
    """Σ (m - origin)^power w(m) / w(n) over m ≥ n, at n = top - j, by Horner's rule.

    With power 0 and as many servers as places, this is the recurrence for 1 over Erlang's B.
    """

    def __init__(self, weights: Weights, top: int, at_top: Any, power: int, origin: int) -> None:
        self.load, self.servers, self.one = weights.load, weights.servers, weights.one
        self.top, self.at_top, self.power, self.origin = top, at_top, power, origin

    @rule(memo=False)
    def total(self, j: int) -> Any:
        n = self.top - j
        term = math.prod([n - self.origin] * self.power, start=self.one)
        return term + self.load / min(n + 1, self.servers) * self.total(j - 1)

    @total.rule(0)
    def _at_top(self, j: int) -> Any:
        return self.at_top


class BirthDeath(Count):
    """The number in M/M/c, or in M/M/c/K."""

    def __init__(self, load: Number, servers: int, capacity: int | None, kind: Kind) -> None:
        self.kind, self.top, self.servers, self.load = kind, capacity, servers, load
        states = capacity or servers
        if states > _MAX_STATES[kind]:
            raise LimitError(
                f"the queue has {states:,} servers or places, and the limit for {kind.value} "
                f"results is {_MAX_STATES[kind]:,}; "
                + ("use no capacity" if kind is Kind.FLOAT else "use numbers and exact=False")
            )
        self.leave: Callable[[Any], Number] = float if kind is Kind.FLOAT else lambda x: x
        if kind is Kind.SYMBOLIC:
            (load, one), self.leave = in_field([load, 1])
        else:
            load, one = map(WideFloat if kind is Kind.FLOAT else Fraction, (load, 1))
        self._weights = Weights(load, servers, one)
        self.normalizer = self.above(0)

    def weight(self, n: int) -> Any:
        return _value(self._weights.weight, n)

    def above(self, n: int, power: int = 0, origin: int = 0, top: int | None = None) -> Any:
        """Σ (m - origin)^power w(m) over m ≥ n. Without a capacity, n is at most c."""
        load, one = self._weights.load, self._weights.one
        if self.top is None:
            top, idle = self.servers, self.servers - load
            at_top, binomial = 0 * one, self.servers / idle
            for coefficient in differences(top - origin, power):
                at_top, binomial = at_top + binomial * coefficient, binomial * load / idle
        else:
            top = self.top if top is None else top
            at_top = one * (top - origin) ** power
        if n > top:
            return 0 * one
        return self.weight(n) * _value(
            Sums(self._weights, top, at_top, power, origin).total, top - n
        )

    def probability(self, n: int) -> Number:
        if self.top is not None or n <= self.servers:
            return self.leave(self.weight(n) / self.normalizer)
        return self.probability(self.servers) * self._fall(n)

    def tail(self, n: int) -> Number:
        if self.top is not None or n <= self.servers:
            return self.leave(self.above(n) / self.normalizer)
        return self.tail(self.servers) * self._fall(n)

    def moment(self, k: int, origin: int = 0) -> Number:
        return self.leave(self.above(0, k, origin) / self.normalizer)

    def variance(self) -> Number:
        origin = round(self.moment(1)) if self.kind is Kind.FLOAT else 0
        return self.moment(2, origin) - self.moment(1, origin) ** 2

    def decay_rate(self) -> Number:
        return self.leave(self._weights.load / self.servers) if self.top is None else 0

    def generating_function(self, z: Any) -> Number:
        if self.top is not None:
            return self.polynomial(z, self.top + 1)
        c, busy = self.servers, as_formula(self.probability(self.servers))
        return self.polynomial(z, c) + busy * z**c / (1 - as_formula(self.load) / c * z)

    def generating_value(self, z: Number) -> Number:
        """The weights times zⁿ are the weights of the load times z."""
        if self.kind is Kind.SYMBOLIC or is_sympy(z):
            return super().generating_value(z)
        scaled = BirthDeath(self.load * convert(z, self.kind), self.servers, self.top, self.kind)
        return self.leave(scaled.normalizer / self.normalizer)

    def seen_waiting(self, admitted: Any) -> Iterator[Number]:
        """The shares of the admitted jobs that find all servers busy and 0, 1, ... jobs waiting."""
        assert self.top is not None
        share, growth = self.weight(self.servers) / admitted, self._weights.load / self.servers
        for _ in range(self.top - self.servers):
            yield self.leave(share)
            share *= growth

    def formula(self, n: Any) -> Number:
        import sympy

        c, load = self.servers, as_formula(self.load)
        empty, busy = (
            finished(as_formula(self.leave(self.weight(k) / self.normalizer)), Kind.SYMBOLIC)
            for k in (0, c)
        )
        if self.kind is Kind.FLOAT and not (empty and busy):
            return BirthDeath(Fraction(load.p, load.q), c, self.top, Kind.EXACT).formula(n)
        pieces = [(empty * load**n / sympy.factorial(n), n < c)] if c > 1 else []
        queued = empty * load**n if c == 1 else busy * (load / c) ** (n - c)
        return sympy.Piecewise(*pieces, (queued, self.top is None or n <= self.top), (0, True))

    def _fall(self, n: int) -> Number:
        self.check_power(n)
        return self.decay_rate() ** (n - self.servers)


def _value(function: RuleFunction[Any], n: int) -> Any:
    return function(n) if n < _WORTH_COMPILING else evaluate([(function, (n,))])[0]


def birth_death(problem: Problem) -> Analysis:
    """Also M/G/c/c, whose probabilities depend on the service law only through its mean."""
    c, capacity, rate = problem.servers, problem.capacity, problem.arrival_rate
    assert c is not None
    count = BirthDeath(problem.load, c, capacity, problem.kind)
    queued = count.leave(count.above(c, 1, origin=c) / count.normalizer)
    if capacity is None:
        waits, spare = count.tail(c), c - problem.load
        time = exponential_wait(problem, waits, quotient(spare, problem.mean_service))
        return Analysis(count, rate, queued, waits, time=time)
    admitted = count.above(0, top=capacity - 1)

    def wait_in_line(response: bool) -> Time:
        at_once = count.leave(count.above(0, top=c - 1) / admitted)
        return erlang_wait(problem, at_once, count.seen_waiting(admitted), response)

    return Analysis(
        count,
        throughput=rate * count.leave(admitted / count.normalizer),
        mean_queued=queued,
        wait_probability=count.leave(count.above(c, top=capacity - 1) / admitted),
        loss_probability=count.probability(capacity),
        time=no_wait(problem) if capacity == c else wait_in_line,
    )
