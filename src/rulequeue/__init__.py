"""Write the recurrence once, and get exact fractions, formulas, closed forms and machine speed."""

import importlib
from typing import TYPE_CHECKING, Any

from rulequeue.engine import (
    ANY,
    Except,
    Named,
    OneOf,
    Param,
    Repeated,
    RuleFunction,
    Where,
    depth_limit,
    rule,
)
from rulequeue.errors import (
    LimitError,
    ModelError,
    NoClosedFormError,
    NoRuleError,
    NotCompilableError,
    RulequeueError,
    RunawayRecursionError,
)

if TYPE_CHECKING:
    from rulequeue.compiler import compiled, tabulate
    from rulequeue.formats import load
    from rulequeue.networks import OUTSIDE, Delay, Network, Queue, closed_network
    from rulequeue.recurrences import closed_form, rsolve
    from rulequeue.sweeps import sweep

__version__ = "0.1.0"

__all__ = [
    "ANY",
    "OUTSIDE",
    "Delay",
    "Except",
    "LimitError",
    "ModelError",
    "Named",
    "Network",
    "NoClosedFormError",
    "NoRuleError",
    "NotCompilableError",
    "OneOf",
    "Param",
    "Queue",
    "Repeated",
    "RuleFunction",
    "RulequeueError",
    "RunawayRecursionError",
    "Where",
    "closed_form",
    "closed_network",
    "compiled",
    "depth_limit",
    "load",
    "rsolve",
    "rule",
    "sweep",
    "tabulate",
]

# The higher floors load on first use, which keeps `import rulequeue` close to `import numpy`.
_LAZY = {
    "compiler": ("compiled", "tabulate"),
    "formats": ("load",),
    "markov": (),
    "networks": ("OUTSIDE", "Delay", "Network", "Queue", "closed_network"),
    "pepa": (),
    "queues": (),
    "recurrences": ("closed_form", "rsolve"),
    "sweeps": ("sweep",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for package, names in _LAZY.items():
            if name == package or name in names:
                module = importlib.import_module(f"rulequeue.{package}")
                globals()[name] = module if name == package else getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'rulequeue' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
