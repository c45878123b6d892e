"""What a product form gives beyond means: marginal distributions and the normalising constant."""

import math
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Array,
    Kind,
    Number,
    WideFloat,
    each,
    has_symbols,
    is_sympy,
    tidy,
    to_sympy,
)
from rulequeue.errors import LimitError, ModelError
from rulequeue.networks import by_convolution
from rulequeue.networks.closed import MOST_SECONDS
from rulequeue.networks.model import Model
from rulequeue.networks.numbers import Floats
from rulequeue.networks.sharing import Shared

TAIL = 1e-12
_MOST_ENTRIES = 1_000_000


def marginal(model: Model, k: int, up_to: int | None) -> Array:
    """The chance of 0, 1, ... jobs at station k."""
    numbers, name = model.numbers, model.layout.stations[k]
    if up_to is not None and up_to >= _MOST_ENTRIES:
        raise LimitError(f"up_to is {up_to:,}, and the limit is {_MOST_ENTRIES - 1:,}")
    closed_jobs = _closed_jobs(model, k)
    if not model.load[k]:
        count = len(closed_jobs) if up_to is None else up_to + 1
        return numbers.export(np.concatenate([closed_jobs, numbers.full(count, 0)])[:count])
    if up_to is not None:
        return _all_jobs(model, k, closed_jobs, up_to + 1)
    if numbers.kind is not Kind.FLOAT:
        if any(map(has_symbols, model.layout.values())):
            raise ModelError(f"station {name!r} can hold any number of jobs; give up_to=")
        count = len(marginal(Model.of(model.layout, Floats()), k, None))
        return _all_jobs(model, k, closed_jobs, count)
    count = 64
    while count < _MOST_ENTRIES:
        chances = _all_jobs(model, k, closed_jobs, count)
        if chances.sum() > 1 - 1e-6 and chances[-count // 8 :].sum() < TAIL / 100:
            return chances[np.cumsum(chances[::-1])[::-1] >= TAIL]
        count *= 2
    raise LimitError(
        f"the distribution at station {name!r} runs past {count // 2:,} jobs; give up_to="
    )


def _closed_jobs(model: Model, k: int) -> Array:
    if not model.active:
        return model.numbers.full(1, 1)
    others = (i for i in range(len(model.layout.stations)) if i != k)
    return by_convolution.split(model.core([k], think=False)[0], model.core(others)[0])


def _all_jobs(model: Model, k: int, closed_jobs: Array, count: int) -> Array:
    numbers, load = model.numbers, model.load[k : k + 1]
    words = numbers.words([load], [count])
    cost = numbers.seconds(words, reducing=numbers.dtype is not float)
    if count * (min(count, len(closed_jobs)) + 3) * cost > MOST_SECONDS / 5:
        raise LimitError(
            f"{count:,} probabilities of station {model.layout.stations[k]!r} would take too long; "
            "give a smaller up_to=, or solve with exact=False"
        )
    if k in model.shared:
        return numbers.export(model.shared[k].all_jobs(closed_jobs, count))
    rates = numbers.lift(range(1, count + 1))  # a delay, where open jobs are Poisson
    constant = _exp(load[0]) if numbers.kind is Kind.FLOAT else 1
    chances = numbers.export(
        Shared(numbers, load, rates, rates, constant).all_jobs(closed_jobs, count)
    )
    if numbers.kind is Kind.FLOAT:
        return chances
    import sympy

    empty = sympy.exp(-to_sympy(numbers.plain(load[0])))
    return each(lambda chance: to_sympy(chance) * empty, chances)


def _exp(power: float) -> WideFloat:
    doublings = int(power / math.log(2))
    return WideFloat(math.exp(power - doublings * math.log(2)), doublings)


def _constant(model: Model) -> tuple[Any, Number]:
    """The constant as a factor, which for floats is wide, and the power of e that goes with it."""
    numbers, stations = model.numbers, range(len(model.layout.stations))
    factor = numbers.widen(numbers.full(1, 1))[0]
    if model.active:
        factor = by_convolution.constant(model.core(stations)[0])
    factor = math.prod((queue.constant for queue in model.shared.values()), start=factor)
    power = numbers.plain(sum(model.load[k] for k in stations if model.layout.servers[k] is None))
    return factor if numbers.kind is Kind.FLOAT else numbers.plain(factor), power


def normalizing_constant(model: Model) -> Number:
    factor, power = _constant(model)
    if isinstance(factor, WideFloat):
        value = factor * _exp(power)
        if not -1021 <= value.exponent <= 1024:
            raise LimitError(
                f"the normalising constant is about 1e{value.log() / math.log(10):.0f}, outside "
                "the range of floats; use log_normalizing_constant, or solve with exact=True"
            )
        return float(value)
    if power == 0:
        return factor
    import sympy

    return to_sympy(factor) * sympy.exp(to_sympy(power))


def log_normalizing_constant(model: Model) -> Number:
    factor, power = _constant(model)
    if is_sympy(factor):
        import sympy

        return sympy.log(factor) + tidy(power)
    return WideFloat(factor).log() + float(power)
