"""Why a rule did not fire, and the errors that say so."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from rulequeue.engine.depth import frames
from rulequeue.engine.dispatch import FILE, PREFIX
from rulequeue.engine.keys import Arguments, holds_symbol
from rulequeue.engine.matching import match_one
from rulequeue.engine.patterns import Literal, is_constant
from rulequeue.engine.rules import Rule
from rulequeue.engine.text import call_text, test_text, value_text
from rulequeue.errors import NoRuleError, RunawayRecursionError

if TYPE_CHECKING:
    from rulequeue.engine.memo import Memo

_SHOWN = 4
_SEARCHED = 2000  # rules or calls looked through for a message


class Failure(NamedTuple):
    distance: float
    reason: str


class _Call(NamedTuple):
    memo: Memo
    key: Hashable
    arguments: Arguments

    def __str__(self) -> str:
        return call_text(self.memo.name, self.arguments)


class _UnboundCallError(NoRuleError, TypeError):
    """The keywords of a call fit no body."""


def failure(memo: Memo, rule: Rule, arguments: Arguments) -> Failure | None:
    """Why the rule does not apply to the call, or None if it does."""
    fewest, most = rule.span
    orderless = memo.base.orderless
    if not fewest <= len(arguments) <= most:
        wanted = (
            f"{fewest}" if fewest == most else f"{fewest} to {most:g}".replace("to inf", "or more")
        )
        plural = "" if wanted == "1" else "s"
        return Failure(100, f"it takes {wanted} argument{plural}, not {len(arguments)}")
    if rule.match(memo.instance, arguments, orderless) is not None:
        return None
    if rule.guard and next(rule.arrangements(arguments, orderless), None) is not None:
        verdict = "is false or undecided" if holds_symbol(arguments) else "is false"
        return Failure(0.5, f"its guard {test_text(rule.guard.test)} {verdict}")
    if orderless or fewest != most or len(arguments) != len(rule.patterns):
        how = "order" if orderless else "split"
        return Failure(2, f"no {how} of the arguments matches its patterns")
    reasons = []
    for index, (pattern, value) in enumerate(zip(rule.patterns, arguments, strict=True)):
        if next(match_one(pattern, value, {}), None) is None:
            names = next((s.names for s in memo.base.signatures if len(s.names) == most), None)
            label = names[index] if names else f"argument {index + 1}"
            reason = f"{label} is {value_text(value)}, which does not match {pattern!r}"
            if isinstance(pattern, Literal) and type(pattern.key) is int:
                if isinstance(value, float):
                    reason += " (a float never matches an integer)"
                elif holds_symbol(value):
                    reason += " (a symbol never reaches a number)"
            reasons.append(reason)
    return Failure(len(reasons) or 1, "; ".join(reasons) or "a repeated name has different values")


def no_rule(memo: Memo, arguments: Arguments) -> NoRuleError:
    call = call_text(memo.name, arguments)
    lines = _nearest(memo, list(islice(memo.base, _SEARCHED)) + memo.base.ordered, arguments)
    if not lines:
        return NoRuleError(f"no rule matches {call}: {memo.name} has no rules yet")
    return NoRuleError("\n".join([f"no rule matches {call}. The nearest rules:", *lines]))


def unbound(memo: Memo, arguments: Arguments, named: dict[str, Any]) -> NoRuleError:
    words = [*map(value_text, arguments), *(f"{k}={value_text(v)}" for k, v in named.items())]
    known = dict.fromkeys(f"({', '.join(s.names)})" for s in memo.base.signatures)
    return _UnboundCallError(
        f"no rule matches {memo.name}({', '.join(words)}): the parameters of its rules are "
        + (" or ".join(known) or "unnamed")
    )


def check_cycle(memo: Memo, key: Hashable, arguments: Arguments) -> None:
    """Raise if this thread is already evaluating the call."""
    path = [_Call(memo, key, arguments)]
    for call in _calls():
        path.append(call)
        if call.memo is memo and call.key == key:
            raise cycle([str(step) for step in _ends(path[::-1])])


def cycle(path: list[str]) -> RunawayRecursionError:
    return RunawayRecursionError(
        f"{path[0]} needs its own result: {' → '.join(path)}. "
        "Add a base case, or make the recursive call smaller."
    )


def runaway(memo: Memo, arguments: Arguments, limit: int) -> RunawayRecursionError:
    stack = _calls()
    last = [_Call(memo, None, arguments), *islice(stack, _SHOWN)][::-1]
    first = [*reversed(deque(stack, maxlen=_SEARCHED)), *last]
    lines = [
        f"{first[0]} recursed past the depth limit of {limit:,}. The last calls:",
        "  ... → " + " → ".join(map(str, last)),
    ]
    for call in {call.memo: call for call in last}.values():
        stops = [rule for rule in islice(call.memo.base, _SEARCHED) if _may_stop(rule)]
        missed = _nearest(call.memo, stops, call.arguments)
        if missed:
            lines += [f"Base cases that {call} missed:", *missed]
        elif not stops:
            lines.append(f"{call.memo.name} has no base case.")
    lines += islice(filter(None, map(_shadowed, first)), 1)
    lines.append(
        "If the recursion does end, raise rulequeue.depth_limit.value, or use compiled(). "
        "Calls with large or symbolic arguments count as several levels."
    )
    return RunawayRecursionError("\n".join(lines))


def _may_stop(rule: Rule) -> bool:
    literal = any(is_constant(part) for pattern in rule.patterns for part in pattern.walk())
    return literal or rule.body is None or rule.guard is not None


def _shadowed(call: _Call) -> str | None:
    base = call.memo.base
    found = base.select(call.memo.instance, call.arguments)
    if found is None or found[0].is_fact:
        return None
    fired = found[0]
    for rule in base.ordered[base.ordered.index(fired) + 1 :]:
        narrower = _may_stop(rule) and not rule.contains(fired, base.orderless)
        if narrower and _quiet_failure(call.memo, rule, call.arguments) is None:
            return (
                f"The rule {rule} ({rule.place}) matches {call} but is shadowed by {fired} "
                f"({fired.place}), which is tried first. Define it earlier, or narrow the other."
            )
    return None


def _quiet_failure(memo: Memo, rule: Rule, arguments: Arguments) -> Failure | None:
    """For rules that dispatch never reached, whose guards may not expect these arguments."""
    try:
        return failure(memo, rule, arguments)
    except Exception as error:
        return Failure(50, f"its guard raises {error!r}")


def _nearest(memo: Memo, rules: list[Rule], arguments: Arguments) -> list[str]:
    failures = {rule: _quiet_failure(memo, rule, arguments) for rule in rules}
    failed = [(rule, why) for rule, why in failures.items() if why is not None]
    failed.sort(key=lambda pair: pair[1].distance)
    return [f"  {rule} ({rule.place}): {why.reason}" for rule, why in failed[:_SHOWN]]


def _ends(path: list[_Call]) -> list[Any]:
    return list(path) if len(path) <= 12 else [*path[:6], "...", *path[-6:]]


def _calls() -> Iterator[_Call]:
    """The calls whose bodies are running in this thread, innermost first."""
    for frame in frames():
        if frame.f_code.co_filename == FILE:
            variables = frame.f_locals
            if PREFIX + "caller" in variables:
                key = variables[PREFIX + "key"]
                inline = key if isinstance(key, tuple) else (key,)
                arguments = variables.get(PREFIX + "arguments", inline)
                yield _Call(frame.f_globals[PREFIX + "owner"], key, arguments)
