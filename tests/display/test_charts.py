import itertools
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy

from rulequeue import LimitError, ModelError, RulequeueError
from rulequeue.display import charts

pyplot = pytest.importorskip("matplotlib.pyplot")
LABELS = {"xlabel": "across", "ylabel": "up"}
NOT_MATHEMATICS = r"_$\nonsense$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def assert_apart(ax, artists):
    ax.figure.canvas.draw()
    boxes = [artist.get_window_extent() for artist in artists]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_lines_with_bounds():
    series = {NOT_MATHEMATICS: [Fraction(1, 2), None, 0.75]}
    ax = charts.lines([1, 2, 3], series, bounds={"limit": [1, 1, 1]}, **LABELS)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("across", "up")
    np.testing.assert_equal(ax.lines[0].get_ydata(), [0.5, np.nan, 0.75])
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"]
    assert [text.get_text() for text in ax.get_legend().texts] == [r"_\$\nonsense\$", "limit"]
    assert all(tick.is_integer() for tick in ax.get_xticks())
    assert_apart(ax, [ax.patch, ax.get_legend(), ax.xaxis.label, ax.yaxis.label])


def test_the_legend_stays_on_a_figure_that_makes_no_room():
    ax = pyplot.subplots()[1]
    assert charts.lines([1, 2], {"a rather long name": [1, 2]}, ax=ax, **LABELS) is ax
    assert_apart(ax, [ax.get_legend()])


def test_bars_by_name():
    ax = charts.bars([NOT_MATHEMATICS, "b"], [Fraction(1, 4), 0.75], **LABELS)
    assert [bar.get_height() for bar in ax.patches] == [0.25, 0.75]
    assert_apart(ax, ax.get_xticklabels())


def test_steps_sort_their_states_and_end_the_last_stay():
    ax = charts.steps([0, 1, 3, 4], [(1, 0), (0, 1), (1, 0)], **LABELS)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["(0, 1)", "(1, 0)"]
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [1, 0], [3, 1], [4, 1]]


def test_a_formula_cannot_be_plotted():
    with pytest.raises(ModelError, match="cannot plot up: it holds 2\\*x"):
        charts.lines([1], {"": [2 * sympy.Symbol("x")]}, **LABELS)


@pytest.mark.parametrize(
    "edges",
    [
        [("a", "a")],
        [*(("hub", n) for n in "abcde"), *((n, "hub") for n in "abcde")],
        list(itertools.product("abcd", repeat=2)),
        list(itertools.pairwise("abcdefghia")),
        [(NOT_MATHEMATICS, "a name that is long enough to wrap"), ("apart", "apart")],
    ],
)
def test_no_text_of_a_diagram_overlaps(edges):
    nodes = dict(zip(dict.fromkeys(itertools.chain(*edges)), itertools.cycle(["queue", "delay"])))
    ax = charts.diagram(nodes, dict.fromkeys(edges, "0.125"))
    assert len(ax.texts) == len(nodes) + len(edges)
    assert_apart(ax, ax.texts)


def test_an_illegible_diagram_is_refused():
    with pytest.raises(LimitError, match="61 stations"):
        charts.diagram(dict.fromkeys(range(61), "queue"), {})


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(RulequeueError, match=r'pip install "\.\[plot\]"'):
        charts.bars([1], [1], **LABELS)


def test_a_curve_does_not_hide_an_equal_one():
    ax = charts.lines([1, 2], {"a": [1, 2], "b": [1, 2], "c": [2, 1]}, **LABELS)
    assert [line.is_dashed() for line in ax.lines] == [False, True, False]


@pytest.mark.parametrize("stem", ["application_server_cluster_eu_west_", "very long name " * 20])
def test_long_names_stay_apart_in_a_diagram(stem):
    names = [f"{stem}1", f"{stem}2"]
    ax = charts.diagram(dict.fromkeys(names, "queue"), {tuple(names): ""})
    shown = [text.get_text() for text in ax.texts]
    assert [text[-1] for text in shown] == ["1", "2"]
    assert all(text.count("\n") < 5 for text in shown)
