"""Seeing inside a rule function: its rules, the choice among them, and the tree of calls."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from rulequeue.display import Record, Table
from rulequeue.engine import diagnosis
from rulequeue.engine.copies import private_copy
from rulequeue.engine.dependencies import evaluation
from rulequeue.engine.depth import deeper
from rulequeue.engine.holding import held_calls, released
from rulequeue.engine.keys import Arguments, is_sequence
from rulequeue.engine.memo import MISSING, Memo
from rulequeue.engine.rules import Rule
from rulequeue.engine.text import call_text, value_text

if TYPE_CHECKING:
    from rulequeue.engine.function import RuleFunction

_MOST_TRACED = 10_000
_MOST_INDENTED = 40
_MOST_FACTS = 20


class Explanation(Table):
    """The rules tried for one call. `rule` is the one that fires, or None."""

    def __init__(self, rows: list[Record], title: str, rule: Rule | None) -> None:
        super().__init__(rows, title)
        self.rule = rule


class Trace(Table):
    """The calls under one call, outermost first. `value` is its result."""

    def __init__(self, rows: list[Record], title: str, value: Any) -> None:
        super().__init__(rows, title)
        self.value = value

    def _tables(self) -> list[Table]:
        def shown(row: Record) -> Record:
            depth = row["depth"]
            indent = (
                "· " * depth if depth <= _MOST_INDENTED else f"{'· ' * _MOST_INDENTED}[{depth}] "
            )
            source = "memo hit" if row["memo_hit"] else row["rule"]
            return {"call": indent + row["call"], "value": value_text(row["value"]), "from": source}

        return [Table(map(shown, self._rows), self._title)]


def listing(memo: Memo) -> Table:
    rows = [{"rule": str(rule), "defined at": rule.place} for rule in memo.base]
    count = "no rules" if not rows else "1 rule" if len(rows) == 1 else f"{len(rows):,} rules"
    return Table(rows, f"{memo.name}: {count}" + ", in the order tried" * (len(rows) > 1))


def explain(memo: Memo, arguments: Arguments, named: dict[str, Any]) -> Explanation:
    arguments = memo.bound(arguments, named)
    base = memo.base
    if memo.function._listable and any(map(is_sequence, arguments)):
        call = call_text(memo.name, arguments)
        return Explanation([], f"{call} is threaded over its lists; explain one item", None)
    arguments = memo.ordered(arguments)
    call = call_text(memo.name, arguments)
    rows: list[Record] = []
    fact = base.fact(arguments)
    many = len(base.facts) > _MOST_FACTS
    if many and fact is None:
        rows.append(
            {"rule": f"{len(base.facts):,} facts", "defined at": "", "outcome": "none matches"}
        )
    for rule in [fact[0]] if fact else base.ordered if many else base:
        failure = diagnosis.failure(memo, rule, arguments)
        outcome = failure.reason if failure else "fires"
        rows.append({"rule": str(rule), "defined at": rule.place, "outcome": outcome})
        if failure is None:
            return Explanation(rows, f"{call} fires {rule}", rule)
    return Explanation(rows, f"{call} matches no rule", None)


def trace(function: RuleFunction[Any], arguments: Arguments, named: dict[str, Any]) -> Trace:
    tracer = _Tracer()
    with held_calls(tracer.call):
        value = function(*arguments, **named)
    title = f"Only the first {_MOST_TRACED:,} calls are shown." if tracer.cut else ""
    return Trace(tracer.rows, title, value)


class _Tracer:
    """Evaluates as dispatch would, reading the real memos but keeping new values to itself."""

    def __init__(self) -> None:
        self.rows: list[Record] = []
        self.cut = False
        self._values: dict[tuple[Memo, Hashable], Any] = {}
        self._open: dict[Any, str] = {}

    def call(self, function: RuleFunction[Any], arguments: Arguments) -> Any:
        memo = function._memo()
        if len(self.rows) >= _MOST_TRACED:
            self.cut = True
            with released():
                return function(*arguments)
        state = evaluation.get()
        room = state.room
        if not room:
            return deeper(self.call, (function, arguments), memo, None, arguments)
        try:
            state.room = room - 1
            return self._evaluate(memo, memo.ordered(arguments))
        finally:
            state.room = room

    def _evaluate(self, memo: Memo, arguments: Arguments) -> Any:
        text = call_text(memo.name, arguments)
        key = memo.key(arguments)
        entry = (memo, object() if key is None else key)
        if entry in self._open:
            raise diagnosis.cycle(
                [*list(self._open.values())[list(self._open).index(entry) :], text]
            )
        value = private_copy(self._values[entry]) if entry in self._values else memo.stored(key)
        hit = value is not MISSING
        row = {"depth": len(self._open), "call": text, "value": None, "memo_hit": hit, "rule": ""}
        self.rows.append(row)
        if not hit:
            self._open[entry] = text
            try:
                found = memo.base.select(memo.instance, arguments)
                row["rule"] = f"{found[0]} ({found[0].place})" if found else "no rule"
                value = (
                    found[0].fire(memo.instance, found[1]) if found else memo.unmatched(arguments)
                )
            finally:
                del self._open[entry]
            self._values[entry] = private_copy(value)
        row["value"] = private_copy(value)
        return value
