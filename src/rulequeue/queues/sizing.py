"""The smallest buffer, or number of servers, that meets a target: by doubling, then bisection."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from rulequeue.arithmetic import Kind, Number, convert, has_symbols, read_nonnegative
from rulequeue.errors import LimitError, ModelError, NoClosedFormError
from rulequeue.queues.algebra import reaches_one

if TYPE_CHECKING:
    from rulequeue.queues.solution import Solution
    from rulequeue.queues.system import QueueingSystem

_FALL_WITH_PLACES = ("loss_probability", "full_probability")
_FALL_WITH_SERVERS = (
    *("mean_waiting_time", "mean_response_time", "mean_queued", "mean_number"),
    *("wait_probability", "utilization", *_FALL_WITH_PLACES),
)
_ROUNDING = 1e-10
_NEGLIGIBLE = 1e-30  # a function's target is given up once waits and losses change by less
_SLOW = 10_000  # past this size, closing in on a limit would take many long solutions


def smallest_capacity(system: QueueingSystem, test: Any, at_most: dict[str, Any]) -> int:
    target = _Target.of("capacity", test, at_most, _FALL_WITH_PLACES)
    if system.servers == math.inf:
        raise ModelError("a system with unlimited servers has no buffer to size; give it servers")
    servers, load = int(system.servers), _load(system)
    floor = 1 - servers / load
    if "loss_probability" in target.bounds and target.bounds["loss_probability"] <= floor:
        raise ModelError(
            f"no capacity meets the target: at a utilization of {load / servers:.6g} the loss "
            f"probability stays above {floor:.6g}; add servers"
        )
    return target.search(lambda n: replace(system, capacity=n), servers, None, servers)


def smallest_servers(system: QueueingSystem, test: Any, at_most: dict[str, Any]) -> int:
    target = _Target.of("number of servers", test, at_most, _FALL_WITH_SERVERS)
    load = _load(system)
    stable = math.floor(load) + 1
    stable += reaches_one(load / stable)
    if system.capacity == system.servers:
        return target.search(lambda n: replace(system, servers=n, capacity=n), 1, None, stable)
    first = stable if system.capacity is None else 1
    return target.search(lambda n: replace(system, servers=n), first, system.capacity, stable)


def _load(system: QueueingSystem) -> float:
    if any(map(has_symbols, system._numbers())):
        raise ModelError("sizing needs numbers; give each symbol of the queue a value")
    return float(system._problem(exact=False).load)


@dataclass(frozen=True)
class _Target:
    what: str
    test: Callable[[Solution], Any] | None
    bounds: dict[str, Number]

    @classmethod
    def of(cls, what: str, test: Any, at_most: dict[str, Any], names: tuple[str, ...]) -> _Target:
        if test is None and not at_most:
            raise ModelError(f"the {what} needs a target; give a bound, as in {names[0]}=0.01")
        if test is not None and not callable(test):
            raise ModelError(
                f"the target is {test!r}; give a function of the solution, or name the measure, "
                f"as in {names[0]}={test!r}"
            )
        bounds = {}
        for name, value in at_most.items():
            if name not in names:
                raise ModelError(
                    f"{name} is not a measure that falls as the {what} grows; "
                    f"use {', '.join(names)}, or a function of the solution"
                )
            bounds[name] = read_nonnegative(value, f"the bound on {name}")
            if has_symbols(bounds[name]) or bounds[name] == 0:
                raise ModelError(f"the bound on {name} is {value}; it must be a positive number")
        return cls(what, test, bounds)

    def search(
        self, build: Callable[[int], QueueingSystem], first: int, last: int | None, loaded: int
    ) -> int:
        """The least size from `first` to `last` that is enough.

        Past `loaded`, a doubling that changes no measure shows that the target is out of reach.
        """
        failed, step, refused = first - 1, 1, math.inf
        before: list[float] = []
        while True:
            size = failed + step if last is None else min(failed + step, last)
            try:
                solution = build(size).solve(exact=False)
            except LimitError as error:
                if step == 1 or (failed > _SLOW and refused < math.inf):
                    raise LimitError(
                        f"the {self.what} that meets the target is over {failed:,}, "
                        f"and at {size:,} {error}"
                    ) from None
                step, refused = step // 2, size
                continue
            if self._met(solution):
                break
            now = [solution.mean_queued, *(getattr(solution, x) for x in self.bounds)]
            now = now[1:] if self.test is None else [*now, solution.loss_probability]
            costly = solution.method == "matrix_geometric" and not self.bounds
            negligible = _NEGLIGIBLE if costly else 0
            stalled = size > 2 * loaded + 30 and all(
                math.isclose(a, b, rel_tol=1e-13, abs_tol=negligible)
                for a, b in zip(now, before, strict=False)
            )
            if size == last or (stalled and step > 8):
                reached = "".join(f", and {x} is {getattr(solution, x):.6g}" for x in self.bounds)
                if size != last and not self.bounds:
                    reached = ", where waits and losses no longer change"
                raise ModelError(
                    f"no {self.what} meets the target: it is still missed at {size:,}{reached}. "
                    "Loosen the target, or change the laws"
                )
            failed, before = size, now
            step *= 2
            while step > 1 and failed + step >= refused:
                step //= 2
        while size - failed > 1:
            middle = (failed + size) // 2
            if self._met(build(middle).solve(exact=False)):
                size = middle
            else:
                failed = middle
        return size

    def _met(self, solution: Solution) -> bool:
        within = all(_within(solution, name, bound) for name, bound in self.bounds.items())
        return within and (self.test is None or bool(self.test(solution)))


def _within(solution: Solution, name: str, bound: Number) -> bool:
    """A measure that floats cannot tell from its bound is settled exactly, where it can be."""
    value = getattr(solution, name)
    if not math.isclose(value, bound, rel_tol=_ROUNDING):
        return bool(value <= bound)
    try:
        exact = getattr(solution.system.solve(exact=True), name)
        return bool(exact <= convert(bound, Kind.EXACT))
    except (NoClosedFormError, LimitError):
        return bool(value <= bound)
