"""A single queue: an arrival law, a service law, servers and a capacity."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rulequeue.arithmetic import Kind, Number, is_sympy, kind_of, read_count
from rulequeue.display import cell_text
from rulequeue.errors import LimitError, ModelError
from rulequeue.queues import sizing
from rulequeue.queues.algebra import finished, quotient, reaches_one
from rulequeue.queues.analysis import Problem
from rulequeue.queues.density import Density
from rulequeue.queues.laws import Law, RenewalLaw
from rulequeue.queues.named_laws import Exponential
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.selection import choose
from rulequeue.queues.solution import Solution, solved
from rulequeue.queues.streams import Stream

_WORTH_INSPECTING = 20  # phases, all but one of which may never be entered
_LETTERS = {
    "Exponential": "M",
    "Deterministic": "D",
    "Density": "G",
    "PhaseType": "PH",
    "Erlang": "E{}",
    "Hyperexponential": "H{}",
    "Hypoexponential": "Hypo{}",
    "Coxian": "Cox{}",
}


@dataclass(frozen=True)
class Setup:
    """The time that a server needs to start. A server turns off as soon as it is idle.

    With `"on_off"` one server starts up for each waiting job, and a start-up that is no longer
    needed is cancelled. With `"staggered"` at most one starts up at a time.
    """

    time: PhaseLaw
    policy: str = "on_off"

    def __post_init__(self) -> None:
        if not isinstance(self.time, PhaseLaw):
            raise ModelError(
                f"the setup time is {reprlib.repr(self.time)}; it must be a phase-type law, "
                "such as Exponential(rate) or Erlang(phases, rate)"
            )
        if not isinstance(self.policy, str) or self.policy not in ("on_off", "staggered"):
            raise ModelError(
                f"the setup policy is {self.policy!r}; it must be 'on_off' or 'staggered'"
            )


@dataclass(frozen=True)
class QueueingSystem:
    """A first-come-first-served queue.

    `servers` is a whole number or `math.inf`. `capacity` counts all places, those in service too;
    an arrival that finds them taken is lost. `setup` is a `Setup`, or a law for the on-off policy.

    >>> from rulequeue.queues import Exponential
    >>> QueueingSystem(Exponential(2), Exponential(4), capacity=3).solve().mean_number
    Fraction(11, 15)
    """

    arrivals: Law
    service: RenewalLaw
    servers: int | float = 1
    capacity: int | None = None
    setup: Setup | PhaseLaw | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.arrivals, Law):
            raise ModelError(
                f"arrivals is {reprlib.repr(self.arrivals)}; it must be a law, "
                "such as Exponential(rate) for a Poisson stream"
            )
        if not isinstance(self.service, RenewalLaw):
            raise ModelError(
                f"service is {reprlib.repr(self.service)}; it must be a law of independent times, "
                "such as Exponential(rate), Erlang(phases, rate) or Deterministic(value)"
            )
        servers, capacity, setup = self.servers, self.capacity, self.setup
        servers = math.inf if _is_infinite(servers) else read_count(servers, "servers", minimum=1)
        if capacity is None or _is_infinite(capacity):
            capacity = None
        else:
            capacity = read_count(capacity, "capacity", minimum=1)
            if capacity < servers:
                raise ModelError(
                    f"capacity is {capacity} and servers is {servers}; the capacity counts the "
                    "places in service too, so it must be at least the number of servers"
                )
        if setup is not None and not isinstance(setup, Setup):
            setup = Setup(setup)
        vars(self).update(servers=servers, capacity=capacity, setup=setup)

    def solve(self, method: str = "auto", exact: bool | None = None) -> Solution:
        """The steady state. `"auto"` picks the method from the pair of laws.

        The others are `"birth_death"`, `"pollaczek_khinchine"`, `"matrix_geometric"` and
        `"embedded_chain"`.
        """
        problem = self._problem(exact)
        if problem.capacity is None and problem.servers is not None:
            utilization = quotient(problem.load, problem.servers)
            if reaches_one(utilization):
                raise ModelError(
                    f"{self._notation()} is unstable: its utilization is "
                    f"{cell_text(finished(utilization, problem.kind))}, and must be below 1. "
                    "Lower the arrival rate, add servers, or give it a capacity"
                )
        return solved(self, choose(problem, method, self._notation()), problem)

    def smallest_capacity(
        self, test: Callable[[Solution], Any] | None = None, /, **at_most: Any
    ) -> int:
        """The fewest places with which `loss_probability` or `full_probability` is at most a bound.

        `test(solution)` can state any other target that stays met as places are added.

        >>> from rulequeue.queues import Exponential
        >>> QueueingSystem(Exponential(1), Exponential(2)).smallest_capacity(loss_probability=0.001)
        9
        """
        return sizing.smallest_capacity(self, test, at_most)

    def smallest_servers(
        self, test: Callable[[Solution], Any] | None = None, /, **at_most: Any
    ) -> int:
        """The fewest servers with which each named measure is at most its bound.

        `test(solution)` can state any other target that stays met as servers are added. The
        capacity stays as it is, except that a system with no waiting room keeps having none.
        """
        return sizing.smallest_servers(self, test, at_most)

    def _numbers(self) -> list[Number]:
        setup = [self.setup.time] if isinstance(self.setup, Setup) else []
        return [x for law in (self.arrivals, self.service, *setup) for x in law._numbers()]

    def _problem(self, exact: bool | None) -> Problem:
        setup = self.setup.time if isinstance(self.setup, Setup) else None
        kind = kind_of(self._numbers(), exact)
        between, service = self.arrivals._mean(kind), self.service._mean(kind)
        if kind is Kind.EXACT and (is_sympy(between) or is_sympy(service)):
            kind = Kind.SYMBOLIC
        if kind is Kind.FLOAT:
            between, service = float(between), float(service)
            if not (1e-300 < between < 1e300 and 1e-300 < service / between < 1e300):
                raise LimitError("the rates are past the range of floats; give exact numbers")
        return Problem(
            _simplest(self.arrivals, kind),
            _simplest(self.service, kind),
            None if self.servers == math.inf else int(self.servers),
            self.capacity,
            setup,
            isinstance(self.setup, Setup) and self.setup.policy == "staggered",
            kind,
            arrival_rate=quotient(1, between),
            mean_service=service,
            load=quotient(service, between),
        )

    def _notation(self) -> str:
        """Kendall's notation, such as E2/M/3/10."""
        parts = [_letters(self.arrivals), _letters(self.service)]
        parts.append("∞" if self.servers == math.inf else str(self.servers))
        text = "/".join(parts if self.capacity is None else [*parts, str(self.capacity)])
        return f"{text} with {self.setup.policy} setup" if isinstance(self.setup, Setup) else text


def _simplest(law: Law, kind: Kind) -> Law:
    """The same law as the type that has the best solver."""
    if isinstance(law, PhaseLaw | Stream) and law._size() <= _WORTH_INSPECTING:
        arriving = law._stream(kind)[1]
        return Exponential(arriving[0, 0]) if len(arriving) == 1 else law
    return law._simplest() if isinstance(law, Density) else law


def _letters(law: Law) -> str:
    name = type(law).__name__
    return _LETTERS.get(name, name).format(law._size() if isinstance(law, PhaseLaw) else "")


def _is_infinite(value: Any) -> bool:
    return (isinstance(value, float) or is_sympy(value)) and bool(value == math.inf)
