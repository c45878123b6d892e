"""Why a rule did not fire, and the errors that say so."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterable, Iterator
from heapq import nlargest
from itertools import islice, takewhile
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple

from rulequeue.engine.chain import PREFIX
from rulequeue.engine.dependencies import evaluation
from rulequeue.engine.depth import frames_by_segment, is_resumed
from rulequeue.engine.dispatch import FILE
from rulequeue.engine.keys import Arguments, holds_symbol, is_hashable, literal_key
from rulequeue.engine.matching import match_one
from rulequeue.engine.patterns import Literal, constant_value, is_constant
from rulequeue.engine.rules import Rule
from rulequeue.engine.text import call_text, test_text, value_text
from rulequeue.engine.trees import nesting
from rulequeue.errors import NoRuleError, RunawayRecursionError

if TYPE_CHECKING:
    from rulequeue.engine.memo import Memo

_ROOM = PREFIX + "room"
_SHOWN = 4
_SEARCHED = 2000  # rules looked through for a message
_MOST_NESTED = 50  # levels of an argument that is compared with facts for a message
_RECENT = 64  # calls; more than lie between two looks at the depth


class Failure(NamedTuple):
    distance: float
    reason: str


class Call(NamedTuple):
    memo: Memo
    key: Hashable
    arguments: Arguments
    looked_at: bool = False
    """Whether it was made by `deeper`."""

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
    lines = _nearest(memo, _near_facts(memo, arguments) + memo.base.ordered, arguments)
    if not lines:
        return NoRuleError(f"no rule matches {call}: {memo.name} has no rules yet")
    return NoRuleError("\n".join([f"no rule matches {call}. The nearest rules:", *lines]))


def _near_facts(memo: Memo, arguments: Arguments) -> list[Rule]:
    """The few facts that share most arguments with a call, taking 3.0 to be near 3."""
    whole = tuple(int(a) if isinstance(a, float) and a.is_integer() else a for a in arguments)
    shallow = tuple(a if nesting(a, _MOST_NESTED) < _MOST_NESTED else object() for a in whole)
    keys = [key if is_hashable(key) else object() for key in literal_key(shallow)]
    facts: Any = memo.base.facts
    nearest = nlargest(
        _SHOWN,
        islice(facts, _SEARCHED),
        key=lambda fact: sum(map(operator.eq, fact, keys)) if len(fact) == len(keys) else -1,
    )
    twin = memo.base.fact(whole)
    return [*(twin[:1] if twin else ()), *(facts[key] for key in nearest)]


def unbound(memo: Memo, arguments: Arguments, named: dict[str, Any]) -> NoRuleError:
    words = [*map(value_text, arguments), *(f"{k}={value_text(v)}" for k, v in named.items())]
    known = dict.fromkeys(f"({', '.join(s.names)})" for s in memo.base.signatures)
    hint = (
        ". Keyword-only parameters and **kwargs receive Named captures, not a caller's keywords; "
        "make this an ordinary parameter with a default"
    )
    return _UnboundCallError(
        f"no rule matches {memo.name}({', '.join(words)}): the parameters of its rules are "
        + (" or ".join(known) or "unnamed")
        + hint * any(s.seems_to_take_options for s in memo.base.signatures)
    )


def refusal(call: Call, limit: int) -> RunawayRecursionError:
    """The error for a call that is past the depth limit, or is already unfinished."""
    recent = [call, *islice(_calls(frames_by_segment()), _RECENT)]
    # Of the recent calls, each that was looked at is open. If more are, they have come round.
    looked_at = evaluation.get().descent.open
    again = [c for c in recent if c[:2] in looked_at and not c.looked_at]
    path = cycle_through(call) if again else []
    return cycle(path) if path else _runaway(recent[: _SHOWN + 1][::-1], limit)


def cycle_through(last: Call, begun: bool = False) -> list[str]:
    """The cycle that ends in this call, which is on the stack if `begun`, from its entrance."""
    calls = islice(_calls(frames_by_segment()), begun, None)
    ring = [last]
    for entry in calls:
        if entry[:2] == last[:2]:
            break
        ring.append(entry)
    else:
        return []
    ring.reverse()
    places = {member[:2]: index for index, member in enumerate(ring)}
    start = places[[entry, *takewhile(lambda outer: outer[:2] in places, calls)][-1][:2]]
    return [str(step) for step in _ends(ring[start:] + ring[: start + 1])]


def cycle(path: list[str]) -> RunawayRecursionError:
    return RunawayRecursionError(
        f"{path[0]} needs its own result: {' → '.join(path)}. "
        "Add a base case, or make the recursive call smaller. "
        "A function whose result depends on more than its arguments needs memo=False."
    )


def _runaway(last: list[Call], limit: int) -> RunawayRecursionError:
    first = [*list(_calls(frames_by_segment()[-4:]))[::-1], *last]
    lines = [
        f"{first[0]} recursed past the depth limit of {limit:,}. The last calls:",
        "  ... → " + " → ".join(map(str, last)),
    ]
    for call in {call.memo: call for call in last}.values():
        stops = [
            rule
            for rule in _near_facts(call.memo, call.arguments) + call.memo.base.ordered
            if _may_stop(rule)
        ]
        missed = _nearest(call.memo, stops, call.arguments)
        if missed:
            lines += [f"Base cases that {call} missed:", *missed]
        elif not stops:
            lines.append(f"{call.memo.name} has no base case.")
    lines += islice(filter(None, map(_shadowed, [*first, *_on_base_cases(last)])), 1)
    lines.append(
        "If the recursion does end, raise rulequeue.depth_limit.value, or use compiled(). "
        "Calls with large or symbolic arguments count as several levels."
    )
    return RunawayRecursionError("\n".join(lines))


def _may_stop(rule: Rule) -> bool:
    literal = any(is_constant(part) for pattern in rule.patterns for part in pattern.walk())
    return literal or rule.body is None or rule.guard is not None


def _on_base_cases(calls: list[Call]) -> Iterator[Call]:
    """The calls as they would have been on passing each base case."""
    for call in calls:
        for rule in call.memo.base.ordered:
            if len(rule.patterns) == len(call.arguments) and any(map(is_constant, rule.patterns)):
                pairs = zip(rule.patterns, call.arguments, strict=True)
                moved = tuple(constant_value(p) if is_constant(p) else v for p, v in pairs)
                if list(map(type, moved)) == list(map(type, call.arguments)):
                    yield Call(call.memo, None, moved)


def _shadowed(call: Call) -> str | None:
    base = call.memo.base
    applying = (r for r in base.ordered if _quiet_failure(call.memo, r, call.arguments) is None)
    fired = None if base.fact(call.arguments) else next(applying, None)
    if fired is None or fired.body is None:
        return None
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


def _ends(path: list[Call]) -> list[Any]:
    return list(path) if len(path) <= 12 else [*path[:6], "...", *path[-6:]]


def _calls(segments: Iterable[Iterable[FrameType]]) -> Iterator[Call]:
    """The calls whose bodies are running in these frames."""
    for frames in segments:
        for frame in frames:
            if frame.f_code.co_filename == FILE and (variables := frame.f_locals).get(_ROOM):
                memo = frame.f_globals[PREFIX + "owner"]
                arguments = variables.get(PREFIX + "arguments")
                if arguments is None:
                    names = memo.dispatch.names[: memo.dispatch.arity]
                    arguments = tuple(variables[name] for name in names)
                key = variables.get(PREFIX + "key") or memo.key(arguments)
                yield Call(memo, key, arguments, is_resumed(frame))
