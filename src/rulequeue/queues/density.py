"""A law given by a SymPy density."""

import reprlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rulequeue.arithmetic import Kind, Number, convert, exact_value, tidy
from rulequeue.errors import LimitError, ModelError, NoClosedFormError
from rulequeue.queues.algebra import needs_floats
from rulequeue.queues.laws import Deterministic, RenewalLaw
from rulequeue.queues.quadrature import Points, mass_below, value_at, weighted_points

_MASS_TOLERANCE = 1e-7
_PATIENCE = 30  # seconds for one SymPy integral


@dataclass(frozen=True)
class Density(RenewalLaw):
    """The law whose density is `expression` for `t` > 0. Other symbols count as positive.

    `Piecewise` and `Heaviside` give it a range, and `DiracDelta` terms give it point masses.

    >>> import sympy
    >>> t = sympy.Symbol("t")
    >>> Density(sympy.Piecewise((t / 2, t < 2), (0, True)), t).mean
    Fraction(4, 3)
    """

    expression: Any
    t: Any

    def __post_init__(self) -> None:
        import sympy

        if not isinstance(self.t, sympy.Symbol):
            raise ModelError(f"Density: t is {reprlib.repr(self.t)}; it must be a SymPy symbol")
        if not isinstance(self.expression, sympy.Expr) or not self.expression.has(self.t):
            raise ModelError(
                f"Density: expression is {reprlib.repr(self.expression)}; "
                f"it must be a SymPy expression in {self.t}"
            )
        if self._parameters:
            mass = sympy.simplify(self._integral(0, 0))
            wrong = mass != 1
        else:
            mass = float(f"{self._raw_points.weights.sum():.12g}")  # the digits that are right
            wrong = not abs(mass - 1) <= _MASS_TOLERANCE
        if wrong:
            raise ModelError(
                f"Density: {self.expression} integrates to {mass} over {self.t} > 0; it must "
                "integrate to 1. Scale it, or use Piecewise to make it 0 outside its range"
            )

    @cached_property
    def _parameters(self) -> dict[Any, Any]:
        """A positive stand-in for each symbol other than t."""
        import sympy

        symbols = sorted(self.expression.free_symbols - {self.t}, key=str)
        return {x: x if x.is_positive else sympy.Dummy(x.name, positive=True) for x in symbols}

    @cached_property
    def _parts(self) -> tuple[Any, Any, list[tuple[Any, Any]]]:
        """A positive variable, the density in it, and the place and weight of each point mass."""
        import sympy

        t = sympy.Dummy("t", positive=True)
        if any(not x.args[0].subs(self.t, 0) for x in self.expression.atoms(sympy.DiracDelta)):
            raise ModelError("Density: a point mass lies at 0; times must be positive")
        whole = convert(self.expression, Kind.SYMBOLIC).subs({self.t: t, **self._parameters})
        masses = []
        for delta in sorted(whole.atoms(sympy.DiracDelta), key=str):
            slope = delta.args[0].diff(t)
            mark = sympy.Dummy()
            weight = whole.xreplace({delta: mark}).diff(mark)
            if (
                len(delta.args) > 1
                or slope.has(t)
                or not slope
                or weight.has(sympy.DiracDelta, mark)
            ):
                raise ModelError(f"Density: {delta} must have the form DiracDelta({self.t} - time)")
            place = tidy(t - delta.args[0] / slope)
            masses.append((place, weight.subs(t, place) / abs(slope)))
            if place.is_nonpositive or masses[-1][1].is_negative:
                raise ModelError(f"Density: {delta} needs a positive time and a positive weight")
        smooth = whole.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
        if smooth.has(sympy.Heaviside, sympy.Abs, sympy.Min, sympy.Max):
            smooth = smooth.rewrite(sympy.Piecewise)
        return t, sympy.piecewise_fold(smooth), masses

    @cached_property
    def _smooth(self) -> tuple[Any, Points]:
        """The density in t without its point masses, and its points."""
        import sympy

        t, smooth, _ = self._parts
        corners = []
        for relation in smooth.atoms(sympy.core.relational.Relational):
            with suppress(NotImplementedError, TypeError):  # halving the panels then finds them
                corners += [float(root) for root in sympy.solve(relation.lhs - relation.rhs, t)]
        smooth = smooth.subs(t, self.t)
        return smooth, weighted_points(smooth, self.t, corners)

    @cached_property
    def _raw_points(self) -> Points:
        times, weights, *tail = self._smooth[1]
        masses = [mass for mass in self._parts[2] if mass[1]]
        places, chances = np.array(masses, dtype=float).reshape(-1, 2).T
        return Points(np.append(places, times), np.append(chances, weights), *tail)

    @cached_property
    def _points(self) -> Points:
        return self._raw_points._replace(
            weights=self._raw_points.weights / self._raw_points.weights.sum()
        )

    def _curve(self, t: float, density: bool) -> float:
        """The distribution function at a time t ≥ 0, or the density without the point masses."""
        smooth, points = self._smooth
        if density:
            value = value_at(smooth, self.t, max(t, 1e-12 * float(self._mean(Kind.FLOAT))))
        else:
            value = mass_below(smooth, self.t, points, t)
            value += sum(float(weight) for at, weight in self._parts[2] if float(at) <= t)
        return value / float(self._raw_points.weights.sum())

    def _numbers(self) -> Iterator[Number]:
        import sympy

        yield from self._parameters
        yield from map(float, self.expression.atoms(sympy.Float))

    def _simplest(self) -> RenewalLaw:
        """A constant if the density is one point mass."""
        _, smooth, masses = self._parts
        if smooth == 0 and len(masses) == 1:
            return Deterministic(self._restored(masses[0][0]))
        return self

    def _moments(self, order: int, kind: Kind) -> list[Number]:
        moment = self._float_moment if kind is Kind.FLOAT else self._exact_moment
        return [1, *map(moment, range(1, order + 1))]

    def _float_moment(self, k: int) -> float:
        value = self._points.moment(k)
        if value is not None:
            return value
        try:
            return float(self._exact_moment(k))
        except NoClosedFormError:
            raise ModelError(
                f"moment {k} of the density is infinite, or converges too slowly for floats; "
                "cut the tail off with Piecewise"
            ) from None

    def _exact_moment(self, k: int) -> Number:
        import sympy

        known = vars(self).setdefault("_known_moments", {})
        if k not in known:
            expected = None if self._parameters else self._points.moment(k)
            if not self._parameters and expected is None and self._points.tail_power < k + 1 + 1e-9:
                value = sympy.oo
            else:
                value = self._integral(k, 0)
            if value.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
                raise ModelError(
                    f"moment {k} of the density is infinite; cut the tail off with Piecewise"
                )
            value = value.rewrite(sympy.erf) if value.has(sympy.erf) else value
            known[k] = self._confirmed(sympy.simplify(value), expected, f"moment {k}")
        return known[k]

    def _transform(self, s: Number, kind: Kind) -> Number:
        if kind is Kind.FLOAT:
            return float(self._points.weights @ np.exp(-s * self._points.times))
        if s == 0:
            return 1
        variable, transform = self._transform_formula
        return transform.subs(variable, convert(s, Kind.SYMBOLIC))

    @cached_property
    def _transform_formula(self) -> tuple[Any, Any]:
        import sympy

        s = sympy.Dummy("s", positive=True)
        transform = self._integral(0, s)
        if not self._parameters:
            at = 1 / float(np.exp(self._points.weights @ np.log(self._points.times)))
            value = transform.subs(s, convert(at, Kind.SYMBOLIC))
            self._confirmed(value, self._transform(at, Kind.FLOAT), "the transform")
        return s, transform

    def _confirmed(self, value: Any, expected: float | None, what: str) -> Number:
        """SymPy's integral, unless quadrature has a value that disagrees with it."""
        if expected is not None and not abs(complex(value) / expected - 1) < 1e-6:
            raise needs_floats(f"SymPy's value for {what} of the density fails a numeric check")
        return exact_value(value) if value.is_Rational else value

    def _integral(self, k: int, s: Any) -> Any:
        """The integral of tᵏ exp(-st) against the density."""
        import sympy

        from rulequeue.recurrences.deadline import within

        t, smooth, masses = self._parts
        kernel = t**k * sympy.exp(-s * t)
        total = _exponential_integral(smooth * kernel, t)
        if total is None:
            integrand, limits = smooth * kernel, (t, 0, sympy.oo)
            if smooth.has(sympy.log) and not smooth.has(sympy.Piecewise):  # as in a lognormal law
                if s != 0:
                    raise needs_floats(f"the density {self.expression} has no known transform")
                u = sympy.Dummy("u", real=True)
                integrand = sympy.expand_log((integrand * t).subs(t, sympy.exp(u)))
                integrand, limits = sympy.powsimp(integrand), (u, -sympy.oo, sympy.oo)
            # Symbols are taken to be where the integral converges. Numbers are checked.
            conditions = "none" if self._parameters or s != 0 else "piecewise"
            try:
                total = within(
                    _PATIENCE, lambda: sympy.integrate(integrand, limits, conds=conditions)
                )
            except (LimitError, NotImplementedError, sympy.PolynomialError):
                total = sympy.Integral(integrand, limits)
        if total.has(sympy.Integral):
            raise needs_floats(f"SymPy cannot integrate the density {self.expression}")
        return self._restored(total + sum(weight * kernel.subs(t, at) for at, weight in masses))

    def _restored(self, value: Any) -> Any:
        return value.xreplace({stand_in: x for x, stand_in in self._parameters.items()})


def _exponential_integral(integrand: Any, t: Any) -> Any:
    """The integral over t > 0 of a sum of terms c tᵃ exp(-bt), or None for anything else."""
    import sympy

    total = sympy.S.Zero
    if integrand.has(sympy.Piecewise):
        return None
    for term in sympy.Add.make_args(sympy.expand(integrand, power_exp=False)):
        factor, rest = term.as_independent(t, as_Add=False)
        power = rate = sympy.S.Zero
        for part in sympy.Mul.make_args(rest) if rest.has(t) else ():
            base, exponent = part.as_base_exp()
            if base == t and not exponent.has(t):
                power += exponent
            elif base == sympy.E and not exponent.diff(t).has(t):
                rate -= exponent.diff(t)
                factor *= sympy.exp(exponent.subs(t, 0))
            else:
                return None
        if factor != 0:
            if rate.is_nonpositive or (power + 1).is_nonpositive:
                return None
            total += factor * sympy.gamma(power + 1) / rate ** (power + 1)
    return total
