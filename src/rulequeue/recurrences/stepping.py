"""Terms of linear equations, by taking the equations one index at a time."""

import threading

import sympy

from rulequeue.errors import LimitError, ModelError
from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import Region, shown
from rulequeue.recurrences.system import Stretch, System, require

MOST_STEPS = 100_000


class Stepper:
    """Needs no closed form. Terms that the equations leave open stay as they are."""

    def __init__(self, system: System) -> None:
        self._system, self._lock = system, threading.Lock()
        problem = system.problem
        moving = [t for e, _ in system.relations for t in problem.terms(e) if t.has(N)]
        shifts = [t.args[0] - N for t in moving if (t.args[0] - N).is_Integer]
        # With a singular leading matrix, later equations still tie down a term.
        self._ahead = (max(shifts, default=0) - min(shifts, default=0) + 1) * len(problem.functions)
        self._ahead -= min([0, *shifts])
        marks = [t.args[0] for t in problem.terms(sympy.Tuple(*system.points))]
        marks += [x for _, r in system.relations for x in (r.first, r.last) if x.is_finite]
        self._settled = max(marks, default=0)
        self._start = min((region.first for _, region in system.relations), default=0)
        self._restart()

    def _restart(self) -> None:
        elimination = self._system.elimination()
        for point in self._system.points:
            require(elimination, point)
        self._elimination, self._next, self._mentioned = elimination, self._start, set()
        self._mentioned.update(self._system.problem.terms(sympy.Tuple(*self._system.points)))

    def term(self, term: Expr) -> Expr:
        last = max(term.args[0], self._settled) + self._ahead
        if last - self._start > MOST_STEPS:
            raise LimitError(
                f"{term} needs the equations at more than {MOST_STEPS} indices; use closed_form"
            )
        with self._lock:
            try:
                while self._next <= last:
                    self._step(sympy.Integer(self._next))
                    self._next += 1
            except BaseException:  # an elimination that was interrupted is of no use
                self._restart()
                raise
            if term not in self._mentioned:
                raise outside(term)
            return self._elimination.value(term)

    def _step(self, index: Expr) -> None:
        for expression, region in self._system.relations:
            if region.first <= index <= region.last and index % region.period in region.remainders:
                (equation,) = Stretch((expression,), Region(index, index), self._system).at(index)
                self._mentioned.update(self._system.problem.terms(equation))
                require(self._elimination, equation)


def outside(term: Expr) -> ModelError:
    return ModelError(f"no equation mentions {shown(term)}; add a rule for that index")
