"""Rules to loops. The compiler knows nothing of queues.

`tracing` turns a rule set into a `program`; `schedule` orders its cells; `region` and `layout` find
the cells that a call needs and where to keep them; `machine_loop` and `python_loop` run it.
"""

from rulequeue.compiler.entry import compiled, evaluate, tabulate

__all__ = ["compiled", "evaluate", "tabulate"]
