"""Let `Fraction(1, n)`, `math.comb(m, n)` and their like take a stand-in for the index."""

import fractions
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from types import CellType, FunctionType, ModuleType
from typing import Any

import sympy

from rulequeue.engine.patterns import is_undecided
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.standins import StandIn, unwrapped


def _lifted(plain: Callable[..., Any], symbolic: Callable[..., Expr]) -> Callable[..., Any]:
    def either(*arguments: Any, **named: Any) -> Any:
        held = [x for x in arguments if isinstance(x, StandIn)]
        if not held:
            return plain(*arguments, **named)
        return StandIn(symbolic(*map(unwrapped, arguments)), held[0].forks)

    return either


def _extreme(plain: Callable[..., Any], symbolic: Callable[..., Expr]) -> Callable[..., Any]:
    """`min(1, c)` with a symbol c."""

    def either(*arguments: Any, **named: Any) -> Any:
        try:
            return plain(*arguments, **named)
        except TypeError as error:
            if not is_undecided(error):
                raise
        return symbolic(*map(unwrapped, arguments if arguments[1:] else arguments[0]))

    return either


class _Like(type):
    """Stands for a class in calls, in `isinstance` and for its attributes."""

    plain: type
    call: Callable[..., Any]

    def __call__(cls, *arguments: Any, **named: Any) -> Any:
        return cls.call(*arguments, **named)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.plain)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.plain, name)


def _like(kind: Any, symbolic: Callable[..., Expr]) -> Any:
    return _Like(kind.__name__, (), {"plain": kind, "call": _lifted(kind, symbolic)})


def _is_instance(value: Any, kind: Any) -> bool:
    whole = isinstance(value, StandIn) and value.expression.is_integer
    return isinstance(0 if whole else value, kind)


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._module, name)
        return _replacement(value)


_MATH = {
    id(getattr(math, name)): _lifted(getattr(math, name), symbolic)
    for name, symbolic in {
        "factorial": sympy.factorial,
        "comb": sympy.binomial,
        "perm": sympy.ff,
        "pow": operator.pow,
        "exp": sympy.exp,
        "sin": sympy.sin,
        "cos": sympy.cos,
    }.items()
}
_BUILT_IN = {
    "isinstance": _is_instance,
    "min": _extreme(min, sympy.Min),
    "max": _extreme(max, sympy.Max),
}
_REPLACEMENTS: dict[int, Any] = {
    **_MATH,
    **{id(function): _lifted(function, function) for function in (sympy.sqrt, sympy.sympify)},
    **{id(module): _Module(module) for module in (fractions, math, sympy)},
    **{
        id(kind): _like(kind, lambda top, bottom=1: top / bottom)
        for kind in (Fraction, sympy.Rational, sympy.Integer)
    },
}


def _replacement(value: Any) -> Any:
    if isinstance(value, sympy.FunctionClass):  # so that `Mod(n, 2) == 0` forks too
        return _function_type(value)
    return _REPLACEMENTS.get(id(value), value)


@lru_cache(maxsize=1024)
def _function_type(function: Any) -> Any:
    return function if function is sympy.Piecewise else _like(function, function)


def lenient(function: Any) -> Any:
    """A copy of a function that sees the lifted forms, as do those it calls from its module."""
    if not isinstance(function, FunctionType):
        return function

    def replaced(value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__globals__ is function.__globals__:
            return value if vars(value) else lambda *given, **named: lenient(value)(*given, **named)
        return _replacement(value)

    def cell(original: CellType) -> CellType:
        try:
            value = original.cell_contents
        except ValueError:  # not assigned yet
            return original
        return original if (new := replaced(value)) is value else CellType(new)

    scope = _BUILT_IN | {name: replaced(value) for name, value in function.__globals__.items()}
    cells = tuple(map(cell, function.__closure__ or ()))
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
