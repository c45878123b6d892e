"""What every solver returns: the steady-state distribution of a count."""

from abc import ABC, abstractmethod
from typing import Any

from rulequeue.arithmetic import Kind, Number, convert
from rulequeue.errors import LimitError, NoClosedFormError

_MAX_EXACT_POWER = 1_000_000
_MAX_TERMS = 20_000


class Count(ABC):
    """A distribution on 0, 1, ... up to `top`. Arguments are checked, and at most `top`."""

    kind: Kind
    top: int | None = None

    @abstractmethod
    def probability(self, n: int) -> Number: ...

    @abstractmethod
    def tail(self, n: int) -> Number:
        """The probability of n or more, for n ≥ 1."""

    @abstractmethod
    def moment(self, k: int) -> Number: ...

    @abstractmethod
    def generating_function(self, z: Any) -> Number:
        """E[z^N] in the SymPy symbol z. It holds no floats: they are read as decimals."""

    def generating_value(self, z: Number) -> Number:
        """E[z^N] at a number from -1 up to, but not including, 1."""
        import sympy

        variable = sympy.Dummy("z", real=True)
        return as_formula(self.generating_function(variable)).subs(variable, as_formula(z))

    def decay_rate(self) -> Number:
        """The limit of p(n + 1) / p(n). It is 0 where the tail falls faster than any power."""
        return 0

    def variance(self) -> Number:
        return self.moment(2) - self.moment(1) ** 2

    def formula(self, n: Any) -> Number:
        """The probability of n, for a SymPy symbol n."""
        return self._coefficient(n, tail=False)

    def tail_formula(self, n: Any) -> Number:
        return self._coefficient(n, tail=True)

    def _coefficient(self, n: Any, tail: bool) -> Number:
        import sympy

        from rulequeue.recurrences import coefficient

        z = sympy.Dummy("z")
        function = self.generating_function(z)
        if not function.is_rational_function(z):
            name = "tail" if tail else "probability"
            raise NoClosedFormError(
                f"the generating function is not rational, so {name}({n}) has no formula; "
                f"ask for whole numbers, as in {name}(10)"
            )
        if tail:  # from floats the total is 1 only to rounding, which would leave a pole at 1
            function = (function.subs(z, 1) - z * function) / (1 - z)
        return coefficient(function, z, n)

    def polynomial(self, z: Any, terms: int) -> Number:
        """The first terms of the generating function."""
        import sympy

        if terms > _MAX_TERMS:
            raise LimitError(
                f"the generating function has {terms:,} terms and the limit is {_MAX_TERMS:,}; "
                "use probability(n) or moment(k)"
            )
        return sympy.Add(*(as_formula(self.probability(n)) * z**n for n in range(terms)))

    def check_power(self, n: int) -> None:
        if self.kind is not Kind.FLOAT and n > _MAX_EXACT_POWER:
            raise LimitError(
                f"exact probabilities are limited to n = {_MAX_EXACT_POWER:,}, and n is {n:,}; "
                "solve with exact=False"
            )


class Listed(Count):
    """A distribution given by a list of probabilities."""

    def __init__(self, probabilities: list[Number], kind: Kind) -> None:
        self.kind, self.top, self._probabilities = kind, len(probabilities) - 1, probabilities

    def probability(self, n: int) -> Number:
        return self._probabilities[n]

    def tail(self, n: int) -> Number:
        return sum(self._probabilities[n:])

    def moment(self, k: int) -> Number:
        return sum(n**k * p for n, p in enumerate(self._probabilities))

    def generating_function(self, z: Any) -> Number:
        return self.polynomial(z, len(self._probabilities))

    def generating_value(self, z: Number) -> Number:
        if self.kind is not Kind.FLOAT:
            return super().generating_value(z)
        return sum(p * float(z) ** n for n, p in enumerate(self._probabilities))


def as_formula(value: Number) -> Any:
    return convert(value, Kind.SYMBOLIC)
