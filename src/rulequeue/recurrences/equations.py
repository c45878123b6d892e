"""Read the arguments of `rsolve`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.logic.boolalg import Boolean, BooleanAtom

from rulequeue.errors import ModelError
from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.floats import exact_values
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import shown
from rulequeue.recurrences.system import Equation, Problem

_BRANCHING = (sympy.Min, sympy.Max, sympy.Abs, sympy.Heaviside, sympy.KroneckerDelta, sympy.sign)


@dataclass(frozen=True)
class Reading:
    """A problem, and the user's symbol for each of the solver's own."""

    problem: Problem
    symbols: dict[Expr, Expr]


def read_equations(equations: Any, unknowns: Any, index: Any, normalize: bool) -> Reading:
    if not isinstance(index, sympy.Symbol):
        raise ModelError(f"the index is {index!r}; it must be a SymPy symbol")
    functions = tuple(dict.fromkeys(_function(x, index) for x in _listed(unknowns)))
    alone = _is_pair(equations) and not (isinstance(equations, list) and _is_settled(equations[1]))
    items = [equations] if alone else _listed(equations)
    if not functions or not items:
        raise ModelError("rsolve needs at least one equation and one unknown, such as p(k)")
    read: list[Equation] = []
    for number, item in enumerate(items, 1):
        equation, condition = item if _is_pair(item) else (item, sympy.true)
        condition = sympy.sympify(condition).xreplace({index: N})
        otherwise = _is_pair(item) and item[1] is True and len(functions) == 1
        if otherwise:
            condition = ~sympy.Or(*(e.condition for e in read if e.condition.has(N)))
        if condition == sympy.false and item[1] is False:
            raise ModelError(
                f"the condition of equation {number} is False; `{index} == 0` compares at once, "
                f"so write Eq({index}, 0)"
            )
        expression = _expression(equation, number).xreplace({index: N})
        ahead = [t.args[0] - N for t in expression.atoms(*functions) if t.has(N)]
        if condition == sympy.true and len(ahead) == 1 and ahead[0].is_positive:
            condition = sympy.Ge(N, 0)  # a(n + 1) = 0 says nothing of a(0)
        read.append(Equation(expression, condition, otherwise))
    problem = Problem(tuple(read), functions, functions if normalize else ())
    if index.is_nonnegative:
        problem = _from_index(problem, items, sympy.Integer(bool(index.is_positive)))
    return prepared(problem, index)


def _from_index(problem: Problem, items: list[Any], first: Expr) -> Problem:
    """For a positive k, SymPy drops `k >= 1` from a condition at once, as it does `k >= 0`.

    The first is meant if start equations hold every term that the equation has at 0.
    """
    starts = [e.expression for e in problem.equations if not e.expression.has(N)]
    given = set(problem.terms(sympy.Tuple(*starts)))
    equations = []
    for equation, item in zip(problem.equations, items, strict=True):
        before = {term.xreplace({N: first - 1}) for term in problem.terms(equation.expression)}
        covered = _is_pair(item) and equation.expression.has(N) and before <= given
        condition = equation.condition & sympy.Ge(N, first) if covered else equation.condition
        equations.append(replace(equation, condition=condition))
    return replace(problem, equations=tuple(equations))


def prepared(problem: Problem, index: Expr) -> Reading:
    """Make floats exact, bounds whole numbers, and each branch an equation of its own."""
    floats = exact_values(e.expression for e in problem.equations)
    limits = exact_values(e.condition for e in problem.equations)
    problem = replace(problem.substituted(limits | floats), rounded=bool(floats) or problem.rounded)
    problem = replace(problem, equations=tuple(x for e in problem.equations for x in _branches(e)))
    bounds = set()
    for equation in problem.equations:
        for term in problem.terms(equation.expression):
            if len(term.args) != 1 or (term.args[0].is_number and not term.args[0].is_Integer):
                raise ModelError(f"{shown(term)} is not a term; a sequence takes one whole index")
            bounds |= term.args[0].free_symbols
        bounds |= equation.condition.free_symbols
    for function in problem.functions:
        if not any(equation.expression.has(function) for equation in problem.equations):
            raise ModelError(f"no equation mentions the unknown {function}({index})")
    whole = {x: sympy.Dummy(x.name, integer=True, positive=True) for x in bounds - {N}}
    symbols = {N: index} | {own: given for given, own in whole.items()}
    return Reading(problem.substituted(whole), symbols)


def _listed(value: Any) -> list[Any]:
    several = isinstance(value, Iterable | sympy.MatrixBase) and not isinstance(value, str)
    return list(value) if several else [value]


def _is_settled(equation: Any) -> bool:
    return isinstance(equation, bool | BooleanAtom)


def _is_pair(item: Any) -> bool:
    if not isinstance(item, tuple | list | sympy.Tuple) or len(item) != 2:
        return False
    condition = item[1]
    if isinstance(condition, sympy.Eq):  # else a second equation
        return not condition.has(AppliedUndef)
    return isinstance(condition, bool | Boolean) and not isinstance(condition, sympy.Symbol)


def _function(unknown: Any, index: Expr) -> Expr:
    if isinstance(unknown, UndefinedFunction):
        return unknown
    if isinstance(unknown, AppliedUndef) and unknown.args == (index,):
        return unknown.func
    raise ModelError(
        f"an unknown is {unknown!r}; it must be p({index}) with p = sympy.Function('p'). "
        "For a rule function, use closed_form"
    )


def _expression(equation: Any, number: int) -> Expr:
    if _is_settled(equation):
        if equation:
            return sympy.S.Zero
        raise ModelError(
            f"equation {number} is {equation}: either it can never hold, or it was written with "
            "==, which compares at once; write Eq(left, right)"
        )
    expression = equation.lhs - equation.rhs if isinstance(equation, sympy.Eq) else equation
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise ModelError(
            f"equation {number} is {equation!r}; it must be Eq(left, right), an expression that "
            "is zero, or a pair (equation, condition)"
        )
    if not expression.is_Piecewise and _is_infinite(expression):
        raise ModelError(f"equation {number} is {equation}; its numbers must be finite")
    return expression


def _is_infinite(expression: Expr) -> bool:
    inner = dict.fromkeys(expression.atoms(sympy.Piecewise, sympy.Sum), sympy.Dummy())
    return bool(expression.xreplace(inner).has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo))


def _branches(equation: Equation) -> Iterator[Equation]:
    """An equation that branches on the index, as several. A missing branch says nothing."""
    expression = equation.expression.replace(
        lambda x: isinstance(x, _BRANCHING) and x.has(N) and not x.has(AppliedUndef),
        lambda x: _as_piecewise(x),
    )
    forks = (x for x in sympy.preorder_traversal(expression) if x.is_Piecewise)
    fork = next((x for x in forks if _forks_on_index(x)), None)
    if fork is None:
        if expression != 0 and expression is not sympy.nan:
            yield replace(equation, expression=expression)
        return
    left = equation.condition
    for value, when in fork.args:
        branch = expression.xreplace({fork: value})
        yield from _branches(replace(equation, expression=branch, condition=left & when))
        left &= ~when


def _as_piecewise(part: Expr) -> Expr:
    real = {x: sympy.Dummy(real=True) for x in part.free_symbols if x.is_real is None}
    written = part.xreplace(real).rewrite(sympy.Piecewise)
    return written.xreplace({own: given for given, own in real.items()})


def _forks_on_index(fork: Expr) -> bool:
    tests = sympy.Tuple(*(when for _, when in fork.args))
    return bool(tests.has(N) and not tests.has(AppliedUndef))
