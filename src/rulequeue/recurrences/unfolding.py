"""The equations that rule functions stand for.

A sequence is a function with all arguments fixed but the index. Its rules run on a stand-in, once
for each way through their guards and branches, and each call that they make becomes a term.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from rulequeue.arithmetic import exact_value
from rulequeue.engine import RuleFunction
from rulequeue.engine.holding import held_calls, released, rules_of
from rulequeue.engine.keys import Arguments, memo_key
from rulequeue.engine.patterns import is_undecided
from rulequeue.engine.text import call_text, value_text
from rulequeue.errors import LimitError, ModelError, NoClosedFormError
from rulequeue.recurrences.algebra import ONE, ZERO, N
from rulequeue.recurrences.gluing import MOST_LISTED
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import Region, order_of, regions
from rulequeue.recurrences.selecting import NO_RULE, facts_along, fired, fired_at, placed
from rulequeue.recurrences.standins import Forks, StandIn, Test, UnreadableError, unwrapped
from rulequeue.recurrences.system import Equation, Problem

_MOST_SEQUENCES = 40
_MOST_PATHS = 400


class Implicit(RuleFunction[Any]):
    """The terms of a sequence whose own rules give equations, with the index first."""

    equations: RuleFunction[Any]
    normalize: bool
    initial: dict[Any, Any]


@dataclass(eq=False)
class Sequence:
    function: RuleFunction[Any]
    arguments: Arguments
    position: int
    head: Expr
    paths: list[tuple[Expr, Any]] = field(default_factory=list)
    """Each condition on N, and the value or, for an `Implicit`, the list of what is zero."""
    calls: set["Sequence"] = field(default_factory=set)
    formula: Expr = None
    """If set, callers use it in place of a term."""

    def reached(self) -> list["Sequence"]:
        found = [self]
        for sequence in found:
            found += sorted(sequence.calls - set(found), key=lambda s: s.head.__name__)
        return found

    def value(self, index: int) -> Any:
        return self.function(*placed(self.arguments, self.position, index))


class Unfolding:
    """`solve` gives the closed form of a sequence that stands alone, for callers to use."""

    def __init__(self, solve: Callable[[Sequence], Expr] | None = None) -> None:
        self._solve = solve
        self._known: dict[Any, Sequence] = {}
        self._open: list[Sequence] = []

    def sequence(
        self, function: RuleFunction[Any], arguments: Arguments, position: int
    ) -> Sequence:
        key = _key(function, arguments, position)
        if key not in self._known:
            if len(self._known) >= _MOST_SEQUENCES:
                call = call_text(function.__name__, placed(arguments, position, sympy.Symbol("n")))
                raise LimitError(
                    f"the rules reach more than {_MOST_SEQUENCES} sequences, among them {call}; "
                    "only the index may run without end, and index= says which argument that is"
                )
            others = [value_text(x) for place, x in enumerate(arguments) if place != position]
            name = "_".join([function.__name__, *others])
            while any(s.head.__name__ == name for s in self._known.values()):
                name += "'"
            new = self._known[key] = Sequence(function, arguments, position, sympy.Function(name))
            self._open.append(new)
            new.paths = list(self._paths(new))
            self._open.pop()
            if self._open and not isinstance(function, Implicit):
                new.formula = self._formula(new)
        return self._known[key]

    def _formula(self, sequence: Sequence) -> Expr:
        if not sequence.calls:
            return sympy.Piecewise(
                *((value, when) for when, value in sequence.paths), (sympy.nan, True)
            )
        alone = not any(
            s in self._open or isinstance(s.function, Implicit) for s in sequence.reached()
        )
        return self._solve(sequence) if self._solve and alone else None

    def _paths(self, sequence: Sequence) -> Iterator[tuple[Expr, Any]]:
        function, position = sequence.function, sequence.position
        base, instance = rules_of(
            function.equations if isinstance(function, Implicit) else function
        )
        forks = Forks()

        def run(index: Any) -> Any:
            arguments = placed(sequence.arguments, position, index)
            with held_calls(lambda callee, given: self._called(sequence, callee, given, forks)):
                if isinstance(index, StandIn):
                    value = fired(base, instance, arguments, forks)
                else:
                    value = fired_at(base, instance, arguments)
            return value if value is NO_RULE else _read(sequence, value, unwrapped(index))

        def attempt() -> Any:
            try:
                return run(StandIn(N, forks))
            except (LimitError, NoClosedFormError):
                raise
            except Exception as error:  # it matters only if some index takes this path
                return error

        facts = facts_along(base, sequence.arguments, position)
        paths = list(islice(forks.explore(attempt), _MOST_PATHS + 1))
        if len(paths) > _MOST_PATHS or len(facts) > MOST_LISTED:
            raise LimitError(
                f"{function.__name__} has more than {_MOST_PATHS} ways through its rules, "
                f"or more than {MOST_LISTED} facts"
            )
        listed = list(facts)
        for taken, value in paths:
            tests = [test if outcome else ~test for test, outcome in taken]
            condition = sympy.And(*tests, *_outside(facts))
            if isinstance(value, Exception):
                listed += _few_indices(condition, function, value)
            elif value is not NO_RULE:
                yield condition, value
        for index in listed:
            try:
                value = run(index)
            except (UnreadableError, TypeError) as error:
                raise _unreadable(function, error) from error
            if value is not NO_RULE:
                yield sympy.Eq(N, index), value

    def _called(
        self, caller: Sequence, function: RuleFunction[Any], arguments: Arguments, forks: Forks
    ) -> Any:
        places = [place for place, x in enumerate(arguments) if _moves(x)]
        if isinstance(function, Implicit) and places in ([], [0]):
            places = [0]
        elif not places:  # a known sequence at a fixed index, or else just a value
            fixed = (place for place, x in enumerate(arguments) if _is_index(x))
            places = [p for p in fixed if _key(function, arguments, p) in self._known][:1]
            if not places:
                with released():
                    return function(*arguments)
        if len(places) > 1:
            raise UnreadableError(f"it moves several arguments of {function.__name__} at once")
        callee, index = (
            self.sequence(function, arguments, places[0]),
            unwrapped(arguments[places[0]]),
        )
        if callee.formula is not None:
            value = callee.formula.xreplace({N: index})
            return _decided(value, forks) if not callee.calls else StandIn(value, forks)
        caller.calls.add(callee)
        return StandIn(callee.head(index), forks)


def _decided(value: Expr, forks: Forks) -> Any:
    """One branch of a rule function that calls no other."""
    if value.is_Piecewise:
        value = next((branch for branch, when in value.args if forks.decide(when)), sympy.nan)
    return StandIn(value, forks)


def _moves(argument: Any) -> bool:
    return isinstance(argument, StandIn) or (isinstance(argument, sympy.Basic) and argument.has(N))


def _is_index(argument: Any) -> bool:
    return isinstance(exact_value(argument), int) or isinstance(argument, sympy.Expr)


def _key(function: RuleFunction[Any], arguments: Arguments, position: int) -> Any:
    return function, position, memo_key(placed(arguments, position, None))


def _outside(indices: list[int]) -> list[Expr]:
    """Conditions that leave these indices out, one for each unbroken run."""
    firsts = [index for index in indices if index - 1 not in indices]
    lasts = [index for index in indices if index + 1 not in indices]
    return [sympy.Lt(N, a) | sympy.Gt(N, b) for a, b in zip(firsts, lasts, strict=True)]


def _few_indices(condition: Expr, function: RuleFunction[Any], error: Exception) -> list[int]:
    """Where a rule fails on a stand-in, it can still run on each index, if they are few."""
    condition &= sympy.Ge(N, 0)
    found = regions(condition, order_of([], [])) if condition.free_symbols <= {N} else None
    if found is not None and sum(region.length for region in found) <= MOST_LISTED:
        return [int(index) for region in found for index in region.indices()]
    if isinstance(error, ModelError):
        raise error
    raise _unreadable(function, error) from error


def _unreadable(function: RuleFunction[Any], error: Exception) -> NoClosedFormError:
    name = function.__name__
    advice = (
        "Declare the symbol so that SymPy can tell, as in Symbol('K', integer=True, positive=True)"
        if isinstance(error, TypeError) and is_undecided(error)
        else "Use operators and SymPy's functions on the index"
    )
    return NoClosedFormError(
        f"no closed form found: a rule of {name} cannot run on a symbolic index ({error}). "
        f"{advice}, or get terms instead by calling {name}(10)"
    )


def _read(sequence: Sequence, value: Any, index: Expr) -> Any:
    """What a body gave, as an expression, or for an `Implicit` as the list of what is zero."""
    implicit, name = isinstance(sequence.function, Implicit), sequence.function.__name__
    if implicit and isinstance(value, list | tuple):
        return [zero for item in value for zero in _read(sequence, item, index)]
    try:
        expression = (
            sympy.Integer(bool(value))
            if isinstance(value, Test) and not implicit
            else unwrapped(value)
        )
    except sympy.SympifyError:
        expression = None
    if implicit and isinstance(expression, sympy.Eq):
        return [expression.lhs - expression.rhs]
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        wanted = "an equation among terms, left == right" if implicit else "a number"
        raise ModelError(f"a rule of {name} gives {value_text(value)}; it must give {wanted}")
    return [sequence.head(index) - expression] if implicit else expression


def problem_of(root: Sequence, normalize: bool) -> Problem:
    """The equations of a sequence and of all that it calls."""
    sequences = root.reached()
    equations = [equation for sequence in sequences for equation in _equations(sequence)]
    implicit = [s for s in sequences if isinstance(s.function, Implicit)]
    normalize = normalize or any(getattr(s.function, "normalize", False) for s in implicit)
    counted = tuple(s.head for s in implicit or sequences) if normalize else ()
    return Problem(tuple(equations), tuple(s.head for s in sequences), counted)


def _equations(sequence: Sequence) -> Iterator[Equation]:
    head, function = sequence.head, sequence.function
    for condition, value in sequence.paths:
        fixed = isinstance(condition, sympy.Eq) and condition.lhs == N and condition.rhs.is_Integer
        for zero in value if isinstance(function, Implicit) else [head(N) - value]:
            descends = any((t.args[0] - N).is_negative for t in zero.atoms(head))
            divides = zero.has(sympy.floor, sympy.ceiling) and len(zero.atoms(head)) > 1
            below = condition.free_symbols <= {N} and _is_negative(condition)
            equation = Equation(zero, condition, descends or divides or below)
            if fixed:
                yield Equation(zero.xreplace({N: condition.rhs}))
            elif (descends or divides) and not isinstance(function, Implicit):
                yield replace(equation, condition=condition & _founded(condition))
            elif not below and _looks_ahead(zero, condition):
                yield replace(equation, condition=condition & sympy.Ge(N, 0))
            else:
                yield equation
    for key, value in function.initial.items() if isinstance(function, Implicit) else ():
        index, *others = key if isinstance(key, tuple) else (key,)
        if memo_key(tuple(others)) == memo_key(sequence.arguments[1:]):
            yield Equation(head(unwrapped(index)) - unwrapped(value))


def _looks_ahead(zero: Expr, condition: Expr) -> bool:
    """A rule for all k with only p(k + 1) in it says nothing of p(0)."""
    shifts = [term.args[0] - N for term in zero.atoms(AppliedUndef) if term.has(N)]
    ahead = bool(shifts) and all(shift.is_positive for shift in shifts)
    return ahead and _lowest_region(condition).first == -sympy.oo


def _is_negative(condition: Expr) -> bool:
    """Rules for negative indices feed the recursion, but the sequence starts at 0."""
    return all(region.last < 0 for region in regions(condition, order_of([], [])))


def _founded(condition: Expr) -> Expr:
    """Below its base cases a recursion never ends, so it defines nothing there."""
    lowest = _lowest_region(condition)
    if lowest.first.is_infinite and lowest.last.is_Integer:
        return sympy.Gt(N, lowest.last)
    return sympy.true


def _lowest_region(condition: Expr) -> Region:
    whole = {x: sympy.Dummy(integer=True) for x in condition.free_symbols - {N}}
    own = condition.xreplace(whole)
    return next(iter(regions(own, order_of([own], []))), Region(ONE, ZERO))
