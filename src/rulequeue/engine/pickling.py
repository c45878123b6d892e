"""Rule functions between processes: by name where they can be imported, or else by their rules."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from rulequeue.engine.methods import bind, source

if TYPE_CHECKING:
    from rulequeue.engine.function import RuleFunction

_TRANSIENT = ("_current", "_definitions", "_head", "_heirs", "_last_body")


def reduce(function: RuleFunction[Any], pickler_module: str) -> str | tuple[Any, ...]:
    if function._instance is not None:
        return bind, (function._parent, function._instance)
    if source(function) is not function:
        return getattr, (function._owner, function._attribute)
    # Like cloudpickle's own functions, those of a script or a notebook travel by value with it.
    by_value = function.__module__ == "__main__" and "cloudpickle" in pickler_module
    found: Any = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    if found is function and not by_value:
        return str(function.__qualname__)
    state = {name: value for name, value in vars(function).items() if name not in _TRANSIENT}
    return type(function), (function.__name__,), state
