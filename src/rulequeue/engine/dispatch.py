"""Generate the dispatch of one rule base: the memo, then its rules as a chain of tests.

Two functions come from one template. `call` takes the user's call. It has the whole path inline
for the main arity, once for integers and once for any values. `general` takes the other calls once
`Memo.route` has bound and keyed them. Names that start with `$` get a prefix, so that no user's
parameter hides them. Each bytecode here is a measurable part of the cost of a call.
"""

import keyword
from dataclasses import dataclass
from functools import lru_cache
from textwrap import indent
from types import CodeType

from rulequeue.engine.chain import PREFIX, Constants, chain, tuple_text
from rulequeue.engine.keys import Arguments
from rulequeue.engine.rulebase import RuleBase
from rulequeue.engine.sameness import same_test

FILE = "<rule dispatch>"

# The counts are floats, because adding to one allocates nothing. A miss that is stored is counted
# by its entry, so `$unstored` counts only the others.
_FUNCTION = """\
def outer():
    $hits = $unstored = $watch = 0.0
    def dispatch({parameters}):
        nonlocal $hits, $unstored, $watch
{body}
"""

_HELD = """\
if {reader} not in $dependents and $held():
    return $route({arguments}, None)
"""
_READER = "$running and $evaluation().current"

_KEY = """\
try:
    $key = {key}
    $value = $get($key)
except $UNKEYED:
    $value = $key = None
if $key is None:
    return $route({arguments}, None)
"""

_RECALL = """\
if $value is not None:
{on_hit}    $hits += 1.0
    return $value
$state = $evaluation()
$caller = $state.current
{on_miss}if $aside:
    $value = $aside.get({key}, $MISSING)
    if $value is not $MISSING:
        $hits += 1.0
        return $copy($value)
"""
_RECALL_KEYED = _RECALL.format(key="$key", on_hit="", on_miss="")
_UNMEMOIZED = "$state = $evaluation()\n$caller = $state.current\n"

# Python handles a signal only at a call or a loop, so the first lines of `finally` always run.
# `$watch` is 1, or more than any room while a young memo looks at each call for a cycle.
_EVALUATE = """\
if $state.owner is not $getcurrent():
    return $apart($again, {inputs})
$room = $state.room
try:
    if $room < $watch:
        if not $room:
            if $caller is not None:
                return $deeper($again, {inputs}, $owner, {key}, {arguments})
            $running.add($state)
            $room = $limit.first_room
        if $watch > 1:
            $owner.begin({key}, {arguments}, $caller is not None)
    $state.room = $room - 1
    $state.current = $node
    try:
        while True:
{chain}
            $value = $owner.unmatched({arguments})
            break
    except $BaseException:
        $unstored += 1.0
        raise
finally:
    $state.room = $room
    $state.current = $caller
    if $caller is None:
        $state.room = 0
        $running.discard($state)
"""

_KEEP = """\
if $value.__class__ in $IMMUTABLE:
{store}
    return $value
return $owner.keep({key}, $value)
"""

# Pairs of integers are kept in rows, which spares a tuple for each call and is kinder to the cache.
_FETCH_PAIR = "$value = $get_row({0}, $NO_ROW).get({1})\n"
_STORE_PAIR = """\
if {0} in $rows:
    $rows[{0}][{1}] = $value
else:
    $rows[{0}] = {{{1}: $value}}"""


@dataclass(frozen=True)
class Dispatch:
    """One generated function, its parameters, and the constants that it reads."""

    code: CodeType
    names: tuple[str, ...]
    defaults: Arguments
    """Those of the last parameters, where Python itself can fill them in."""
    arity: int
    constants: Constants
    inline: bool = False
    """Whether it has a path of its own for `arity` integers."""


def generate_call(base: RuleBase, memoize: bool, listable: bool) -> Dispatch:
    signatures = base.signatures
    first = next(iter(base), None)
    arity = len(signatures[0].names) if signatures else len(first.patterns) if first else 0
    keywords = _keyword_names(base)
    names = keywords or tuple(f"{PREFIX}{i}" for i in range(arity))
    defaults = _common_defaults(base, arity) if keywords else ()
    used, constants = names[:arity], Constants()
    arguments = tuple_text(used)
    parameters = [f"{name}=$MISSING" for name in names]
    parameters += ["*$rest"] if keywords else [*["/"] * bool(names), "*$rest", "**$named"]
    nothing_else = [f"{name} is $MISSING" for name in names[arity:]]
    nothing_else += ["not $rest"] if keywords else ["not $rest", "not $named"]
    body = ""
    inline = not base.orderless and not any(signature.missing(arity) for signature in signatures)
    if inline:
        key = used[0] if arity == 1 else arguments
        held = _HELD.format(reader=_READER, arguments=arguments)
        if memoize:  # the memo comes first, so that a miss fetches the evaluation only once
            path = _FETCH_PAIR.format(*used) if arity == 2 else f"$value = $get({key})\n"
            path += _RECALL.format(
                key=key,
                on_hit=indent(held, "    "),
                on_miss=_HELD.format(
                    reader="$caller is not $node and $caller", arguments=arguments
                ),
            )
        else:
            path = held + _UNMEMOIZED
        store = _STORE_PAIR.format(*used) if arity == 2 else ""
        tests = chain(constants, base, used, True)
        path += _evaluate(tests, memoize, key, arguments, arguments, store)
        body += _only_if([*(f"{name}.__class__ is $int" for name in used), *nothing_else], path)
        if used and not listable:
            parts = [f"{n} if $type({n}) in $OWN_KEY else $memo_key({n}, True)" for n in used]
            keyed = _KEY.format(key=tuple_text(parts), arguments=arguments) + _RECALL_KEYED
            tests = chain(constants, base, used, False)
            path = held + (keyed if memoize else _UNMEMOIZED)
            path += _evaluate(tests, memoize, "$key", arguments, arguments)
            given = [f"{name} is not $MISSING" for name in used]
            given += [] if memoize else [f"$is_ready({arguments})"]
            body += _only_if([*given, *nothing_else], path)
    whole = f"{tuple_text(names)}, $rest, {'None' if keywords else '$named'}"
    body += f"$run, $first, $second = $owner.gather({whole})\nreturn $run($first, $second)"
    return Dispatch(
        _compile(", ".join(parameters), body), names, defaults, arity, constants, inline
    )


def generate_general(base: RuleBase, memoize: bool) -> Dispatch:
    constants = Constants()
    tests = chain(constants, base, None, False)
    body = "$value = $get($key)\n" + _RECALL_KEYED if memoize else _UNMEMOIZED
    body += _evaluate(tests, memoize, "$key", "($arguments, $key)", "$arguments")
    return Dispatch(_compile("$arguments, $key", body), (), (), 0, constants)


def _only_if(conditions: list[str], block: str) -> str:
    return f"if {' and '.join(conditions)}:\n{indent(block, '    ')}"


def _evaluate(
    tests: str, memoize: bool, key: str, inputs: str, arguments: str, store: str = ""
) -> str:
    evaluate = _EVALUATE.format(
        inputs=inputs,
        key=key if memoize else None,
        arguments=arguments,
        chain=indent(tests, " " * 12),
    )
    if not memoize:
        return evaluate + "$unstored += 1.0\nreturn $value\n"
    return evaluate + _KEEP.format(key=key, store=indent(store or f"$memo[{key}] = $value", "    "))


@lru_cache(maxsize=256)
def _compile(parameters: str, body: str) -> CodeType:
    def inner(code: CodeType) -> CodeType:
        return next(constant for constant in code.co_consts if isinstance(constant, CodeType))

    source = _FUNCTION.format(parameters=parameters, body=indent(body, " " * 8))
    return inner(inner(compile(source.replace("$", PREFIX), FILE, "exec")))


def _common_defaults(base: RuleBase, arity: int) -> Arguments:
    """The defaults, if a short call can mean nothing else."""
    rows = [signature.defaults for signature in base.signatures if signature.defaults]
    agree = rows and all(same_test(row, rows[0]) for row in rows)
    return rows[0] if agree and all(rule.span == (arity, arity) for rule in base) else ()


def _keyword_names(base: RuleBase) -> tuple[str, ...]:
    """Parameter names that all bodies agree on, so that Python itself can bind keywords."""
    rows = [signature.names for signature in base.signatures]
    longest = max(rows, key=len, default=())
    agree = all(
        a == b or a.startswith("_") for row in rows for a, b in zip(row, longest, strict=False)
    )
    misleading = any(signature.seems_to_take_options for signature in base.signatures)
    return longest if agree and not misleading and not any(map(keyword.iskeyword, longest)) else ()
