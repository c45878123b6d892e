"""A law from its mean and its squared coefficient of variation."""

import math
from typing import Any

from rulequeue.arithmetic import (
    Kind,
    Number,
    convert,
    has_symbols,
    kind_of,
    ratio,
    read_nonnegative,
    read_positive,
    to_sympy,
)
from rulequeue.errors import ModelError
from rulequeue.queues.entries import check_phases
from rulequeue.queues.laws import Deterministic, RenewalLaw
from rulequeue.queues.named_laws import Coxian, Erlang, Exponential, Hyperexponential


def fit(mean: Any, squared_coefficient_of_variation: Any) -> RenewalLaw:
    """A law with this mean and this squared coefficient of variation C², and few phases.

    C² = 0 gives a constant, 1 an exponential law and 1/k an Erlang law. Other values below 1 give
    a mix of two Erlang laws with one rate, as a Coxian law. Values above 1 give two exponential
    branches that each carry half of the mean. Exact input may give square roots.

    >>> fit(2, "1/4")
    Erlang(phases=4, rate=2)
    """
    mean = read_positive(mean, "fit: mean")
    what = "fit: squared_coefficient_of_variation"
    variation = read_nonnegative(squared_coefficient_of_variation, what)
    kind = kind_of([mean, variation])
    mean, variation = convert(mean, kind), convert(variation, kind)
    if has_symbols(variation) and not (variation - 1).is_nonnegative:
        raise ModelError(f"{what} is {variation}; give a number, as it sets the number of phases")
    if variation == 0:
        return Deterministic(mean)
    if variation == 1:
        return Exponential(ratio(1, mean))
    if has_symbols(variation) or variation > 1:
        root = _root(ratio(variation - 1, variation + 1), kind)
        slow = (1 - root) * ratio(1, 2)
        if kind is Kind.FLOAT:
            slow = 1 / ((variation + 1) * (1 + root))  # the same value, with nothing cancelling
        chances = [1 - slow, slow]
        return Hyperexponential(chances, [ratio(2 * chance, mean) for chance in chances])
    inverse = ratio(1, variation)
    if abs(inverse - round(inverse)) <= (1e-12 * inverse if kind is Kind.FLOAT else 0):
        return Erlang(round(inverse), ratio(round(inverse), mean))
    k = math.ceil(inverse)
    check_phases(k, f"a law with a squared coefficient of variation of {variation}")
    short = ratio(k * variation - _root(k * (1 + variation - k * variation), kind), 1 + variation)
    return Coxian([ratio(k - short, mean)] * k, [1] * (k - 2) + [1 - short])


def _root(value: Number, kind: Kind) -> Number:
    return math.sqrt(value) if kind is Kind.FLOAT else to_sympy(value) ** to_sympy(ratio(1, 2))
