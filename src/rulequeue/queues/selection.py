"""Which solvers fit a pair of laws, by double dispatch on their types."""

from collections.abc import Callable
from typing import Any

from multipledispatch import Dispatcher

from rulequeue.errors import ModelError
from rulequeue.queues.analysis import Analysis, Problem
from rulequeue.queues.birth_death import birth_death
from rulequeue.queues.infinite_servers import infinite_servers
from rulequeue.queues.laws import Law, RenewalLaw
from rulequeue.queues.matrix_geometric import matrix_geometric
from rulequeue.queues.named_laws import Exponential
from rulequeue.queues.phase_type import PhaseLaw
from rulequeue.queues.pollaczek_khinchine import pollaczek_khinchine
from rulequeue.queues.renewal_arrivals import renewal_arrivals
from rulequeue.queues.streams import Stream

SOLVERS: dict[str, Callable[[Problem], Analysis]] = {
    "birth_death": lambda p: infinite_servers(p) if p.servers is None else birth_death(p),
    "pollaczek_khinchine": pollaczek_khinchine,
    "matrix_geometric": matrix_geometric,
    "embedded_chain": renewal_arrivals,
}


def _any_pair(arrivals: Any, service: Any, shape: Problem) -> dict[str, bool]:
    return {}


def _phases(arrivals: Any, service: Any, shape: Problem) -> dict[str, bool]:
    return {"matrix_geometric": shape.servers is not None}


def _poisson_arrivals(arrivals: Any, service: Any, shape: Problem) -> dict[str, bool]:
    plain = shape.setup is None
    return {
        "birth_death": plain and shape.servers == shape.capacity,
        "pollaczek_khinchine": plain and shape.servers == 1,
    }


def _poisson_and_phases(arrivals: Any, service: Any, shape: Problem) -> dict[str, bool]:
    general, phases = _poisson_arrivals(arrivals, service, shape), _phases(arrivals, service, shape)
    if shape.capacity is None or general["birth_death"]:
        return general | phases
    return phases | general  # linear in the capacity, where the other is quadratic


def _both_exponential(arrivals: Any, service: Any, shape: Problem) -> dict[str, bool]:
    others = _poisson_and_phases(arrivals, service, shape)
    del others["birth_death"]
    return {"birth_death": shape.setup is None} | others


def _exponential_service(arrivals: Any, service: Any, shape: Problem) -> dict[str, bool]:
    return {"embedded_chain": (shape.servers, shape.capacity, shape.setup) == (1, None, None)}


_methods = Dispatcher("methods")
for _signature, _choice in {
    (Law, RenewalLaw): _any_pair,
    (RenewalLaw, Exponential): _exponential_service,
    (PhaseLaw, PhaseLaw): _phases,
    (PhaseLaw, Exponential): _phases,
    (Stream, PhaseLaw): _phases,
    (Exponential, RenewalLaw): _poisson_arrivals,
    (Exponential, PhaseLaw): _poisson_and_phases,
    (Exponential, Exponential): _both_exponential,
}.items():
    _methods.add((*_signature, Problem), _choice)


def fitting_methods(problem: Problem) -> dict[str, bool]:
    """The methods for this pair of laws, best first, and whether each takes this shape."""
    return dict(_methods(problem.arrivals, problem.service, problem))


def choose(problem: Problem, method: Any, notation: str) -> str:
    """The name of the solver to run."""
    if not isinstance(method, str) or method not in ("auto", *SOLVERS):
        names = ", ".join(map(repr, ["auto", *SOLVERS]))
        raise ModelError(f"method is {method!r}; it must be one of {names}")
    fits = [name for name, fit in fitting_methods(problem).items() if fit]
    if not fits:
        advice = (
            "give a whole number of servers, or Exponential arrivals and no setup"
            if problem.servers is None
            else "replace each Deterministic or Density law with a phase-type one, such as "
            "Erlang(20, rate) or fit(mean, squared_coefficient_of_variation)"
        )
        raise ModelError(f"no method solves {notation}; {advice}")
    if method != "auto" and method not in fits:
        raise ModelError(
            f"method {method!r} does not solve {notation}; use {' or '.join(map(repr, fits))}"
        )
    return fits[0] if method == "auto" else method
