"""From text to definitions and a system equation, with every name defined once."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rulequeue.arithmetic import read_number
from rulequeue.errors import LimitError, ModelError
from rulequeue.pepa.grammar import MAX_NESTING, place_of, syntax_tree, too_deep
from rulequeue.pepa.terms import (
    TAU,
    Array,
    Choice,
    Constant,
    Cooperation,
    Expression,
    Hiding,
    Interner,
    Place,
    Prefix,
    Step,
    Term,
)

MAX_CHARACTERS = 1_000_000
_MAX_DIGITS = 1_000


@dataclass
class Source:
    """A model as it is written."""

    system: Term = field(init=False)
    rates: dict[str, Expression] = field(default_factory=dict)
    processes: dict[str, Term] = field(default_factory=dict)
    defined_at: dict[str, Place] = field(default_factory=dict)
    used_at: dict[str, Place] = field(default_factory=dict)
    """Where each process name is first used."""
    terms: dict[Term, Place] = field(default_factory=dict)
    """Every term and where it is first written, each after its parts."""


class _Built(NamedTuple):
    """A term or an unfinished expression, where it starts, and how deep it nests."""

    value: Any
    place: Place
    depth: int = 1


def read(text: str) -> Source:
    if not isinstance(text, str):
        raise ModelError(
            f"parse takes the text of a model, not a {type(text).__name__}; "
            "rulequeue.load reads a file"
        )
    if text.endswith(".pepa") and "=" not in text:
        raise ModelError(f"line 1, column 1: {text[-80:]!r} names a file; rulequeue.load reads one")
    if len(text) > MAX_CHARACTERS:
        raise LimitError(
            f"the model has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}. "
            "Write copies of a component as an array, P[n]"
        )
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return _Builder().build(syntax_tree(text))


class _Builder:
    """One method for each rule of the grammar."""

    def __init__(self) -> None:
        self._source = Source()
        self._make = Interner().make
        self._expressions: dict[tuple[Any, ...], Expression] = {}

    def build(self, tree: Any) -> Source:
        order, pending = [], [tree]
        while pending:
            order.append(pending.pop())
            pending += [child for child in order[-1].children if not isinstance(child, str)]
        built: dict[int, Any] = {}
        for node in reversed(order):
            parts = [x if isinstance(x, str) else built.pop(id(x)) for x in node.children]
            built[id(node)] = getattr(self, str(node.data))(*parts)
        return self._source

    def start(self, *items: Any) -> None:
        self._source.system = items[-1].value

    def rate(self, name: Any, value: _Built) -> None:
        if name == "infty":
            raise ModelError(f"{place_of(name)}: infty is the passive rate; choose another name")
        steps, text = value.value
        self._source.rates[self._define(name)] = Expression(steps, text, value.place)

    def process(self, name: Any, body: _Built) -> None:
        self._source.processes[self._define(name)] = body.value

    def constant(self, name: Any) -> _Built:
        self._source.used_at.setdefault(str(name), place_of(name))
        return self._term(Constant, [str(name)], place_of(name))

    def prefix(self, action: Any, rate: _Built, then: _Built) -> _Built:
        fields = [str(action), self._expression(rate), then.value]
        return self._term(Prefix, fields, place_of(action), then)

    def choice(self, *branches: _Built) -> _Built:
        fields = [tuple(branch.value for branch in branches)]
        return self._term(Choice, fields, branches[0].place, *branches)

    def cooperation(self, left: _Built, actions: Any, right: _Built) -> _Built:
        return self._term(Cooperation, [left.value, actions, right.value], left.place, left, right)

    def shared(self, actions: Any = ()) -> frozenset[str] | None:
        return None if actions == "*" else self._visible(actions)

    def hiding(self, inner: _Built, _: Any, actions: Any) -> _Built:
        return self._term(Hiding, [inner.value, frozenset(map(str, actions))], inner.place, inner)

    def array(self, member: _Built, size: _Built, actions: Any = ()) -> _Built:
        fields = [member.value, self._expression(size), self._visible(actions)]
        return self._term(Array, fields, member.place, member)

    def actions(self, *names: Any) -> tuple[Any, ...]:
        return names

    def number(self, token: Any) -> _Built:
        place = place_of(token)
        if len(token) > _MAX_DIGITS:
            raise LimitError(f"{place}: a number is limited to {_MAX_DIGITS:,} digits")
        step = Step("number", read_number(str(token), f"{place}: the number"), place)
        return _Built(((step,), str(token)), place)

    def name(self, token: Any) -> _Built:
        name, place = str(token), place_of(token)
        step = Step("name", "infty" if name in ("T", "Infty", "INFTY") else name, place)
        return _Built(((step,), name), place)

    def add(self, left: _Built, right: _Built) -> _Built:
        return self.operation(left, "+", right)

    def operation(self, left: _Built, sign: str, right: _Built) -> _Built:
        (first, first_text), (second, second_text) = left.value, right.value
        steps = (*first, *second, Step("operator", str(sign), right.place))
        return _nested((steps, f"{first_text}{sign}{second_text}"), left.place, left, right)

    def negation(self, sign: Any, operand: _Built) -> _Built:
        (steps, text), place = operand.value, place_of(sign)
        steps = (Step("number", 0, place), *steps, Step("operator", "-", place))
        return _nested((steps, f"-{text}"), place, operand)

    def brackets(self, inner: _Built) -> _Built:
        steps, text = inner.value
        return _nested((steps, f"({text})"), inner.place, inner)

    def _define(self, name: Any) -> str:
        place = place_of(name)
        first = self._source.defined_at.setdefault(str(name), place)
        if first != place:
            raise ModelError(
                f"{place}: {name} is already defined at line {first.line}; rename or remove one"
            )
        return str(name)

    def _term(self, kind: type[Term], fields: list[Any], place: Place, *parts: _Built) -> _Built:
        term = self._make(kind, *fields)
        self._source.terms.setdefault(term, place)
        return _nested(term, place, *parts)

    def _expression(self, built: _Built) -> Expression:
        steps, text = built.value
        key = tuple(step.value for step in steps)
        return self._expressions.setdefault(key, Expression(steps, text, built.place))

    def _visible(self, actions: Any) -> frozenset[str]:
        for action in actions:
            if action == TAU:
                raise ModelError(
                    f"{place_of(action)}: tau is the hidden action, and nothing can cooperate "
                    "on it; give the action another name"
                )
        return frozenset(map(str, actions))


def _nested(value: Any, place: Place, *parts: _Built) -> _Built:
    depth = 1 + max((part.depth for part in parts), default=0)
    if depth > MAX_NESTING:
        raise too_deep(place)
    return _Built(value, place, depth)
