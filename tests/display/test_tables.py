import csv
import io
import json
import os
import re
from decimal import Decimal
from fractions import Fraction
from html.parser import HTMLParser

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from rulequeue.arithmetic import WideFloat
from rulequeue.display import Table, cell_text

HUGE = Fraction(10**6000, 3)
HUGE_TEXT = "1" + "0" * 6000 + "/3"


def one(value):
    return Table([{"v": value}])


def read_csv(text, delimiter=","):
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))


def test_numbers_align_right_and_wide_characters_take_two_columns():
    rows = [
        {"name": "磁盘", "jobs": 5, "note": "ok"},
        {"name": "cafe\u0301", "jobs": Fraction(100, 3)},
        {"name": "network", "jobs": None, "note": "idle"},
    ]
    assert str(Table(rows, "Load")).splitlines() == [
        "Load",
        "name      jobs  note",
        "磁盘         5  ok",
        "cafe\u0301     100/3",
        "network         idle",
    ]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.float32(0.5), "0.5"),
        (np.int64(7), "7"),
        (True, "True"),
        (HUGE, "≈3.33333e+5999"),
        (1 / HUGE, "≈3.00000e-6000"),
        (WideFloat(1e300) * 1e300 * 2, "2.00000e+600"),
        ((1, Fraction(1, 2), "a"), "(1, 1/2, 'a')"),
        (np.array([1, 2]), "[1, 2]"),
        ("a\x1b[2J\nb\u202e", r"a\x1b[2J\nb\u202e"),
    ],
    ids=range(9),
)
def test_cells(value, text):
    assert cell_text(value) == text


def test_huge_numbers_in_every_format():
    table = one(HUGE)
    assert table.to_csv() == f"v\n{HUGE_TEXT}\n"
    assert json.loads(table.to_json()) == [{"v": HUGE_TEXT}]
    for text in (table.to_csv(exact=False), table.to_gnuplot()):
        assert Decimal(text.split()[-1]) == Decimal("3.3333333333333333e5999")
    assert json.loads(table.to_json(exact=False)) == [{"v": "3.3333333333333333e+5999"}]
    assert r"$\approx 3.33333 \times 10^{5999}$" in table.to_latex()
    assert "≈3.33333e+5999" in table._repr_html_()


def test_a_formula_with_a_huge_coefficient():
    table = one(sympy.Integer(10) ** 6000 * sympy.Symbol("x"))
    for text in (str(table), table.to_csv(), table.to_json(), table.to_latex(), table.to_gnuplot()):
        assert "1" + "0" * 6000 in text


@given(st.fractions() | st.floats(allow_nan=False, allow_infinity=False) | st.integers())
def test_numbers_survive_csv_and_json(value):
    kind = float if isinstance(value, float) else Fraction
    assert kind(read_csv(one(value).to_csv())[1][0]) == value
    assert kind(json.loads(one(value).to_json())[0]["v"]) == value
    assert float(json.loads(one(value).to_json(exact=False))[0]["v"]) == pytest.approx(value)


def test_json_is_strict_and_plain():
    row = {"a": np.int64(2), "b": np.inf, "c": (1, Fraction(1, 2)), "d": None, "e": 2**60}
    assert json.loads(Table([row]).to_json()) == [
        {"a": 2, "b": "inf", "c": [1, "1/2"], "d": None, "e": str(2**60)}
    ]


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@SUM(A1)", " =a", "\t=a", "a;=b", "a\n=b"])
@pytest.mark.parametrize("delimiter", ",;")
def test_a_name_is_never_a_spreadsheet_formula(name, delimiter):
    rows = read_csv(Table([{name: name}]).to_csv(), delimiter)
    assert len(rows) == 2
    assert not any(cell.strip().startswith(tuple("=+-@")) for row in rows for cell in row)


def test_a_negative_number_stays_a_number():
    assert one(-0.5).to_csv() == "v\n-0.5\n"


def test_names_are_text_in_html():
    name, seen, tags = "<script>alert('&')</script>", [], set()
    parser = HTMLParser()
    parser.handle_data = seen.append
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.feed(Table([{name: name}], name)._repr_html_())
    assert seen == [name] * 3
    assert "script" not in tags


def test_latex():
    rows = [{"a_b": r"[50% & \x]", "n": Fraction(1, 3)}, {"a_b": "λ", "n": 2.5e-7}]
    assert Table(rows).to_latex().splitlines() == [
        r"\begin{tabular}{lr}",
        r"\hline",
        r"a\_b & n \\",
        r"\hline",
        r"{[}50\% \& \textbackslash{}x{]} & $1/3$ \\",
        r"$\lambda$ & $2.5 \times 10^{-7}$ \\",
        r"\hline",
        r"\end{tabular}",
    ]


def test_latex_typesets_formulas_but_not_commands_in_their_names():
    mu, odd = sympy.Symbol("mu"), r"\input{x}"
    assert r"$\frac{1}{\mu}$" in one(1 / mu).to_latex()
    for formula in (sympy.Symbol(odd) + 1, sympy.Function(odd)(mu)):
        assert r"\input" not in one(formula).to_latex()


def test_gnuplot_rows_all_have_the_same_columns():
    rows = [{"the name": 'a "b" c', "x": Fraction(1, 4), "y": sympy.sqrt(4 + sympy.S(1) / 4)}, {}]
    header, first, second = Table(rows).to_gnuplot().splitlines()
    assert header == '# "the name" x y'
    name, x, y = re.findall(r'"[^"]*"|\S+', first)
    assert (name, x, float(y)) == ("\"a 'b' c\"", "0.25", pytest.approx(4.25**0.5, rel=1e-15))
    assert second == "NaN NaN NaN"


def test_an_empty_table_exports():
    assert (Table([]).to_csv(), json.loads(Table([]).to_json())) == ("", [])


def test_saving_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "out.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    one("é").to_csv(link)
    assert target.read_bytes() == "v\né\n".encode()
    assert target.stat().st_mode & 0o777 == 0o600
    assert sorted(os.listdir(tmp_path)) == ["link.csv", "out.csv"]


def test_latex_has_the_rows_that_printing_leaves_out():
    class Shortened(Table):
        def _tables(self):
            return [Table(self.records()[:2], "the first rows")]

    assert "$49$" in Shortened({"n": n} for n in range(50)).to_latex()
