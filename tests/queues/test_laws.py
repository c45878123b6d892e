import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from rulequeue import LimitError, ModelError
from rulequeue.queues import (
    IPP,
    MAP,
    MMPP,
    Coxian,
    Density,
    Deterministic,
    Erlang,
    Exponential,
    Hyperexponential,
    Hypoexponential,
    PhaseType,
    fit,
)

a, b, p, s, t = sympy.symbols("a b p s t", positive=True)


@pytest.mark.parametrize(
    ("law", "mean", "variation", "transform"),
    [
        (Exponential(a), 1 / a, 1, a / (a + s)),
        (Erlang(3, a), 3 / a, sympy.Rational(1, 3), (a / (a + s)) ** 3),
        (
            Hypoexponential([a, b]),
            1 / a + 1 / b,
            (a**2 + b**2) / (a + b) ** 2,
            a * b / (a + s) / (b + s),
        ),
        (Hyperexponential([p, 1 - p], [a, a]), 1 / a, 1, a / (a + s)),
        (
            Coxian([a, a], [p]),
            (1 + p) / a,
            (1 + 2 * p - p**2) / (1 + p) ** 2,
            a * (a + s - p * s) / (a + s) ** 2,
        ),
        (PhaseType([1, 0], [[-a, a], [0, -a]]), 2 / a, sympy.Rational(1, 2), a**2 / (a + s) ** 2),
        (Deterministic(a), a, 0, sympy.exp(-a * s)),
        (
            Density(a**2 * t * sympy.exp(-a * t), t),
            2 / a,
            sympy.Rational(1, 2),
            a**2 / (a + s) ** 2,
        ),
        (
            Density(sympy.Piecewise((1 / a, t < a), (0, True)), t),
            a / 2,
            sympy.Rational(1, 3),
            (1 - sympy.exp(-a * s)) / (a * s),
        ),
        (
            IPP(p, a, b),
            (a + b) / (p * b),
            1 + 2 * p * a / (a + b) ** 2,
            p * (s + b) / (s**2 + (p + a + b) * s + p * b),
        ),
    ],
)
def test_moments_and_transforms_are_the_textbook_ones(law, mean, variation, transform):
    assert sympy.simplify(law.mean - mean) == 0
    assert sympy.simplify(law.squared_coefficient_of_variation - variation) == 0
    assert sympy.simplify(law.transform(s) - transform) == 0
    assert law.moment(0) == law.transform(0) == 1


def test_the_kind_of_the_input_decides_the_kind_of_the_result():
    assert repr(Erlang("2", "0.75").mean) == "Fraction(8, 3)"
    assert repr(Erlang(np.int64(2), np.float32(0.5)).mean) == "4.0"
    assert repr(Exponential(1).transform(1.0)) == "0.5"
    assert Deterministic(2).transform(1) == sympy.exp(-2)
    assert PhaseType(np.array([[1.0, 0]]), sympy.Matrix([[-1, 1], [0, -1]])).mean == 2.0
    assert Erlang(10**9, 10**9).variance == Fraction(1, 10**9)


def test_rounding_in_floats_is_not_an_error():
    law = PhaseType([1 / 3] * 3, [[-0.3, 0.1, 0.2], [0, -1, 0], [0, 0, -1]])
    assert law.mean == pytest.approx(1 + 1 / 0.9)


def test_an_mmpp_that_is_silent_in_one_state_is_an_ipp():
    stream = MMPP([6, 0], [[-2, 2], [1, -1]])
    assert [stream.moment(k) for k in range(4)] == [IPP(6, 2, 1).moment(k) for k in range(4)]
    assert stream.correlation() == 0


def test_the_correlation_of_a_stream_that_alternates_between_two_rates():
    stream = MAP([[-1, 0], [0, -3]], [[0, 1], [3, 0]])
    assert (stream.mean, stream.variance) == (Fraction(2, 3), Fraction(2, 3))
    assert [stream.correlation(lag) for lag in range(3)] == [1, Fraction(-1, 6), Fraction(1, 6)]


def test_expanding_a_phase_replaces_its_factor_in_the_transform():
    inner = Hyperexponential(["1/3", "2/3"], [1, 5])
    looping = PhaseType([1, 0], [[-2, 1], [4, -4]]).expand(0, inner)
    stay = inner.transform(s)
    assert sympy.cancel(looping.transform(s) - stay / 2 / (1 - stay / 2 * 4 / (4 + s))) == 0
    assert Exponential(7).expand(0, Erlang(3, 2)) == Erlang(3, 2).phase_type()


@given(st.floats(1e-3, 1e3), st.floats(0.02, 1e6) | st.sampled_from([0.0, 0.1, 1 / 3, 0.5, 1.0]))
def test_a_fitted_law_has_the_moments_asked_for(mean, variation):
    law = fit(mean, variation)
    assert law.mean == pytest.approx(mean, rel=1e-12)
    assert law.squared_coefficient_of_variation == pytest.approx(variation, rel=1e-10)


@pytest.mark.parametrize("variation", [0, "3/10", "1/4", "3/4", 1, "5/3", 10])
def test_a_fit_to_exact_moments_is_exact(variation):
    law = fit(2, variation)
    assert (law.mean, law.squared_coefficient_of_variation) == (2, Fraction(variation))


def test_a_fit_above_one_has_balanced_branches():
    law = fit(1.0, 10)
    assert law.probabilities == pytest.approx([0.9522670168666454, 0.04773298313335461])
    assert law.rates == pytest.approx([1.9045340337332908, 0.09546596626670922])


@pytest.mark.parametrize(
    ("expression", "second_moment"),
    [
        (sympy.exp(-(sympy.log(t) ** 2) / 2.0) / t / sympy.sqrt(2 * sympy.pi), math.e**2),
        (1e9 * sympy.exp(-1e9 * t), 2e-18),
        (sympy.exp(-1.0 * t) / sympy.sqrt(sympy.pi * t), 0.75),
        (t**99 * sympy.exp(-1.0 * t) / math.factorial(99), 100 * 101),
        (3.0 / t**4 * sympy.Heaviside(t - 1), 3),
        (858.0 * t**10 / (1 + t) ** 14, 66),
        (sympy.Max(0, 1.0 - abs(t - 1)), 7 / 6),
        (sympy.DiracDelta(2 * t - 1) + sympy.exp(-2.0 * t), 3 / 8),
    ],
)
def test_a_density_in_floats_at_any_scale(expression, second_moment):
    assert Density(expression, t).moment(2) == pytest.approx(second_moment, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "expression",
    [
        3 / t**4 * sympy.Heaviside(t - 1),
        3.0 / t**4 * sympy.Heaviside(t - 1),
        858.0 * t**10 / (1 + t) ** 14,
    ],
)
def test_an_infinite_moment_is_an_error(expression):
    with pytest.raises(ModelError, match="moment 3 of the density is infinite"):
        Density(expression, t).moment(3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Exponential(0), "rate is 0"),
        (lambda: Exponential(math.nan), "rate is nan"),
        (lambda: Erlang(2.5, 1), "phases is 2.5"),
        (lambda: Deterministic(-1), "value is -1"),
        (lambda: Hypoexponential([]), "rates is empty"),
        (lambda: Hypoexponential("12"), "must be a list"),
        (lambda: Hypoexponential([1, -2]), "rates[1] is -2"),
        (lambda: Hyperexponential([0.5, 0.4], [1, 2]), "probabilities sums to 0.9"),
        (lambda: Hyperexponential([p, p], [1, 2]), "sums to 2*p"),
        (lambda: Hyperexponential([0.5, 0.5], [1]), "rates has 1 entries; it needs 2"),
        (lambda: Coxian([1, 2], [1.5]), "continue_probabilities[0] is 1.5"),
        (lambda: PhaseType([1, 0], [[-1, -1], [0, -1]]), "generator[0][1] is -1"),
        (lambda: PhaseType([1, 0], [[-1, 2], [0, -1]]), "generator[0] sums to 1"),
        (lambda: PhaseType([1, 0], [[-2, 1], [0, 0]]), "never ends from phase 1"),
        (lambda: PhaseType([1, 0], [[-1, 1]]), "has 1 rows; it needs 2"),
        (lambda: MMPP([1, 2], [[-1, 1], [1, -2]]), "generator[1] sums to -1"),
        (lambda: MMPP([1, 2], [[0, 0], [0, 0]]), "never lead to each other"),
        (lambda: MMPP([1, 0], [[-1, 1], [0, 0]]), "phases [1], which have no arrivals"),
        (lambda: MAP([[-1]], [[2]]), "hidden[0] with arriving[0] sums to 1"),
        (lambda: MAP([[1]], [[-1]]), "arriving[0][0] is -1"),
        (lambda: IPP(1, 1, 0), "off_to_on is 0"),
        (lambda: Density("exp(-t)", t), "must be a SymPy expression"),
        (lambda: Density(2 * sympy.exp(-t), t), "integrates to 2"),
        (lambda: Density(sympy.exp(-a * t), t), "integrates to 1/a"),
        (lambda: Density((3 * t - 2) * sympy.exp(-t), t), "is negative at t"),
        (lambda: Erlang(2, 1).expand(2, Exponential(1)), "the phases are 0 to 1"),
        (lambda: Erlang(2, 1).expand(0, Deterministic(1)), "expands into a phase-type law"),
        (lambda: Exponential(1).transform(-2), "must not be negative"),
        (lambda: fit(1, -1), "variation is -1"),
        (lambda: fit(1, a), "give a number"),
    ],
)
def test_an_invalid_law_names_the_entry(build, message):
    with pytest.raises(ModelError) as error:
        build()
    assert message in str(error.value)


def test_a_fit_that_needs_too_many_phases_is_refused():
    with pytest.raises(LimitError, match="phases"):
        fit(1, "3/1000000")
