"""Calls that match no rule and hold a symbol stay unevaluated, as SymPy expressions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rulequeue.arithmetic import exact_value, to_sympy
from rulequeue.engine.keys import Arguments, is_sequence
from rulequeue.engine.text import call_text
from rulequeue.errors import NoRuleError

if TYPE_CHECKING:
    from rulequeue.engine.function import RuleFunction


def unevaluated(function: RuleFunction[Any], arguments: Arguments) -> Any:
    """`f(n)` as an expression that calls the rules again whenever SymPy rebuilds it."""
    import sympy

    try:
        expressions = [_expression(argument) for argument in arguments]
    except sympy.SympifyError:
        raise NoRuleError(
            f"no rule matches {call_text(function.__name__, arguments)}, and it cannot stay "
            "unevaluated, since SymPy cannot hold all of its arguments"
        ) from None
    if function._head is None:
        function._head = type(sympy.Function)(
            function.__name__,
            (sympy.Function,),
            {
                "eval": classmethod(lambda _, *given: _expression(function(*map(_value, given)))),
                "__reduce_ex__": lambda self, _: (unevaluated, (function, self.args)),
                "_eval_evalf": lambda self, precision: None,  # never mpmath's function of this name
            },
        )
    return function._head(*expressions, evaluate=False)


def forget_evaluations() -> None:
    """SymPy caches substitutions, which would keep the values of rules that have changed."""
    from sympy.core.cache import clear_cache

    clear_cache()


def _expression(value: Any) -> Any:
    import sympy

    if is_sequence(value):
        return sympy.Tuple(*map(_expression, value))
    return sympy.core.symbol.Str(value) if isinstance(value, str) else to_sympy(value)


def _value(expression: Any) -> Any:
    import sympy

    if isinstance(expression, sympy.Tuple):
        return tuple(map(_value, expression))
    if isinstance(expression, sympy.core.symbol.Str):
        return expression.name
    if expression is sympy.true or expression is sympy.false:
        return bool(expression)
    if expression.is_Float:
        return float(expression)
    exact = exact_value(expression)
    return expression if exact is None else exact
