import math
import pickle
from decimal import Decimal
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from rulequeue import ModelError
from rulequeue.arithmetic import (
    Kind,
    SingularMatrixError,
    WideFloat,
    convert,
    exact_value,
    full_text,
    kind_of,
    number_array,
    read_count,
    read_nonnegative,
    read_number,
    read_percent,
    read_positive,
    solve_linear,
    tidy,
)
from rulequeue.arithmetic.rational_functions import RationalFunctions

x = sympy.Symbol("x")


@pytest.mark.parametrize(
    "value",
    ["1/4", " 1 / 4 ", "0.25", "2.5e-1", Decimal("0.25"), sympy.Rational(1, 4), flint.fmpq(1, 4)],
)
def test_exact_input(value):
    number = read_number(value, "the demand")
    assert (type(number), number) == (Fraction, Fraction(1, 4))


@pytest.mark.parametrize(
    "value",
    [math.nan, math.inf, "nan", "1/0", "x", "", None, True, 1j, [1], "1e999999999", sympy.I, x > 0],
)
def test_what_is_not_a_number_is_refused_by_its_place(value):
    with pytest.raises(ModelError, match="the demand is"):
        read_number(value, "the demand")


def test_signs_and_counts():
    assert [read_count(value, "n") for value in (3, 3.0, "3", np.int8(3))] == [3] * 4
    assert read_nonnegative(x, "d") == x
    for read, value in [
        (read_count, 2.1),
        (read_count, x),
        (read_nonnegative, -1),
        (read_positive, 0),
    ]:
        with pytest.raises(ModelError, match=f"it is {value}"):
            read(value, "it")


@pytest.mark.parametrize(
    ("values", "exact", "kind"),
    [
        ([1, Fraction(1, 2)], None, Kind.EXACT),
        ([1, 0.5], None, Kind.FLOAT),
        ([0.5], True, Kind.EXACT),
        ([1], False, Kind.FLOAT),
        ([0.5, x], None, Kind.SYMBOLIC),
        ([sympy.sqrt(2)], None, Kind.SYMBOLIC),
        ([sympy.sqrt(2), 0.5], None, Kind.FLOAT),
    ],
)
def test_the_kind_of_results(values, exact, kind):
    assert kind_of(values, exact) is kind


def test_symbols_cannot_be_floats():
    with pytest.raises(ModelError, match="holds a symbol"):
        kind_of([x], exact=False)


def test_a_float_is_read_as_the_decimal_that_it_prints_as():
    assert read_number(np.float32(0.1), "p") == 0.1
    assert convert(0.1, Kind.EXACT) == Fraction(1, 10)
    assert number_array([[0.1 * x, 2]], Kind.SYMBOLIC).tolist() == [[x / 10, 2]]


def test_results_are_plain_and_in_lowest_terms():
    found = tidy(np.array([(x**2 - 1) / (x - 1), flint.fmpq(4, 2)], dtype=object)).tolist()
    assert found == [x + 1, 2]
    assert type(found[1]) is int


def test_long_fractions_print_and_pickle():
    value = exact_value(Fraction(10**10_000 + 1, 3))
    assert str(value) == full_text(value) == "1" + "0" * 9_999 + "1/3"
    assert repr(pickle.loads(pickle.dumps(value))).endswith("01, 3)")


@pytest.mark.parametrize("kind", Kind)
def test_linear_systems(kind):
    matrix, right = number_array([[2, 1], [1, 3]], kind), number_array([[5, 2], [10, 1]], kind)
    assert solve_linear(matrix, right, kind).astype(float) == pytest.approx(
        np.array([[1, 1], [3, 0]])
    )
    with pytest.raises(SingularMatrixError):
        solve_linear(number_array([[1, 2], [2, 4]], kind), right, kind)


def test_a_symbolic_system():
    found = solve_linear([[x, 1], [1, x]], [1, 0], Kind.SYMBOLIC)
    assert tidy(found).tolist() == [x / (x**2 - 1), -1 / (x**2 - 1)]


moderate = st.floats(-1e6, 1e6).filter(lambda value: abs(value) > 1e-6)


@given(moderate, moderate, st.integers(-(10**9), 10**9))
def test_wide_floats_round_as_floats_do_at_any_scale(a, b, scale):
    unit, p, q = WideFloat(1.0, scale), WideFloat(a, scale), WideFloat(b, scale)
    found = [(p + q) / unit, (p - q) / unit, p * q / unit / unit, p / q]
    assert list(map(float, found)) == [a + b, a - b, a * b, a / b]
    assert (p < q, p == q) == (a < b, a == b)


def test_wide_floats_hold_long_exact_numbers():
    assert WideFloat(Fraction(1, 10**5000)).log() == pytest.approx(-5000 * math.log(10))
    assert WideFloat(0) + WideFloat(1.0, -5000) == WideFloat(1.0, -5000)


def test_rational_functions_agree_with_sympy():
    a, b, c = 1 / (x**2 - 1), (x + 2) / (3 * x - 3), sympy.sqrt(2) * x
    formulas = RationalFunctions([a, b, c])
    p, q, r = map(formulas.quotient, (a, b, c))
    assert formulas.expression((p + q) / q - 2) == sympy.cancel((a + b) / b - 2)
    assert formulas.expression(p + q - q) == a
    assert formulas.expression(r * r) == 2 * x**2


def test_a_share_given_for_a_percentage_is_pointed_out():
    assert read_percent(95, "the percentile") == Fraction(19, 20)
    with pytest.warns(UserWarning, match="did you mean 95"):
        assert read_percent(0.95, "the percentile") == Fraction(19, 2000)
