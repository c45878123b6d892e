"""Rules whose bodies are equations, such as the flow into a state and out of it."""

from collections.abc import Callable, Mapping
from typing import Any, overload

import sympy

from rulequeue.arithmetic import exact_value, read_number
from rulequeue.engine import RuleFunction
from rulequeue.engine.function import is_bare
from rulequeue.errors import ModelError
from rulequeue.recurrences.algebra import N, compact
from rulequeue.recurrences.deadline import TIME_LIMIT, within
from rulequeue.recurrences.equations import prepared
from rulequeue.recurrences.floats import with_floats
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.runs import Run
from rulequeue.recurrences.solution import solution_of
from rulequeue.recurrences.solver import generic_case
from rulequeue.recurrences.stepping import Stepper, outside
from rulequeue.recurrences.system import system_of
from rulequeue.recurrences.unfolding import Implicit, Unfolding, problem_of


class Balance:
    """A sequence defined by equations. Call it for a term; `closed_form` takes it as it is.

    `Balance("p")` has no rules yet; `@balance` makes one with one. Rules are added, ordered and
    chosen as for any rule function, and the one that applies at an index gives the equation there.
    """

    def __init__(
        self, name: str, *, normalize: bool = False, initial: Mapping[Any, Any] | None = None
    ) -> None:
        if not isinstance(initial, Mapping | None):
            raise ModelError(f"initial is {initial!r}; it must be a dict from index to value")
        self.__name__ = name
        self._equations: RuleFunction[Any] = RuleFunction(name, memo=False)
        self.terms = terms = Implicit(name)
        """The memoized terms, as a rule function."""
        terms.equations, terms.normalize = self._equations, bool(normalize)
        terms.initial = {
            key: read_number(value, f"the initial value of {name} at {key}")
            for key, value in (initial or {}).items()
        }
        source: RuleFunction[Callable[[int], Any]] = RuleFunction(f"equations of {name}")
        source.rule(lambda *others: within(TIME_LIMIT, lambda: _source(terms, others)))
        terms.rule(int)(lambda index, *others: source(*others)(index))

    def __call__(self, index: Any, /, *others: Any) -> Any:
        return self.terms(index, *others)

    @overload
    def rule(self, body: Callable[..., Any], /) -> Any: ...
    @overload
    def rule(self, /, *patterns: Any, when: Any = None, **named: Any) -> Any: ...
    def rule(self, /, *patterns: Any, when: Any = None, **named: Any) -> Any:
        """A decorator that adds a rule, as `RuleFunction.rule` does."""
        bare = is_bare(patterns, named, when)

        def add(body: Any) -> "Balance":
            given = self._equations if body is self else body
            self._equations.rule(*(() if bare else patterns), when=when, **named)(given)
            if self._equations._is_method:
                raise ModelError(f"{self.__name__} takes self; define it in a function instead")
            return self

        return add(patterns[0]) if bare else add

    def __setitem__(self, patterns: Any, value: Any) -> None:
        """The rule that the terms at these indices have this value, in place of an equation."""
        self._equations[patterns] = read_number(value, f"the value of {self.__name__}[{patterns}]")

    def __delitem__(self, patterns: Any) -> None:
        del self._equations[patterns]

    @property
    def rules(self) -> Any:
        return self._equations.rules

    def explain(self, /, *arguments: Any) -> Any:
        """Which rule gives the equation at an index."""
        return self._equations.explain(*arguments)

    def cache_info(self) -> Any:
        return self.terms.cache_info()

    def cache_clear(self) -> None:
        self._equations.cache_clear()
        self.terms.cache_clear()

    def __str__(self) -> str:
        return str(self._equations)

    def __repr__(self) -> str:
        return f"<balance equations {self.__name__}>"


@overload
def balance(pattern: type, /) -> Callable[[Callable[..., Any]], Balance]: ...  # type: ignore[overload-overlap]
@overload
def balance(body: Callable[..., Any], /) -> Balance: ...
@overload
def balance(
    *patterns: Any,
    when: Any = None,
    normalize: bool = False,
    initial: Mapping[Any, Any] | None = None,
    **named: Any,
) -> Callable[[Callable[..., Any]], Balance]: ...
def balance(
    *patterns: Any,
    when: Any = None,
    normalize: bool = False,
    initial: Mapping[Any, Any] | None = None,
    **named: Any,
) -> Any:
    """Make a `Balance`, with the decorated function as its first rule.

    A body returns `left == right`, or a list of such. `normalize=True` makes all terms sum to 1,
    with those of the sequences coupled to this one; `initial={0: 1}` gives terms outright.

    >>> @balance(normalize=True)
    ... def p(k):
    ...     return (3 + 4) * p(k) == 3 * p(k - 1) + 4 * p(k + 1)
    >>> @p.rule(0)
    ... def _(k):
    ...     return 3 * p(0) == 4 * p(1)
    >>> p(2)
    Fraction(9, 64)
    """
    bare = is_bare(patterns, named, when)

    def decorate(body: Callable[..., Any]) -> Balance:
        made = Balance(getattr(body, "__name__", "p"), normalize=normalize, initial=initial)
        made.__doc__ = body.__doc__
        made.rule(*(() if bare else patterns), when=when, **named)(body)
        return made

    return decorate(patterns[0]) if bare else decorate


def _source(terms: Implicit, others: tuple[Any, ...]) -> Callable[[int], Any]:
    """The function that gives each term. It is remembered until a rule or a `Param` changes."""
    root = Unfolding().sequence(terms, (N, *others), 0)
    reading = prepared(problem_of(root, False), N)
    problem, system = reading.problem, system_of(reading.problem)
    if system.order.values:
        formula = solution_of(reading, True, TIME_LIMIT)[root.head(N)]
    elif problem.counted:
        runs = generic_case(problem).answer.runs[root.head]
    else:
        stepper = Stepper(system)

    def term(index: int) -> Any:
        wanted = root.head(index)
        if system.order.values:
            value = formula.xreplace({N: sympy.Integer(index)})
        else:
            value = compact(_from_runs(runs, wanted) if problem.counted else stepper.term(wanted))
        if problem.rounded:
            return float(value) if value.is_number else with_floats(value)
        return exact_value(value) if value.is_Rational else value

    return term


def _from_runs(runs: tuple[Run, ...], term: Expr) -> Expr:
    for run in runs:
        index = (term.args[0] - run.offset) / run.stride
        if index.is_Integer and run.first <= index <= run.last:
            return run.at(index)
    raise outside(term)
