"""Values that rules compute with in place of the index and the terms.

On a SymPy symbol, `n == 0` is False at once. On a stand-in it is a condition, and asking for its
truth forks the run.
"""

import operator
import sys
from collections.abc import Callable
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from rulequeue.arithmetic import to_sympy
from rulequeue.engine.holding import Branches
from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.floats import nearest_fraction
from rulequeue.recurrences.numeric import Expr

_MOST_DECISIONS = 100


class UnreadableError(Exception):
    """A rule does something that has no meaning for a symbolic index."""


class Forks(Branches[Expr]):
    def decide(self, condition: Expr) -> bool:
        if condition in (sympy.true, sympy.false):
            return bool(condition)
        if condition.has(AppliedUndef) or not condition.has(N):
            raise UnreadableError("it branches on the value of a term or a parameter")
        if len(self.taken) >= _MOST_DECISIONS:
            raise UnreadableError("it loops for as long as the index says")
        return super().decide(condition)


def unwrapped(value: Any) -> Expr:
    return value.expression if isinstance(value, StandIn | Test) else to_sympy(value)


def _method(function: Callable[..., Expr], reflected: bool = False, test: bool = False) -> Any:
    def method(self: Any, other: Any) -> Any:
        try:
            operand = _number(other, self.forks)
        except sympy.SympifyError:
            return NotImplemented
        operands = (_number(self, self.forks), operand)
        result = function(*operands[:: -1 if reflected else 1])
        return (Test if test else StandIn)(result, self.forks)

    return method


def _number(value: Any, forks: Forks) -> Expr:
    return sympy.Integer(bool(value)) if isinstance(value, bool | Test) else unwrapped(value)


def _floor_division(top: Expr, bottom: Expr) -> Expr:
    return sympy.floor(top / bottom)


def _equal(left: Expr, right: Expr) -> Expr:
    terms = left.has(AppliedUndef) or right.has(AppliedUndef)
    return sympy.Eq(left, right, evaluate=not terms)


def _power_of(base: Expr, power: Expr) -> Expr:
    """Before Python 3.13, `Fraction(1, 3) ** n` turns its base into a float."""
    if base.is_Float and float(fraction := nearest_fraction(float(base))) == float(base):
        base = sympy.Rational(fraction)
    return base**power


def _remainder(top: Expr, bottom: Expr) -> Expr:
    return sympy.Mod(top, bottom)


def _bits(top: Expr, mask: Expr) -> Expr:
    if not (mask.is_Integer and mask > 0 and int(mask) & int(mask + 1) == 0):
        raise UnreadableError("it takes single bits of the index")
    return sympy.Mod(top, mask + 1)


class _Arithmetic:
    __array_ufunc__ = None
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, expression: Expr, forks: Forks) -> None:
        self.expression, self.forks = expression, forks

    __add__ = __radd__ = _method(operator.add)
    __mul__ = __rmul__ = _method(operator.mul)
    __sub__, __rsub__ = _method(operator.sub), _method(operator.sub, True)
    __truediv__, __rtruediv__ = _method(operator.truediv), _method(operator.truediv, True)
    __floordiv__, __rfloordiv__ = _method(_floor_division), _method(_floor_division, True)
    __mod__, __rmod__ = _method(_remainder), _method(_remainder, True)
    __pow__, __rpow__ = _method(operator.pow), _method(_power_of, True)
    __eq__ = _method(_equal, test=True)
    __ne__ = _method(sympy.Ne, test=True)
    __lt__, __le__ = _method(sympy.Lt, test=True), _method(sympy.Le, test=True)
    __gt__, __ge__ = _method(sympy.Gt, test=True), _method(sympy.Ge, test=True)

    def __getattr__(self, name: str) -> Any:
        # SymPy's functions may take the expression. Its operators may not: they would answer
        # `c == n` and `c > n` themselves, and refused, they hand over to the methods above.
        if name == "_sympy_" and not _in_sympy_operator():
            return lambda: self.expression
        raise AttributeError(f"a symbolic index or term has no attribute {name!r}")


def _in_sympy_operator() -> bool:
    frame: Any = sys._getframe(2)
    entry = ""
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sympy."):
        entry, frame = frame.f_code.co_name, frame.f_back
    return entry == "_func" or (entry.startswith("__") and entry not in ("__new__", "__call__"))


class Test(_Arithmetic):
    """A comparison. In a balance rule it is the equation; anywhere else it forks."""

    def __bool__(self) -> bool:
        return self.forks.decide(self.expression)

    def __and__(self, other: Any) -> bool:
        return bool(self) and truth(other, self.forks)

    def __or__(self, other: Any) -> bool:
        return bool(self) or truth(other, self.forks)

    def __invert__(self) -> bool:
        return not self

    def __index__(self) -> int:
        return int(bool(self))

    __rand__, __ror__ = __and__, __or__


class StandIn(_Arithmetic):
    __and__ = __rand__ = _method(_bits)
    __rshift__ = _method(lambda x, bits: sympy.floor(x / 2**bits))
    __lshift__ = _method(lambda x, bits: x * 2**bits)
    __rlshift__ = _method(lambda bits, x: x * 2**bits)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __floor__(self) -> Any:
        return StandIn(sympy.floor(self.expression), self.forks)

    def __ceil__(self) -> Any:
        return StandIn(sympy.ceiling(self.expression), self.forks)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __index__(self) -> int:
        """A remainder has few values, so `table[n % 3]` can fork on each."""
        if self.expression.is_Integer:
            return int(self.expression)
        if isinstance(self.expression, sympy.Mod) and self.expression.args[1].is_Integer:
            last = int(self.expression.args[1]) - 1
            return next((r for r in range(last) if self == r), last)
        raise UnreadableError("it needs the index as a plain number")


def truth(outcome: Any, forks: Forks) -> bool:
    """The truth of a guard, which may have come back as a SymPy condition."""
    if isinstance(outcome, sympy.Basic) and outcome.free_symbols:
        is_test = isinstance(outcome, sympy.logic.boolalg.Boolean)
        return outcome.has(N) and forks.decide(outcome if is_test else sympy.Ne(outcome, 0))
    return bool(outcome)
