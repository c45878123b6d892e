"""The terms of PEPA, one class per combinator.

Terms are interned: equal terms are one object. So they compare and hash by identity, and a memo
key costs the same whatever the size of the term.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

TAU = "tau"


class Place(NamedTuple):
    line: int
    column: int

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}"


class Step(NamedTuple):
    """One item of an expression in postfix order: a number, a name or an operator."""

    kind: str
    value: Any
    place: Place


@dataclass(frozen=True, eq=False, slots=True)
class Expression:
    """A rate or an array size. `place` is where it is first written."""

    steps: tuple[Step, ...]
    text: str
    place: Place


class Term:
    __slots__ = ()

    def parts(self) -> tuple["Term", ...]:
        return ()


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Constant(Term):
    """`P`"""

    name: str


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Prefix(Term):
    """`(action, rate).then`"""

    action: str
    rate: Expression
    then: Term

    def parts(self) -> tuple[Term, ...]:
        return (self.then,)


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Choice(Term):
    """`P + Q + ...`"""

    branches: tuple[Term, ...]

    def parts(self) -> tuple[Term, ...]:
        return self.branches


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Cooperation(Term):
    """`left <actions> right`. `None` stands for `<*>`."""

    left: Term
    actions: frozenset[str] | None
    right: Term

    def parts(self) -> tuple[Term, ...]:
        return self.left, self.right


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Hiding(Term):
    """`inner / {actions}`"""

    inner: Term
    actions: frozenset[str]

    def parts(self) -> tuple[Term, ...]:
        return (self.inner,)


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Array(Term):
    """`member[size][actions]`, as it is written."""

    member: Term
    size: Expression
    actions: frozenset[str]

    def parts(self) -> tuple[Term, ...]:
        return (self.member,)


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Lumped(Term):
    """A running array: how many copies are in each local state, whichever they are."""

    counts: tuple[tuple[Term, int], ...]
    actions: frozenset[str]


SEQUENTIAL = (Constant, Prefix, Choice)

T = TypeVar("T", bound=Term)


class Interner:
    """Makes each term once."""

    def __init__(self) -> None:
        self._terms: dict[tuple[Any, ...], Any] = {}

    def make(self, kind: type[T], *fields: Any) -> T:
        key = kind, *fields
        term: T | None = self._terms.get(key)
        if term is None:
            term = self._terms[key] = kind(*fields)
        return term

    def __len__(self) -> int:
        return len(self._terms)
