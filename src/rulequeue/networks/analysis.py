"""Choose a solver for the closed core, and turn its answer into the measures of each class."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rulequeue.arithmetic import Array, Kind
from rulequeue.errors import ModelError
from rulequeue.networks import by_convolution, by_mva, enumeration
from rulequeue.networks.closed import Closed, Means
from rulequeue.networks.model import Model

Solver = Callable[[Closed], Means]

EXACT_SOLVERS: dict[str, Solver] = {
    "mva": by_mva.solve,
    "convolution": by_convolution.solve,
    "enumeration": enumeration.solve,
}

# MVA unrolls over its demands, and the time to compile it grows faster than their number. With
# many, it pays only on a lattice that is large in proportion.
_FEW_DEMANDS, _MOST_DEMANDS = 300, 5000


@dataclass(frozen=True)
class Measures:
    """In working numbers. A row is a class, or a population on a curve."""

    throughput: Array
    response_time: Array
    queue_length: Array
    residence_time: Array
    utilization: Array

    @classmethod
    def of(cls, demands: Array, throughput: Array, stretch: Array, busy: Array) -> "Measures":
        """`stretch` is residence time, and `busy` the time of a server, per unit of demand."""
        residence, flow = demands * stretch, throughput[:, None]
        return cls(
            throughput, residence.sum(axis=1), flow * residence, residence, flow * (demands * busy)
        )


def fastest(closed: Closed) -> str:
    """The fastest method that is exact and stable."""
    if closed.rates or closed.numbers.kind is not Kind.FLOAT:
        return "convolution"
    size = closed.demands.size
    pays = size <= _MOST_DEMANDS and closed.lattice > 100 * (1000 + size)
    return "mva" if size <= _FEW_DEMANDS or pays else "convolution"


def exactly(model: Model, method: str) -> tuple[Measures, str]:
    """The measures, and the method that found them."""
    core, queues, first = model.core(range(len(model.layout.stations)))
    method = fastest(core) if method == "auto" else method
    means = _solved(core, EXACT_SOLVERS[method])
    numbers, active, shape = model.numbers, model.active, model.chain_demands.shape
    throughput = _throughput(model, means)
    stretch = numbers.full(shape, 0)
    stretch[active + model.open] = numbers.full(1, 1)
    stretch[np.ix_(active, queues)] = means.stretch / first
    busy = _server_shares(model, shape)
    position = {k: i for i, k in enumerate(queues)}
    for k in model.layout.speeds.keys() - model.shared.keys():
        if k in position:
            busy[active, k] = _busy(model, k, _levels(core, means, position[k])[0])
    for k, queue in model.shared.items():
        seen, present = _levels(core, means, position.get(k))
        closed_jobs = throughput[active] * model.chain_demands[active, k] * stretch[active, k]
        stretch[model.open, k] = queue.open_stretch(present, closed_jobs.sum(keepdims=True))
        if k in model.layout.speeds and len(queue.rates) > 1:
            heads = [queue.all_jobs(row, len(queue.rates) - 1) for row in (*seen, present)]
            shares = _busy(model, k, by_mva.with_tail(np.array(heads)))
            busy[active, k], busy[model.open, k] = shares[:-1], shares[-1:]
    rows = model.chain_of
    return Measures.of(model.demands, throughput[rows], stretch[rows], busy[rows]), method


def approximately(model: Model, solver: Solver) -> Measures:
    """m servers count as one that is m times as fast, followed by a delay (Seidmann's rule)."""
    layout, active = model.layout, model.active
    for k, speeds in layout.speeds.items():
        if len(speeds) > 1:
            raise ModelError(
                f"the approximations do not cover the varying speed of station "
                f"{layout.stations[k]!r}; use method='auto', or give it servers instead"
            )
    shape = model.chain_demands.shape
    waiting, unhindered = np.zeros(shape[1]), np.ones(shape[1])
    for k, servers in enumerate(layout.servers):
        if servers is not None:
            model.check_stable(k)
            capacity = model.capacity(k)[0]
            queued = model.load[k] > 0 or servers < model.most_jobs[k] or servers == 1
            waiting[k] = queued / (capacity - model.load[k])
            unhindered[k] = (servers - queued) / capacity
    demands = model.chain_demands[active]
    think = model.numbers.lift([layout.think[i] for i in active]) + demands @ unhindered
    means = _solved(Closed(model.numbers, demands * waiting, think, model.population), solver)
    queue_length = means.throughput @ (demands * waiting * means.stretch)
    stretch = np.zeros(shape)
    stretch[active] = unhindered + waiting * means.stretch
    stretch[model.open] = unhindered + waiting * (1 + queue_length)
    rows, busy = model.chain_of, _server_shares(model, shape)
    return Measures.of(model.demands, _throughput(model, means)[rows], stretch[rows], busy[rows])


def by_population(model: Model) -> Measures:
    """The measures of one closed class with 1, 2, ... jobs."""
    core, queues, first = model.core(range(len(model.layout.stations)))
    numbers, (jobs,) = model.numbers, core.population
    shape = (jobs, len(model.layout.stations))
    by_convolution.check_table(core, max(shape[1] // 8, 1) if numbers.dtype is float else shape[1])
    if not queues:
        means = Means(numbers.lift(range(1, jobs + 1)) / core.think, numbers.full((jobs, 0), 1))
    else:
        means = (by_mva if fastest(core) == "mva" else by_convolution).curve(core)
    stretch, busy = numbers.full(shape, 1), _server_shares(model, shape)
    stretch[:, queues] = means.stretch / first
    for i, seen in means.seen.items():
        if queues[i] in model.layout.speeds:
            busy[:, queues[i]] = _busy(model, queues[i], seen)
    return Measures.of(model.demands, means.throughput, stretch, busy)


def _solved(core: Closed, solver: Solver) -> Means:
    if core.demands.size:
        return solver(core)
    jobs = core.numbers.lift(core.population)
    return Means(jobs / core.think, core.demands)


def _throughput(model: Model, means: Means) -> Array:
    throughput = model.numbers.full(len(model.layout.chains), 0)
    throughput[model.active], throughput[model.open] = means.throughput, model.arrivals
    return throughput


def _levels(core: Closed, means: Means, queue: int | None) -> tuple[Array, Array]:
    """The chances of each level of closed jobs, as arrivals see them and at a random moment."""
    if queue is not None and queue in means.seen:
        return means.seen[queue], means.present[queue]
    return core.numbers.full((len(core.population), 1), 1), core.numbers.full(1, 1)


def _server_shares(model: Model, shape: tuple[int, ...]) -> Array:
    """The busy time of one server per unit of demand, where the speed does not vary."""
    layout = model.layout
    capacity = model.numbers.lift([servers or 1 for servers in layout.servers])
    for k, speeds in layout.speeds.items():
        capacity[k : k + 1] *= model.numbers.lift(speeds[:1])
    return np.tile(1 / capacity, (shape[0], 1))


def _busy(model: Model, k: int, seen: Array) -> Array:
    """The same where it does, from the levels that arrivals see."""
    shares: Array = seen @ (1 / model.speeds(k, seen.shape[1])) / (model.layout.servers[k] or 1)
    return shares
