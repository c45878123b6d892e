"""The steady state of a queueing system."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rulequeue.arithmetic import Kind, Number, has_symbols
from rulequeue.display import Record, Table
from rulequeue.errors import ModelError, NoClosedFormError
from rulequeue.queues.algebra import finished, lowest, quotient
from rulequeue.queues.analysis import Analysis, Problem
from rulequeue.queues.blocks import Blocks, read_only
from rulequeue.queues.counts import Count
from rulequeue.queues.levels import LevelDistribution
from rulequeue.queues.measures import CountMeasures
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.selection import SOLVERS, fitting_methods
from rulequeue.queues.times import TimeDistribution

if TYPE_CHECKING:
    from rulequeue.queues.system import QueueingSystem


@dataclass(frozen=True, eq=False, repr=False)
class Solution(CountMeasures):
    """The measures of a queue. Times and `wait_probability` are those of the jobs it admits."""

    system: QueueingSystem
    method: str
    _problem: Problem
    mean_number: Number
    """Jobs in the system, waiting or in service."""
    mean_queued: Number
    mean_response_time: Number
    mean_waiting_time: Number
    throughput: Number
    utilization: Number
    """The share of time that one server is serving a job."""
    wait_probability: Number
    loss_probability: Number
    """The share of arrivals that find the system full."""
    full_probability: Number
    """The share of time that the system is full. Only for Poisson arrivals is it the loss."""

    @cached_property
    def waiting_time(self) -> TimeDistribution:
        """The distribution of the time from arrival to the start of service."""
        return self._time("waiting time", response=False)

    @cached_property
    def response_time(self) -> TimeDistribution:
        """The distribution of the time from arrival to departure."""
        return self._time("response time", response=True)

    @property
    def blocks(self) -> Blocks:
        """The rates `down`, `local` and `up` of the levels with more jobs than servers."""
        assert self._chain.blocks is not None
        return read_only(self._chain.blocks)

    @property
    def boundary(self) -> tuple[Blocks, ...]:
        """The blocks of the levels from 0 up to the number of servers."""
        return tuple(read_only(level) for level in self._chain.boundary)

    def plot(self, up_to: int | None = None, ax: Any = None) -> Any:
        """The distribution of the number in the system; by default, 99.9% of it."""
        solution = self
        if self._problem.kind is not Kind.FLOAT and not has_symbols(self.mean_number):
            solution = self.system.solve(self.method, exact=False)
        return solution._plot("jobs in the system", up_to, ax)

    def records(self) -> list[Record]:
        return [{field.name: getattr(self, field.name) for field in fields(self)[3:]}]

    def _tables(self) -> list[Table]:
        rows = [{"measure": name, "value": value} for name, value in self.records()[0].items()]
        return [Table(rows, f"{self.system._notation()}, by {self.method}")]

    def __getstate__(self) -> dict[str, Any]:
        """The measures alone. A copy solves again if it is asked for more."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _analysis(self) -> Analysis:
        return SOLVERS[self.method](self._problem)

    @cached_property
    def _chain(self) -> Analysis:
        if self.method == "matrix_geometric":
            return self._analysis
        if not fitting_methods(self._problem).get("matrix_geometric"):
            raise ModelError(
                f"{self.system._notation()} has no blocks, phases or matrix R; they need "
                "phase-type laws, such as Erlang or fit(), and a whole number of servers"
            )
        return SOLVERS["matrix_geometric"](self._problem)

    @property
    def _count(self) -> Count:
        return self._analysis.count

    @property
    def _kind(self) -> Kind:
        return self._problem.kind

    @property
    def _levels(self) -> LevelDistribution:
        assert isinstance(self._chain.count, LevelDistribution)
        return self._chain.count

    def _time(self, name: str, response: bool) -> TimeDistribution:
        time = self._analysis.time
        if time is None and not isinstance(self._problem.service, PhaseLaw):
            raise NoClosedFormError(
                f"the distribution of the {name} in {self.system._notation()} needs a phase-type "
                f"service law; use Erlang or fit(), or mean_{name.replace(' ', '_')}"
            )
        time = time or self._chain.time
        assert time is not None
        return TimeDistribution(self, name, time(response), self._kind)


def solved(system: QueueingSystem, method: str, problem: Problem) -> Solution:
    analysis = SOLVERS[method](problem)
    count, throughput = analysis.count, lowest(analysis.throughput)
    busy = throughput * problem.mean_service
    wait = quotient(analysis.mean_queued, throughput)
    times = [analysis.mean_queued + busy, analysis.mean_queued, wait + problem.mean_service, wait]
    shares = [
        quotient(busy, problem.servers) if problem.servers else 0,
        analysis.wait_probability,
        analysis.loss_probability,
        count.probability(problem.capacity) if problem.capacity else 0,
    ]
    if problem.kind is Kind.FLOAT:
        shares = [min(share, 1) for share in shares]
    measures = (finished(value, problem.kind) for value in [*times, throughput, *shares])
    solution = Solution(system, method, problem, *measures)
    vars(solution)["_analysis"] = analysis
    return solution
