"""The phase-type laws that have names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rulequeue.arithmetic import (
    Kind,
    Number,
    convert,
    number_array,
    ratio,
    read_count,
    read_nonnegative,
    read_positive,
)
from rulequeue.queues.algebra import ones, zeros
from rulequeue.queues.entries import (
    distribution_array,
    read_distribution,
    read_probability,
    read_vector,
)
from rulequeue.queues.phase_type import PhaseLaw, Phases, in_series


@dataclass(frozen=True)
class Exponential(PhaseLaw):
    """One phase. As an arrival law it is a Poisson stream.

    >>> Exponential(4).transform(1)
    Fraction(4, 5)
    """

    rate: Number

    def __post_init__(self) -> None:
        self._set(rate=read_positive(self.rate, "Exponential: rate"))

    def _size(self) -> int:
        return 1

    def _build(self, kind: Kind) -> Phases:
        return in_series(number_array([self.rate], kind), ones(0, kind), kind)

    def _moments(self, order: int, kind: Kind) -> list[Number]:
        return _erlang_moments(1, convert(self.rate, kind), order)


@dataclass(frozen=True)
class Erlang(PhaseLaw):
    """The sum of `phases` exponential times. `rate` is the rate of one phase.

    >>> Erlang(4, 2).mean
    2
    """

    phases: int
    rate: Number

    def __post_init__(self) -> None:
        self._set(
            phases=read_count(self.phases, "Erlang: phases", minimum=1),
            rate=read_positive(self.rate, "Erlang: rate"),
        )

    def _size(self) -> int:
        return self.phases

    def _build(self, kind: Kind) -> Phases:
        rates = number_array([self.rate] * self.phases, kind)
        return in_series(rates, ones(self.phases - 1, kind), kind)

    def _moments(self, order: int, kind: Kind) -> list[Number]:
        return _erlang_moments(self.phases, convert(self.rate, kind), order)

    def _variance(self, kind: Kind) -> Number:
        return ratio(self.phases, convert(self.rate, kind) ** 2)

    def _transform(self, s: Number, kind: Kind) -> Number:
        rate = convert(self.rate, kind)
        return ratio(rate, rate + s) ** self.phases


@dataclass(frozen=True)
class Hypoexponential(PhaseLaw):
    """The sum of exponential times with the given rates."""

    rates: Any

    def __post_init__(self) -> None:
        self._set(rates=read_vector(self.rates, "Hypoexponential: rates", read_positive))

    def _size(self) -> int:
        return len(self.rates)

    def _build(self, kind: Kind) -> Phases:
        return in_series(number_array(self.rates, kind), ones(self._size() - 1, kind), kind)


@dataclass(frozen=True)
class Hyperexponential(PhaseLaw):
    """With `probabilities[i]`, an exponential time of rate `rates[i]`."""

    probabilities: Any
    rates: Any

    def __post_init__(self) -> None:
        chances = read_distribution(self.probabilities, "Hyperexponential: probabilities")
        rates = read_vector(self.rates, "Hyperexponential: rates", read_positive, len(chances))
        self._set(probabilities=chances, rates=rates)

    def _size(self) -> int:
        return len(self.rates)

    def _build(self, kind: Kind) -> Phases:
        initial, rates = distribution_array(self.probabilities, kind), self.rates
        return Phases.of(initial, zeros((len(rates), len(rates)), kind), number_array(rates, kind))


@dataclass(frozen=True)
class Coxian(PhaseLaw):
    """Phases in a row. After phase i the time goes on with `continue_probabilities[i]`.

    There is one probability fewer than there are rates.
    """

    rates: Any
    continue_probabilities: Any

    def __post_init__(self) -> None:
        rates = read_vector(self.rates, "Coxian: rates", read_positive)
        what = "Coxian: continue_probabilities"
        going_on = read_vector(self.continue_probabilities, what, read_probability, len(rates) - 1)
        self._set(rates=rates, continue_probabilities=going_on)

    def _size(self) -> int:
        return len(self.rates)

    def _build(self, kind: Kind) -> Phases:
        continuing = number_array(self.continue_probabilities, kind)
        return in_series(number_array(self.rates, kind), continuing, kind)


@dataclass(frozen=True)
class IPP(PhaseLaw):
    """An interrupted Poisson process: arrivals at `rate` while a source is on, none while off.

    The source switches off at the rate `on_to_off`, and on again at the rate `off_to_on`.

    >>> IPP(6, on_to_off=2, off_to_on=1).mean_rate
    2
    """

    rate: Number
    on_to_off: Number
    off_to_on: Number

    def __post_init__(self) -> None:
        self._set(
            rate=read_positive(self.rate, "IPP: rate"),
            on_to_off=read_nonnegative(self.on_to_off, "IPP: on_to_off"),
            off_to_on=read_positive(self.off_to_on, "IPP: off_to_on"),
        )

    def _size(self) -> int:
        return 2

    def _build(self, kind: Kind) -> Phases:
        switches = np.array([[0, self.on_to_off], [self.off_to_on, 0]], dtype=object)
        parts = ([1, 0], switches, [self.rate, 0])
        return Phases.of(*(number_array(part, kind) for part in parts))


def _erlang_moments(phases: int, rate: Number, order: int) -> list[Number]:
    moments = [1]
    for k in range(order):
        moments.append(moments[-1] * ratio(phases + k, rate))
    return moments
