"""Exact, float and symbolic numbers under one convention. Internal to rulequeue."""

from rulequeue.arithmetic.digits import full_text
from rulequeue.arithmetic.kinds import (
    Array,
    Kind,
    Number,
    convert,
    each,
    exact_value,
    has_symbols,
    is_sympy,
    kind_of,
    number_array,
    ratio,
    tidy,
    to_flint,
    to_sympy,
)
from rulequeue.arithmetic.linear import SingularMatrixError, solve_linear
from rulequeue.arithmetic.reading import (
    read_count,
    read_nonnegative,
    read_number,
    read_percent,
    read_positive,
)
from rulequeue.arithmetic.wide import WideFloat

__all__ = [
    "Array",
    "Kind",
    "Number",
    "SingularMatrixError",
    "WideFloat",
    "convert",
    "each",
    "exact_value",
    "full_text",
    "has_symbols",
    "is_sympy",
    "kind_of",
    "number_array",
    "ratio",
    "read_count",
    "read_nonnegative",
    "read_number",
    "read_percent",
    "read_positive",
    "solve_linear",
    "tidy",
    "to_flint",
    "to_sympy",
]
