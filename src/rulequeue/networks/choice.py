"""Which working numbers a kind of result is computed in."""

from typing import Any

from rulequeue.arithmetic import Kind
from rulequeue.networks.numbers import Floats, Numbers, Rationals


def numbers_for(kind: Kind, values: Any, large: bool = True) -> Numbers:
    """The working numbers for a kind. `values` holds every symbol that will be lifted."""
    if kind is Kind.SYMBOLIC:
        from rulequeue.networks.polynomials import Formulas

        return Formulas(values)
    return Floats() if kind is Kind.FLOAT else Rationals() if large else Numbers()
