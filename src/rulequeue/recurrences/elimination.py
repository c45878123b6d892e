"""Sparse linear equations, taken one at a time."""

from collections.abc import Callable
from typing import Any, TypeAlias

import sympy

from rulequeue.recurrences.algebra import ONE, ZERO, lowest
from rulequeue.recurrences.numeric import Expr

Form: TypeAlias = dict[Expr, Expr]
"""The coefficient of each unknown, with the constant term under 1."""


class NonlinearError(ArithmeticError):
    """An expression is not linear in its unknowns."""


def linear_form(expression: Expr, is_unknown: Callable[[Expr], bool]) -> Form:
    if is_unknown(expression):
        return {expression: ONE}
    if expression.is_Atom:
        return {ONE: expression}
    parts = [linear_form(part, is_unknown) for part in expression.args]
    live = [place for place, part in enumerate(parts) if part.keys() - {ONE}]
    if not live:
        return {ONE: expression}
    if expression.is_Add:
        keys = dict.fromkeys(key for part in parts for key in part)
        return {key: sympy.Add(*(part[key] for part in parts if key in part)) for key in keys}
    if expression.is_Mul and len(live) == 1:
        scale = sympy.Mul(*expression.args[: live[0]], *expression.args[live[0] + 1 :])
        return {key: scale * value for key, value in parts[live[0]].items()}
    raise NonlinearError


def _reduced(form: Form) -> Form:
    pairs = ((key, lowest(value)) for key, value in form.items())
    return {key: value for key, value in pairs if value != 0}


class Elimination:
    """Solves each equation for its unknown of highest rank, so the lowest are left free."""

    def __init__(self, is_unknown: Callable[[Expr], bool], rank: Callable[[Expr], Any]) -> None:
        self.is_unknown, self._rank = is_unknown, rank
        self._solved: dict[Expr, Form] = {}
        self._users: dict[Expr, set[Expr]] = {}

    def copy(self) -> "Elimination":
        twin = Elimination(self.is_unknown, self._rank)
        twin._solved = dict(self._solved)
        twin._users = {key: set(users) for key, users in self._users.items()}
        return twin

    def add(self, expression: Expr) -> Expr:
        """Require `expression == 0`. Gives what is left if that is impossible, and otherwise 0."""
        form = self.form(expression)
        if not form.keys() - {ONE}:
            return form.get(ONE, ZERO)
        pivot = max(form.keys() - {ONE}, key=self._rank)
        scale = -form.pop(pivot)
        self._store(pivot, _reduced({key: value / scale for key, value in form.items()}))
        for user in self._users.pop(pivot, ()):
            self._store(user, self._substituted(self._solved[user]))
        return ZERO

    def form(self, expression: Expr) -> Form:
        """An expression in terms of the unknowns that are still free."""
        return self._substituted(linear_form(expression, self.is_unknown))

    def value(self, expression: Expr) -> Expr:
        return sympy.Add(*(key * value for key, value in self.form(expression).items()))

    def _substituted(self, form: Form) -> Form:
        result: Form = {}
        for key, scale in form.items():
            for free, value in self._solved.get(key, {key: ONE}).items():
                result[free] = result.get(free, ZERO) + scale * value
        return _reduced(result)

    def _store(self, unknown: Expr, form: Form) -> None:
        self._solved[unknown] = form
        for key in form.keys() - {ONE}:
            self._users.setdefault(key, set()).add(unknown)
