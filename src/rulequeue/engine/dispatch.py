"""Generate the dispatch of one rule base: the memo, then its rules as a chain of tests.

Two functions come from one template. `call` takes the user's call, and has the whole path inline
for integer arguments of the main arity. `general` takes any arguments once `Memo.route` has bound
and keyed them. Names that start with `$` get a prefix, so that no user's parameter hides them.
"""

import keyword
import textwrap
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType
from typing import Any

from rulequeue.engine.copies import IMMUTABLE
from rulequeue.engine.patterns import ANY, Literal, OfType, OneOf, Pattern
from rulequeue.engine.rulebase import RuleBase
from rulequeue.engine.rules import Rule

PREFIX = "_rq_"
FILE = "<rule dispatch>"

# `None` in the memo marks a call that is unfinished, or whose value is kept aside as a copy.
_RECALL = """\
$value = $get({key})
if $value is not None:
    $hits += 1.0
    return $value
$key = {key}
if $key in $memo:
    $value = $recall($key, {arguments})
    if $value is not $MISSING:
        $hits += 1.0
        return $value
"""

_EVALUATE = """\
$state = $local.state
$room = $state.room
if not $room:
    return $deeper({again})
$caller = $state.current
$misses += 1.0
try:
    $state.room = $room - 1
    $state.current = $node
    {mark}
    while True:
{chain}
        $value = $unmatched({arguments})
        break
except $BaseException:
    {unmark}
    raise
finally:
    $state.room = $room
    $state.current = $caller
"""

_KEEP = """\
if $type($value) in $IMMUTABLE:
    $memo[$key] = $value
    return $value
return $keep($key, $value)
"""

_SOURCE = """\
def outer():
    $hits = $misses = 0.0  # floats, because adding to one allocates nothing
    def call({parameters}):
        nonlocal $hits, $misses
        if {integers}:
            if $running and $local.state.current not in $dependents and $held():
                return $route({arguments}, None)
{inline}
        return $gather({arguments_given}, $rest, {named})
    def general($arguments, $given):
        nonlocal $hits, $misses
{general}
"""

_GUARD = """\
try:
    $true = {call}
except $TypeError as $error:
    if not $is_undecided($error):
        raise
    $true = False
if $true is True or $true is not False and $passes($same, $true):
"""


@dataclass
class Dispatch:
    """The generated code of one edition of a rule base, and the constants that it reads."""

    call: CodeType = field(init=False)
    general: CodeType = field(init=False)
    names: tuple[str, ...] = ()
    constants: dict[str, Any] = field(default_factory=dict)
    methods: dict[str, Any] = field(default_factory=dict)
    """Bodies that must be bound to the instance."""

    def constant(self, value: Any, bound: bool = False) -> str:
        name = f"c{len(self.constants) + len(self.methods)}"
        (self.methods if bound else self.constants)[PREFIX + name] = value
        return "$" + name


def generate(base: RuleBase, memoize: bool) -> Dispatch:
    dispatch = Dispatch()
    signatures = base.signatures
    first = next(iter(base), None)
    arity = len(signatures[0].names) if signatures else len(first.patterns) if first else 0
    names = _keyword_names(base)
    by_name = names is not None
    dispatch.names = names = names or tuple(f"{PREFIX}{i}" for i in range(arity))
    used = names[:arity]
    parameters = [f"{name}=$MISSING" for name in names]
    parameters += ["*$rest"] if by_name else [*["/"] * bool(names), "*$rest", "**$named"]
    integers = [f"$type({name}) is $int" for name in used]
    integers += [f"{name} is $MISSING" for name in names[arity:]]
    integers += ["not $rest"] if by_name else ["not $rest", "not $named"]
    if base.orderless or any(signature.missing(arity) for signature in signatures):
        integers = ["False"]

    arguments = _tuple(used)
    key = used[0] if arity == 1 else arguments
    chain = _chain(dispatch, base, used)
    inline = _body(chain, memoize, key, arguments, f"$call, {arguments}, {arguments}")
    chain = _chain(dispatch, base, None)
    general = _body(
        chain, memoize, "$given", "$arguments", "$general, ($arguments, $given), $arguments"
    )
    source = _SOURCE.format(
        parameters=", ".join(parameters),
        integers=" and ".join(integers),
        arguments=arguments,
        arguments_given=_tuple(names),
        named="None" if by_name else "$named",
        inline=textwrap.indent(inline, " " * 12),
        general=textwrap.indent(general, " " * 8),
    )
    dispatch.call, dispatch.general = _compile(source.replace("$", PREFIX))
    return dispatch


@lru_cache(maxsize=256)
def _compile(source: str) -> list[CodeType]:
    def functions(code: CodeType) -> list[CodeType]:
        return [constant for constant in code.co_consts if isinstance(constant, CodeType)]

    return functions(functions(compile(source, FILE, "exec"))[0])


def _keyword_names(base: RuleBase) -> tuple[str, ...] | None:
    """Parameter names that all bodies agree on, so that Python itself can bind keywords."""
    rows = [signature.names for signature in base.signatures]
    longest = max(rows, key=len, default=())
    agree = all(
        a == b or a.startswith("_") for row in rows for a, b in zip(row, longest, strict=False)
    )
    return longest if longest and agree and not any(map(keyword.iskeyword, longest)) else None


def _tuple(names: tuple[str, ...]) -> str:
    return f"({''.join(f'{name}, ' for name in names)})"


def _body(chain: str, memoize: bool, key: str, arguments: str, again: str) -> str:
    evaluate = _EVALUATE.format(
        again=again + f", $refuse({arguments})",
        mark="$memo[$key] = None" if memoize else "pass",
        unmark="$memo.pop($key, None)" if memoize else "pass",
        chain=textwrap.indent(chain, " " * 8),
        arguments=arguments,
    )
    if not memoize:
        return f"$key = {key}\n{evaluate}return $value\n"
    return _RECALL.format(key=key, arguments=arguments) + evaluate + _KEEP


def _chain(dispatch: Dispatch, base: RuleBase, integers: tuple[str, ...] | None) -> str:
    """The tests of all rules, for the named integer arguments or for any `$arguments`."""
    arguments = "$arguments" if integers is None else _tuple(integers)
    lines = []
    if base.facts:
        find = f"{dispatch.constant(base.fact)}({arguments})"
        if integers is None:
            lines += [f"$found = {find}", "if $found is not None:"]
            lines += ["    $value = $found[0].fire($instance, $found[1])", "    break"]
        else:
            lines += [f"if {arguments} in {(facts := dispatch.constant(base.facts))}:"]
            lines += [f"    $value = {facts}[{arguments}].fire($instance, ({arguments}, {{}}))"]
            lines += ["    break"]
    for rule in base.ordered:
        if integers is not None and not rule.span[0] <= len(integers) <= rule.span[1]:
            continue
        if base.orderless or not _is_simple(rule):
            name = dispatch.constant(rule)
            lines += [f"$found = {name}.match($instance, {arguments}, {base.orderless})"]
            lines += ["if $found is not None:", f"    $value = {name}.fire($instance, $found)"]
            lines += ["    break"]
        else:
            lines += _inline(dispatch, rule, integers)
    return "\n".join(lines)


def _is_simple(rule: Rule) -> bool:
    feeds = rule.guard.feeds if rule.guard else ()
    return all(pattern.plain for pattern in rule.patterns) and all(
        keyword is None and source in ("argument", "self") for keyword, source, _ in feeds
    )


def _inline(dispatch: Dispatch, rule: Rule, integers: tuple[str, ...] | None) -> list[str]:
    count = len(rule.patterns)
    values = integers or tuple(f"$arguments[{i}]" for i in range(count))
    tests = [f"$len($arguments) == {count}"] if integers is None else []
    for pattern, value in zip(rule.patterns, values, strict=True):
        tests.append(_test(dispatch, pattern, value, integers is not None))
    if "False" in tests:
        return []
    if rule.body is not None:
        result = f"{dispatch.constant(rule.body, rule.signature.takes_self)}({', '.join(values)})"
    elif type(rule.value) in IMMUTABLE:
        result = dispatch.constant(rule.value)
    else:
        result = f"{dispatch.constant(rule)}.fire(None, None)"
    block = f"$value = {result}\nbreak"
    if rule.guard is not None:
        fed = ["$instance" if source == "self" else values[i] for _, source, i in rule.guard.feeds]
        call = f"{dispatch.constant(rule.guard.test)}({', '.join(fed)})"
        block = _GUARD.format(call=call) + textwrap.indent(block, "    ")
    condition = " and ".join(test for test in tests if test != "True") or "True"
    return [f"if {condition}:", textwrap.indent(block, "    ")]


def _test(dispatch: Dispatch, pattern: Pattern, value: str, is_integer: bool) -> str:
    if pattern is ANY:
        return "True"
    if is_integer and isinstance(pattern, Literal):
        if type(pattern.key) is not int:
            return "False"
        small = abs(pattern.key) < 10**9
        return f"{value} == {pattern.key if small else dispatch.constant(pattern.key)}"
    if is_integer and isinstance(pattern, OfType) and type(pattern.kind) is type:
        return str(pattern.accepts(0))
    if isinstance(pattern, OfType) and pattern.kind not in (int, float, bool):
        return f"$isinstance({value}, {dispatch.constant(pattern.kind)})"
    if isinstance(pattern, OneOf):
        return f"({' or '.join(_test(dispatch, p, value, is_integer) for p in pattern.parts)})"
    return f"{dispatch.constant(pattern.accepts)}({value})"
