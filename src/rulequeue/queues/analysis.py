"""What passes between a queueing system and its solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rulequeue.arithmetic import Kind, Number
from rulequeue.queues.blocks import Blocks
from rulequeue.queues.counts import Count
from rulequeue.queues.times import Time


@dataclass(frozen=True)
class Problem:
    """A checked and stable system. `servers` is None where there is no limit to them."""

    arrivals: Any
    service: Any
    servers: int | None
    capacity: int | None
    setup: Any
    staggered: bool
    kind: Kind
    arrival_rate: Number
    mean_service: Number
    load: Number
    """The mean number of busy servers, if no arrival were lost."""


@dataclass(frozen=True)
class Analysis:
    """What a solver finds. The other measures follow by Little's law."""

    count: Count
    throughput: Number
    mean_queued: Number
    wait_probability: Number
    loss_probability: Number = 0
    time: Callable[[bool], Time] | None = None
    """The law of the waiting time, or with True of the response time."""
    blocks: Blocks | None = None
    boundary: tuple[Blocks, ...] = ()
