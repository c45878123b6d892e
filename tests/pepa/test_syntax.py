"""The language as it is written, and what is said about text that is not in it."""

from fractions import Fraction
from pathlib import Path

import pytest

from rulequeue import LimitError, ModelError
from rulequeue.pepa import parse

P = "P = (a, 1).(b, 2).P;\n"
CYCLE = {"a": Fraction(2, 3), "b": Fraction(2, 3)}


@pytest.mark.parametrize(
    "text",
    [
        "// one\n/* two\n * three */ P = (a, 1)./**/(b, 2).P; P // last",
        "% a remark\n%remark too\n%==== r = 5\n% r = 7;\n%r = 1; %s := 2;\nP = (a,r).(b,s).P; P %",
        "#P = (a, 1).Q;\n# Q = (b, 2).P;\nP;",
        "P' = (a, 1.).P''; P'' = (b, 2.0).P'; P'",
        "\ufeffP = (a, 1).Q;\r\n\tQ\u00a0= (b, 2).P; // x\rP\r\n",
        "lambda = 1; def = 2; in = def * lambda; P = (a, lambda).(b, in).P; P",
        "P = (a, 3 - 1 - 1).(b, 16/4/2).P; P",
        "P = (a, 1/2 + .25*2).(b, -(1 - 3)).P; P",
        "P = (a, 1e-3 * 1E+3).(b, 0.1 * 20).P; P",
        "s = 2 * r; P = (a, r).(b, s).P; r = 1; P",
        "λ = 1; Été = (a, λ).Ωmega; Ωmega = (b, 2).E\u0301te\u0301; Été",
        "top = 2; P = (a, 1).(b, top).P; P",
        "P = (a, top).(b, T).P; T = (a, 1).T14; T14 = (b, 2).T; P <a, b> T",
        "w = 3 * infty; P = (a, w).(b, infty / 2).P; Q = (a, 1).(b, 2).Q; P <*> Q",
        "P = ((a, 1).((b, 2).(P))); Unused = (c, 1).Unused; ((P))",
        "n = 2; P = (a, 1).(b, 2).P; P [n - 1]",
    ],
)
def test_spellings_of_one_cycle(text):
    solution = parse(text).solve(exact=True)
    assert (solution.state_count, solution.throughput) == (2, CYCLE)


@pytest.mark.parametrize(
    ("system", "action", "expected"),
    [
        ("P <> P <a> P", "a", "68/103"),
        ("P || (P <a> P)", "a", "26/21"),
        ("P <a> P/<b>", "tau", "4/7"),
        ("(P <a> P)/{b}", "tau", "8/7"),
        ("P/<a>/<b>", "tau", "4/3"),
        ("P[2]/{a}", "tau", "4/3"),
        ("P[2][]", "a", "4/3"),
    ],
)
def test_binding(system, action, expected):
    assert parse(P + system).solve(exact=True).throughput[action] == Fraction(expected)


def test_prefix_binds_tighter_than_choice():
    solution = parse("P = (a, 1).(b, 1).P + (c, 1).P; P").solve(exact=True)
    assert solution.throughput == dict.fromkeys("abc", Fraction(1, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1, column 1: the model is empty"),
        ("/* */", "line 1, column 1: the model is empty"),
        (P, "line 1, column 21: .* followed by a system equation"),
        ("r = 1\n" + P + "P", "line 2, column 1: .* ';' missing at the end of line 1"),
        ("r = 1\r\n\r\ns = 2;", "line 3, column 1: .* ';' missing at the end of line 1"),
        ("r = 1,5;", "line 1, column 6: .* decimals are written with a point"),
        ("N = 3;", "line 1, column 5: .* rate starts with a lower-case"),
        ("P = (A, 1).P; P", "line 1, column 7: .* action starts with a lower-case"),
        ("p = (a, 1).p; p", "line 1, column 7: .* process starts with a capital"),
        ("P = (a, 1).p; P", "line 1, column 12: .* processes start with a capital"),
        ("P = (a, 1)P; P", r"line 1, column 11: found 'P' where '\.' should be"),
        (P + "P <a P", "line 2, column 6: found 'P' where ',' or '>' should be"),
        (P + "(P", r"line 2, column 3: the model ends where '\)'"),
        (P + "P | P", r"line 2, column 3: '\|' is not PEPA"),
        (P + "P /* so", "line 2, column 3: this comment is never closed"),
        (P + "P /*/", "line 2, column 3: this comment is never closed"),
        (P + P + "P", "line 2, column 1: P is already defined at line 1"),
        ("r = 1; r = 1;" + P + "P", "line 1, column 8: r is already defined"),
        ("infty = 1;" + P + "P", "line 1, column 1: infty is the passive rate"),
        (
            "Idle = (a, 1).Idel; Idle",
            "line 1, column 15: .* Idel is not defined; did you mean Idle",
        ),
        ("rate = 1; P = (a, 2*rat).P; P", "line 1, column 21: .* rat is not .* did you mean rate"),
        (P + "Unused = (a, r).P; P", "line 2, column 14: the rate r is not defined"),
        (P + "P <a, tau> P", "line 2, column 7: tau is the hidden action"),
        ("P = P + (a, 1).P; P", r"line 1, column 1: P is defined by itself .*\(P -> P\)"),
        (P + "S = P || S; S", "line 2, column 1: S is defined by itself"),
        ("r = s; s = r;" + P + "P", "line 1, column 1: the rate r is defined by itself"),
        ("P = (a, 1/(2 - 2)).P; P", "line 1, column 12: this divisor is 0"),
        ("P = (a, 1 - 0.9 - 0.1).P; P", "line 1, column 9: .* is 0; it must be positive"),
        ("P = (a, 0 * T).P; P", "line 1, column 9: the weight of .* must be positive"),
        ("P = (a, 1 + T).P; P", r"line 1, column 13: '\+' has no meaning"),
        ("P = (a, 1e99999999).P; P", "line 1, column 9: .* exponents are limited"),
        (P + "P[3/2]", "line 2, column 3: .* is 3/2; it must be a whole number"),
        (P + "P[0]", "line 2, column 3: .* 1 or more"),
        (P + "P[T]", "line 2, column 3: .* is passive"),
        ("r = __import__('os');", r"line 1, column 15: found '\('"),
    ],
)
def test_errors_give_the_place(text, message):
    with pytest.raises(ModelError, match="^" + message):
        parse(text)


@pytest.mark.parametrize("text", [b"P", Path("model.pepa"), None])
def test_only_text_is_parsed(text):
    with pytest.raises(ModelError, match="takes the text of a model"):
        parse(text)


def test_names_mean_nothing_to_python_or_sympy():
    model = parse("pi = 3; oo = 2; exit = pi - oo; P = (a, exit).(b, oo).P; P")
    assert model.solve(exact=True).throughput == CYCLE


def doubling(first, step):
    return first + "".join(step.format(i + 1, i) for i in range(60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" " * 1_000_001, "the limit is 1,000,000"),
        (P + "(" * 100_000, "line 2, column 1001: .* 1,000 levels"),
        ("P = " + "(a, 1)." * 1000 + "P; P", "1,000 levels"),
        ("r = " + "-" * 1000 + "1;" + P + "P", "1,000 levels"),
        ("".join(f"A{i} = A{i + 1};" for i in range(1001)) + "A1001 = (a, 1).A0; A0", "1,000 lev"),
        ("r = " + "1" * 5000 + ";" + P + "P", "1,000 digits"),
        (doubling("r0 = 3;", "r{0} = r{1} * r{1};") + P + "P", "12,000 digits"),
    ],
    ids=range(7),
)
def test_limits_of_the_text(text, message):
    with pytest.raises(LimitError, match=message):
        parse(text)


def test_nesting_up_to_the_limit_needs_no_recursion():
    solution = parse("P = " + "(a, 1)." * 999 + "P;" + "(" * 1000 + "P" + ")" * 1000).solve()
    assert solution.state_count == 999
    assert solution.throughput["a"] == pytest.approx(1)


def test_a_choice_that_doubles_is_not_written_out():
    text = doubling("A0 = (a, 1).A60;", "A{0} = A{1} + A{1};") + "A60"
    assert parse(text).solve(exact=True).throughput == {"a": 2**60}


@pytest.mark.parametrize(
    ("text", "advice"),
    [("shop.pepa", "rulequeue.load"), ("P = (a, 2^3).P; P", "write the product out")],
)
def test_advice_for_newcomers(text, advice):
    with pytest.raises(ModelError, match=advice):
        parse(text)
