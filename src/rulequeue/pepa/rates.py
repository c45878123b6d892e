"""The values of rate expressions. They are worked out exactly, and rounded once if at all."""

import graphlib
import operator
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from rulequeue.arithmetic import (
    Kind,
    Number,
    convert,
    has_symbols,
    is_sympy,
    kind_of,
    ratio,
    read_count,
    read_number,
    read_positive,
    tidy,
)
from rulequeue.display import cell_text
from rulequeue.errors import LimitError, ModelError
from rulequeue.pepa.passive import Passive, Rate
from rulequeue.pepa.syntax import Source
from rulequeue.pepa.terms import Array, Expression, Prefix, Step

_MAX_BITS = 40_000  # a chain of squarings would otherwise fill the memory in 40 lines
_MAX_DEGREE = 100
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": ratio}


class Rates:
    """The named rates, activity rates and array sizes of a model, under some overrides."""

    def __init__(
        self,
        source: Source,
        overrides: Mapping[str, Any],
        earlier: Mapping[str, Number] | None = None,
    ) -> None:
        self._source = source
        self.overrides = dict(earlier or {}) | {
            self._known(name): _exact(read_number(value, f"the rate {name}"))
            for name, value in overrides.items()
        }
        self._degrees: dict[str, int] = {}
        self._values: dict[str, Rate] = {}
        for name in self._order():
            if name in self.overrides:
                value = self.overrides[name]
                self._values[name], self._degrees[name] = value, int(is_sympy(value))
            else:
                self._values[name], self._degrees[name] = self._evaluate(source.rates[name])
        self.named = {name: self._values[name] for name in source.rates}
        self._activities: dict[Prefix, Rate] = {}
        self.sizes: dict[Array, int] = {}
        for term in source.terms:
            if isinstance(term, Prefix):
                self._activities[term] = self._activity_rate(term)
            elif isinstance(term, Array):
                self.sizes[term] = self._size(term.size)

    def kind(self, exact: bool | None) -> Kind:
        """Floats, unless `exact` is true or a rate is a symbol."""
        kind = kind_of(self.overrides.values(), exact)
        symbols = any(map(has_symbols, self.overrides.values()))
        return Kind.FLOAT if exact is None and not symbols else kind

    def of(self, prefix: Prefix, kind: Kind) -> Rate:
        rate = self._activities[prefix]
        number = rate.weight if isinstance(rate, Passive) else rate
        if kind is Kind.FLOAT and not sys.float_info.min <= number <= sys.float_info.max:
            raise ModelError(
                f"{prefix.rate.place}: the rate of {prefix.action} is {cell_text(number)}, "
                "outside the range of floats; solve with exact=True"
            )
        number = convert(number, kind)
        if isinstance(rate, Passive):
            return Passive(number, f"{self._source.terms[prefix]}: the activity {prefix.action}")
        return number

    def _known(self, name: str) -> str:
        """Python reserves `lambda`, and rewrites letters such as µ in the names of arguments."""
        rates = self._source.rates
        for spelling in (name, name.removesuffix("_")):
            if spelling in rates:
                return spelling
        for known in rates:
            if unicodedata.normalize("NFKC", known) == unicodedata.normalize("NFKC", name):
                return known
        listed = f"its rates are {', '.join(rates)}" if rates else "it has no named rates"
        raise ModelError(f"the model has no rate named {name!r}; {listed}")

    def _order(self) -> list[str]:
        rates = self._source.rates
        needs = {
            name: [step.value for step in expression.steps if step.value in rates]
            for name, expression in rates.items()
        }
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            raise ModelError(
                f"{self._source.defined_at[cycle[0]]}: the rate {cycle[0]} is defined by itself "
                f"({' needs '.join(cycle[:10])}); give one of these a number"
            ) from None

    def _activity_rate(self, prefix: Prefix) -> Rate:
        rate, _ = self._evaluate(prefix.rate)
        measure = "weight" if isinstance(rate, Passive) else "rate"
        what = f"{prefix.rate.place}: the {measure} of ({prefix.action}, {prefix.rate.text})"
        read_positive(rate.weight if isinstance(rate, Passive) else rate, what)
        return rate

    def _size(self, size: Expression) -> int:
        value, _ = self._evaluate(size)
        what = f"{size.place}: the size of the array [{size.text}]"
        if isinstance(value, Passive):
            raise ModelError(f"{what} is passive; it must be a whole number, 1 or more")
        return read_count(value, what, minimum=1)

    def _evaluate(self, expression: Expression) -> tuple[Rate, int]:
        """The value, and a bound on its degree in the symbols."""
        stack: list[tuple[Rate, int]] = []
        for step in expression.steps:
            if step.kind == "number":
                stack.append((step.value, 0))
            elif step.kind == "name":
                stack.append((self._look_up(step), self._degrees.get(step.value, 0)))
            else:
                (right, m), (left, n) = stack.pop(), stack.pop()
                if m + n > _MAX_DEGREE:
                    raise LimitError(
                        f"{step.place}: written out, this rate holds more than {_MAX_DEGREE} "
                        "symbols; give some of them numbers"
                    )
                stack.append((_apply(step, left, right), m + n))
        return stack[0]

    def _look_up(self, step: Step) -> Rate:
        if step.value in self._values:
            return self._values[step.value]
        if step.value in ("infty", "top"):
            return Passive(1)
        raise ModelError(
            f"{step.place}: the rate {step.value} is not defined; "
            + (suggestion(step.value, self._source.rates) or _how_to_define(step.value))
        )


def suggestion(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name[:100], [other for other in known if len(other) < 100], n=1)
    return f"did you mean {close[0]}?" if close else ""


def _how_to_define(name: str) -> str:
    if name[0].isupper():
        return "the name of a rate starts with a lower-case letter"
    return f"add a line such as {name} = 1.0;"


def _exact(value: Number) -> Number:
    return convert(value, Kind.SYMBOLIC if is_sympy(value) else Kind.EXACT)


def _apply(step: Step, left: Rate, right: Rate) -> Rate:
    sign = step.value
    passive = isinstance(left, Passive), isinstance(right, Passive)
    if any(passive):
        allowed = {"+": all(passive), "*": not all(passive), "/": not passive[1]}
        if not allowed.get(sign):
            raise ModelError(
                f"{step.place}: '{sign}' has no meaning here; a passive rate can only be given "
                "a weight, as in 2 * infty"
            )
        weights = (side.weight if isinstance(side, Passive) else side for side in (left, right))
        return Passive(_apply(step, *weights))
    if sign == "/" and right == 0:
        raise ModelError(f"{step.place}: this divisor is 0; change it or the rates in it")
    value = _exact(read_number(tidy(_OPERATORS[sign](left, right)), f"{step.place}: the value"))
    if not is_sympy(value) and max(abs(value.numerator), value.denominator) >> _MAX_BITS:
        raise LimitError(f"{step.place}: this value has more than 12,000 digits; simplify it")
    return value
