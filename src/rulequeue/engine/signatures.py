"""The parameters of a body, and how a guard's parameters are fed from a call."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from rulequeue.engine.keys import Arguments
from rulequeue.engine.matching import Captures
from rulequeue.engine.patterns import DefinitionError
from rulequeue.engine.text import test_text, value_text

_P = inspect.Parameter


@dataclass(frozen=True, eq=False)
class Signature:
    names: tuple[str, ...] = ()
    """The positional parameters, without `self`."""
    defaults: Arguments = ()
    rest: str | None = None
    """The name of `*args`."""
    keywords: tuple[tuple[str, bool], ...] = ()
    """Each keyword-only parameter, and whether it has a default."""
    takes_self: bool = False
    seems_to_take_options: bool = False
    """Whether it has `**kwargs` or a keyword-only default, which no caller can set."""

    @classmethod
    def of(cls, body: Callable[..., Any]) -> Signature:
        parameters = _parameters(body, "the body of a rule")
        takes_self = bool(parameters) and parameters[0].name == "self"
        positional = [p for p in parameters[takes_self:] if p.kind < _P.VAR_POSITIONAL]
        return cls(
            tuple(p.name for p in positional),
            tuple(p.default for p in positional if p.default is not _P.empty),
            next((p.name for p in parameters if p.kind is _P.VAR_POSITIONAL), None),
            tuple(
                (p.name, p.default is not _P.empty) for p in parameters if p.kind is _P.KEYWORD_ONLY
            ),
            takes_self,
            any(
                p.kind is _P.VAR_KEYWORD
                or (p.kind is _P.KEYWORD_ONLY and p.default is not _P.empty)
                for p in parameters
            ),
        )

    def missing(self, given: int) -> Arguments:
        """The defaults that complete a call with `given` arguments; none if they cannot."""
        short = len(self.names) - given
        return self.defaults[-short:] if 0 < short <= len(self.defaults) else ()

    def bind(self, arguments: Arguments, named: Mapping[str, Any]) -> Arguments | None:
        """The call's arguments by position alone, or None if it does not fit."""
        later = self.names[len(arguments) :]
        values = dict(zip(reversed(self.names), reversed(self.defaults), strict=False)) | dict(
            named
        )
        if not named.keys() <= set(later) <= values.keys():
            return None
        return (*arguments, *(values[name] for name in later))


@dataclass(frozen=True, eq=False)
class Guard:
    test: Callable[..., Any]
    feeds: tuple[tuple[str | None, str, Any], ...]
    """For each parameter: its keyword (None if passed by position), its source, and the detail.

    Sources are "argument", "rest" and "spread" with an index, "capture" with a name, and "self".
    """

    @classmethod
    def of(cls, test: Any, body: Signature, captured: Collection[str]) -> Guard:
        feeds: list[tuple[str | None, str, Any]] = []
        by_keyword = False
        for parameter in _parameters(test, "when="):
            name = parameter.name
            by_keyword |= parameter.kind is _P.KEYWORD_ONLY
            keyword = name if by_keyword else None
            if parameter.kind is _P.VAR_POSITIONAL:
                named = sum(source == "argument" for _, source, _ in feeds)
                feeds.append((None, "spread", len(body.names) if name == body.rest else named))
            elif name in body.names and not (
                parameter.kind is _P.KEYWORD_ONLY and name in captured
            ):
                feeds.append((keyword, "argument", body.names.index(name)))
            elif name in captured:
                feeds.append((keyword, "capture", name))
            elif name == body.rest:
                feeds.append((keyword, "rest", len(body.names)))
            elif name == "self" and body.takes_self:
                feeds.append((keyword, "self", None))
            elif parameter.default is not _P.empty or parameter.kind is _P.VAR_KEYWORD:
                by_keyword = True
            else:
                known = ", ".join([*body.names, *filter(None, [body.rest]), *captured]) or "none"
                raise DefinitionError(
                    f"the guard {test_text(test)} takes {name!r}, which is neither a parameter "
                    f"of the body nor a Named capture; those are: {known}"
                )
        return cls(test, tuple(feeds))

    def inputs(
        self, instance: Any, arguments: Arguments, captures: Captures
    ) -> tuple[list[Any], dict[str, Any]]:
        """The positional and keyword arguments with which to call the test."""
        positional: list[Any] = []
        named: dict[str, Any] = {}
        for keyword, source, detail in self.feeds:
            if source == "spread":
                positional += arguments[detail:]
                continue
            if source == "argument":
                value = arguments[detail]
            elif source == "capture":
                value = captures.get(detail)
            else:
                value = instance if source == "self" else arguments[detail:]
            if keyword is None:
                positional.append(value)
            else:
                named[keyword] = value
        return positional, named


def annotation_texts(body: Callable[..., Any]) -> list[str | None]:
    """The annotation of each positional parameter as text, however it was written."""
    given = [p.annotation for p in _parameters(body, "a body") if p.kind < _P.VAR_POSITIONAL]
    return [None if a is _P.empty else str(getattr(a, "__name__", a)) for a in given]


def _parameters(function: Any, role: str) -> list[inspect.Parameter]:
    if isinstance(function, classmethod | property):
        raise DefinitionError(f"write @{type(function).__name__} above @rule, not below it")
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise DefinitionError(
            f"{role} must be a function with named parameters, not {value_text(function)}"
        ) from None
