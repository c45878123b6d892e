"""`compiled` and `tabulate`: rule functions run as loops."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from rulequeue.arithmetic import Array
from rulequeue.compiler import running
from rulequeue.compiler.shapes import SCALAR, dimensions, flatten, result_array
from rulequeue.compiler.targets import Target, coordinates
from rulequeue.engine import RuleFunction
from rulequeue.engine.holding import held_calls
from rulequeue.engine.keys import is_sequence, with_python_integers
from rulequeue.errors import LimitError, ModelError, NotCompilableError

R = TypeVar("R")

_MOST_TABULATED = 250_000_000


class Compiled(Generic[R]):
    """A rule function that runs as a loop. It always uses the current rules and parameters."""

    def __init__(self, function: RuleFunction[R], strict: bool) -> None:
        self._function, self._strict = function, strict
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        self.backend: str | None = None
        """How the last call ran: "machine code", "Python loop" or "interpreter"."""
        self.reason: str | None = None
        """Why the last call ran in the interpreter, or None if it did not."""

    def __call__(self, /, *arguments: Any, **named: Any) -> R:
        function = self._function
        if function._is_method and function._instance is None and arguments:
            function, arguments = function.__get__(arguments[0]), arguments[1:]
        # The engine binds keywords and defaults, and threads a listable function over lists.
        found: list[Target] = []
        with held_calls(lambda f, given: found.append(Target(f, given))):
            function(*arguments, **named)
        if function._listable and any(map(is_sequence, [*arguments, *named.values()])):
            results = iter([self._single(target) for target in found])
            with held_calls(lambda f, given: next(results)):
                return function(*arguments, **named)
        return self._single(found[0])  # type: ignore[no-any-return]

    def _single(self, target: Target) -> Any:
        try:
            if target.shape:
                raise NotCompilableError("an argument is a range; tabulate() loops over one")
            outcome = running.run([target], eager=True)
        except NotCompilableError as error:
            self.reason = _on_record(target.function, error, self._strict)
            self.backend = "interpreter"
        else:
            self.backend, self.reason = outcome.backend, None
            return running.values([target], outcome)[0]
        return target.function(*target.arguments)

    def __repr__(self) -> str:
        return f"compiled({self._function.__qualname__})"


def compiled(function: RuleFunction[R], strict: bool = False) -> Compiled[R]:
    """The rule function as a bottom-up loop: machine code for floats, Python for exact numbers.

    Its recursive calls must sit at fixed offsets from integer or integer-vector arguments. A call
    that cannot be compiled runs in the interpreter and leaves the cause in `.reason`; with
    `strict=True` it raises `NotCompilableError`.

    >>> from rulequeue import rule
    >>> @rule
    ... def blocking(servers, load):
    ...     busy = load * blocking(servers - 1, load)
    ...     return busy / (servers + busy)
    >>> blocking[0, float] = 1.0
    >>> erlang_b = compiled(blocking, strict=True)
    >>> erlang_b(2, 2.0), erlang_b.backend
    (0.4, 'machine code')
    """
    return Compiled(_rule_function(function, "compiled"), strict)


def tabulate(
    function: RuleFunction[Any] | Compiled[Any], *axes: Any, strict: bool = False
) -> Array:
    """The values of a rule function over a grid, computed in one loop.

    Each argument is a `range` or a fixed value; a vector argument is a tuple of those. The array
    has one axis for each range, then the axes of the value. Exact numbers come as objects.

    >>> from rulequeue import rule
    >>> @rule
    ... def fib(n):
    ...     return n if n < 2 else fib(n - 1) + fib(n - 2)
    >>> tabulate(fib, range(8)).tolist()
    [0, 1, 1, 2, 3, 5, 8, 13]
    """
    strict = strict or (isinstance(function, Compiled) and function._strict)
    function = _rule_function(function, "tabulate")
    target = Target(function, with_python_integers(axes))
    try:
        count = math.prod(target.shape)
    except OverflowError:
        count = 2**63
    if count > _MOST_TABULATED:
        raise LimitError(
            f"a table of {function.__name__} with {count:,} entries is past the limit of "
            f"{_MOST_TABULATED:,}; ask for fewer, or use ranges with a step"
        )
    if not count:
        return np.empty(target.shape)
    try:
        bound = Target(function, _completed(target))
        return running.table_of(bound, running.run([bound], eager=False))  # type: ignore[no-any-return]
    except NotCompilableError as error:
        _on_record(function, error, strict)
    try:
        return _stacked([function(*arguments) for arguments in target.calls()], target.shape)
    except Exception as error:
        if any(map(is_sequence, axes)):
            error.add_note(
                "In tabulate(), only a range is an axis; a list or array is one argument."
            )
        raise


def evaluate(calls: Sequence[tuple[RuleFunction[Any], Any]], strict: bool = False) -> list[Any]:
    """The values of several calls from one pass. Small jobs are not worth machine code."""
    targets = [Target(function, with_python_integers(tuple(given))) for function, given in calls]
    try:
        return running.values(targets, running.run(targets, eager=False)) if targets else []
    except NotCompilableError as error:
        _on_record(targets[0].function, error, strict)
    return [target.function(*target.arguments) for target in targets]


def _rule_function(function: Any, caller: str) -> RuleFunction[Any]:
    function = function._function if isinstance(function, Compiled) else function
    if not isinstance(function, RuleFunction):
        raise ModelError(f"{caller}() needs a function made with @rule, not {function!r}")
    return function


def _completed(target: Target) -> tuple[Any, ...]:
    """The target's arguments followed by the defaults that its calls get."""
    if target.function._listable and any(map(is_sequence, target.arguments)):
        raise NotCompilableError("it is listable, and an argument is a list")
    first = tuple(
        a[0]
        if isinstance(a, range)
        else type(a)(c[0] if isinstance(c, range) else c for c in a)
        if any(isinstance(c, range) for c in coordinates(a))
        else a
        for a in target.arguments
    )
    with held_calls(lambda function, given: given):
        return (*target.arguments, *target.function(*first)[len(first) :])


def _on_record(function: RuleFunction[Any], error: NotCompilableError, strict: bool) -> str:
    reason = f"{function.__name__} cannot be compiled: {error}"
    if strict:
        raise NotCompilableError(
            f"{reason}. Without strict=True it runs in the interpreter."
        ) from None
    import logging

    logging.getLogger("rulequeue").info("%s", reason)
    return reason


def _stacked(values: list[Any], shape: tuple[int, ...]) -> Array:
    rows: list[list[Any]] = [[] for _ in values]
    found = [dimensions(flatten(value, row)) for value, row in zip(values, rows, strict=True)]
    inner = set(found) - {dimensions(SCALAR)} or {()}
    if len(inner) > 1 or None in inner:
        return np.fromiter(values, dtype=object, count=len(values)).reshape(shape)
    own: Any = inner.pop()
    flat = [
        x
        for row, dims in zip(rows, found, strict=True)
        for x in (row if dims else row * math.prod(own))
    ]
    return result_array(flat).reshape((*shape, *own))  # type: ignore[no-any-return]
