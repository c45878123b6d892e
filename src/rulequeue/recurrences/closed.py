"""Closed forms and generating functions from a rule function's own rules."""

from decimal import Decimal
from typing import Any

import sympy

from rulequeue.arithmetic import to_sympy
from rulequeue.engine import RuleFunction
from rulequeue.engine.holding import released, rules_of
from rulequeue.engine.keys import Arguments
from rulequeue.errors import ModelError, NoClosedFormError, NoRuleError, RunawayRecursionError
from rulequeue.recurrences.algebra import N
from rulequeue.recurrences.balances import Balance
from rulequeue.recurrences.deadline import TIME_LIMIT, within
from rulequeue.recurrences.equations import Reading, prepared
from rulequeue.recurrences.numeric import Expr, UndefinedError, evaluate, sample
from rulequeue.recurrences.solution import Solution, rsolve, solution_of
from rulequeue.recurrences.solver import Case
from rulequeue.recurrences.unfolding import Implicit, Sequence, Unfolding, problem_of

_COMPARED = 14
_MOST_BITS = 20_000
_FARTHEST_COMPARED = 3000


def closed_form(
    function: Any,
    *arguments: Any,
    index: Any = None,
    normalize: bool = False,
    exact: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Any:
    """A formula for `function(*arguments)`, in the first SymPy symbol or else in `index`.

    It is read from the rules: base cases, guards, branches and the functions that they call. It
    holds from the first base case on, and is compared with the function's own terms.

    >>> from rulequeue import rule
    >>> @rule
    ... def moves(n):
    ...     return 2 * moves(n - 1) + 1
    >>> moves[0] = 0
    >>> closed_form(moves, sympy.Symbol("n"))
    2**n - 1
    """
    found = solve_rules(
        function, *arguments, index=index, normalize=normalize, exact=exact, time_limit=time_limit
    )
    return next(iter(found.values()))


def solve_rules(
    function: Any,
    *arguments: Any,
    index: Any = None,
    normalize: bool = False,
    exact: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Solution:
    """As `closed_form`, but the whole `Solution`: this sequence, then those that it calls."""
    function = function.terms if isinstance(function, Balance) else function
    if not isinstance(function, RuleFunction):
        raise ModelError(
            f"{function!r} is not a rule function; define it with @rule or @balance, "
            "or give SymPy equations to rsolve"
        )
    if function._is_method and function._instance is None:
        raise ModelError(f"{function.__qualname__} is a method; take it from an instance")
    base, instance = rules_of(function)
    arguments = base.complete(instance, arguments)
    places = [place for place, x in enumerate(arguments) if isinstance(x, sympy.Symbol)]
    places = [place for place in places if index is None or arguments[place] == index]
    if not places or (isinstance(function, Implicit) and places[0]):
        raise ModelError(
            f"the arguments are {arguments!r}; one must be a SymPy symbol, the index, "
            "and for balance equations the first"
        )

    def solved(sequence: Sequence, index: Expr, exact: bool | None, normalize: bool) -> Solution:
        reading = prepared(problem_of(sequence, normalize), index)
        return _compared(solution_of(reading, exact, time_limit), reading, sequence, exact)

    def helper(sequence: Sequence) -> Expr:
        with released():
            return next(iter(solved(sequence, N, True, False).values()))

    def solve() -> Solution:
        root = _root(Unfolding(), function, arguments, places[0])
        try:
            return solved(root, index, exact, normalize)
        except NoClosedFormError:
            if all(root in sequence.reached() for sequence in root.reached()):
                raise
        # A sequence that stands alone may be a coefficient, or squared, once it is a formula.
        return solved(
            _root(Unfolding(helper), function, arguments, places[0]), index, exact, normalize
        )

    index = arguments[places[0]]
    with released():
        return within(time_limit, solve)


def _root(
    unfolding: Unfolding, function: RuleFunction[Any], arguments: Arguments, position: int
) -> Sequence:
    root = unfolding.sequence(function, arguments, position)
    if not root.paths:
        raise NoRuleError(f"no rule of {function.__name__} matches {arguments!r} at any index")
    index, problem = arguments[position], problem_of(root, False)
    if any(e.expression.has(index) or e.condition.has(index) for e in problem.equations):
        raise ModelError(f"the rules of {function.__name__} use {index}; take another index symbol")
    return root


def _compared(solution: Solution, reading: Reading, root: Sequence, exact: bool | None) -> Solution:
    """The solution, if it gives the terms that the rules do. A rule may have misread a stand-in."""
    case, problem = solution._cases[-1], reading.problem
    formula = case.formulas[root.head]
    open_ = problem.terms(sympy.Tuple(*case.formulas.values()))
    implicit = any(isinstance(sequence.function, Implicit) for sequence in root.reached())
    if implicit or open_ or case.system.order.values or problem.counted:
        return solution  # the interpreter cannot give these terms
    floats, largest = False, 0
    for index in _indices(case, root):
        try:
            term = root.value(index)
        except RunawayRecursionError:  # rules that call each other in a circle are still equations
            break
        value = to_sympy(float(term) if isinstance(term, Decimal) else term)
        if value.is_Rational and max(abs(value.p), value.q).bit_length() > _MOST_BITS:
            break
        point = sample((formula.free_symbols | value.free_symbols) - {N}, 0)
        point[N] = sympy.Integer(index)
        try:
            if value.has(sympy.Float):
                floats = not isinstance(term, Decimal)  # which is exact, but rounds as it goes
                largest = max(largest, abs(evaluate(value, point)))
                agree = abs(evaluate(formula - value, point)) <= 1e-7 * largest + 1e-15
            else:
                agree = any(evaluate(formula - value, point, digits) == 0 for digits in (90, 1500))
        except UndefinedError:
            agree = False
        if not agree:
            name = root.function.__name__
            raise NoClosedFormError(
                f"no closed form found: at index {index} the rules of {name} give {value}, which "
                "is not what they give on a symbolic index, or is spoilt by rounding. Test the "
                "index with Python's own operators, or get terms instead by calling "
                f"{name}({index})"
            )
    if floats and exact is None and _has_float_base(root):
        return Solution(reading, solution._cases, True, solution._time_limit)
    return solution


def _has_float_base(root: Sequence) -> bool:
    """Whether `0.5 ** n` may have been read as (1/2)ⁿ."""
    values = sympy.Tuple(*(value for s in root.reached() for _, value in s.paths))
    return any(x.base.is_Rational and not x.base.is_Integer for x in values.atoms(sympy.Pow))


def _indices(case: Case, root: Sequence) -> list[int]:
    runs = case.answer.runs[root.head]
    first = min(run.stride * run.first + run.offset for run in runs)
    memoized = all(sequence.function._memoize for sequence in root.reached())
    farthest = first + (_FARTHEST_COMPARED if memoized else _COMPARED)
    count = _COMPARED if all(s.is_linear for s in case.system.stretches) else _COMPARED // 2
    found = {
        run.stride * (run.first + step) + run.offset
        for run in runs
        for step in range(count // run.stride + 1)
        if run.first + step <= run.last
    }
    return sorted(int(index) for index in found if index <= farthest)


def generating_function(
    recurrence: Any,
    *arguments: Any,
    index: Any = None,
    normalize: bool = False,
    exact: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> Any:
    """Σ f(n) zⁿ. It takes the arguments of `closed_form` or of `rsolve`, and then z.

    For a function of the index alone, `generating_function(f, z)` will do. For equations, it gives
    a dict by unknown.

    >>> from rulequeue import rule
    >>> @rule
    ... def fibonacci(n):
    ...     return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)
    >>> generating_function(fibonacci, sympy.Symbol("z"))
    z/(-z**2 - z + 1)
    """
    if not arguments:
        raise ModelError("generating_function needs its variable z as the last argument")
    *given, z = arguments
    options: dict[str, Any] = {"normalize": normalize, "exact": exact, "time_limit": time_limit}
    if isinstance(recurrence, RuleFunction | Balance) or len(given) != 2:
        solution = solve_rules(recurrence, *(given or [sympy.Dummy("n")]), index=index, **options)
        return solution.generating_function(z, next(iter(solution)))
    solution = rsolve(recurrence, *given, **options)
    return {unknown: solution.generating_function(z, unknown) for unknown in solution}
