import itertools
import os
import sys
import threading
from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from multiprocessing import get_context

import numpy as np
import pytest
import sympy

from rulequeue import LimitError, ModelError, Param, closed_network, rule, sweep
from rulequeue.display import Table


def column(table, name):
    return [row[name] for row in table.records()]


def test_the_last_axis_varies_fastest():
    table = sweep(lambda a, b: Fraction(a, b), a=[1, 2], b=(n for n in (3, 5)))
    assert table.records() == [
        {"a": a, "b": b, "value": Fraction(a, b), "error": None} for a in (1, 2) for b in (3, 5)
    ]


def test_a_failed_point_is_a_row_and_the_others_are_kept():
    table = sweep(
        lambda load: {"jobs": load / (1 - load)}, load=[Fraction(1, 2), 1, Fraction(3, 4)]
    )
    assert column(table, "jobs") == [1, None, 3]
    assert table.failures == [{"load": 1, "error": "ZeroDivisionError: division by zero"}]
    assert "division by zero" in str(table)


@dataclass
class Pair:
    a: int
    b: int


@pytest.mark.parametrize(
    "answer",
    [
        {"a": 1, "b": 2},
        Pair(1, 2),
        namedtuple("Pair", "a b")(1, 2),
        [{"a": 1, "b": 2}],
        Table([{"a": 1, "b": 2}]),
    ],
)
def test_answers_become_columns(answer):
    assert sweep(lambda n: answer, n=7).records() == [{"n": 7, "a": 1, "b": 2, "error": None}]


def test_a_model_is_solved():
    table = sweep(lambda jobs: closed_network([1, 1], jobs), jobs=[1, 4])
    assert {(row["jobs"], row["throughput"]) for row in table.records()} == {
        (1, Fraction(1, 2)),
        (4, Fraction(4, 5)),
    }


def test_a_forgotten_return_is_an_error():
    assert "returned None" in sweep(lambda n: None, n=[1]).failures[0]["error"]


def test_columns_never_overwrite_an_axis_or_the_error():
    table = sweep(lambda n, k: {"n": n, "k": 2 * k, "error": 0.5}, n=[1], k=[0, 3])
    assert table.records()[1] == {"n": 1, "k": 3, "result_k": 6, "result_error": 0.5, "error": None}


def test_axis_values():
    assert column(sweep(lambda n: 10**n, n=np.arange(30, 31)), "value") == [10**30]
    assert column(sweep(lambda name: name * 2, name="ab"), "value") == ["abab"]
    assert sweep(lambda n: n, n=[]).records() == []


def test_mistakes_are_refused_before_any_point_runs():
    with pytest.raises(ModelError, match=r"axes \(job\).*\(jobs\)"):
        sweep(lambda jobs: jobs, job=[1])
    with pytest.raises(ModelError, match="no axis"):
        sweep(lambda: 1)
    with pytest.raises(ModelError, match="needs a function"):
        sweep(3, n=[1])
    with pytest.raises(ModelError, match="executor is 4"):
        sweep(lambda n: n, 4, n=[1])
    with pytest.raises(LimitError, match="'n'"):
        sweep(lambda n: n, n=itertools.count())
    with pytest.raises(LimitError, match="4,000,000 points"):
        sweep(lambda a, b: a, a=range(2000), b=range(2000))


def test_threads_see_an_overridden_parameter():
    scale = Param(1)

    @rule
    def scaled(n):
        return n * scale.value

    with ThreadPoolExecutor(2) as pool, scale.override(10):
        assert column(sweep(scaled, pool, n=[1, 2, 3]), "value") == [10, 20, 30]


def test_a_closed_executor_is_refused():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(ModelError, match="takes no work"):
        sweep(lambda n: n, pool, n=[1])


def test_processes(monkeypatch):
    x, lock = sympy.Symbol("x"), threading.Lock()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        values = [Fraction(1, 3**20000), x / 3]
        assert column(sweep(lambda v: 2 * v, pool, v=values), "value") == [2 * v for v in values]
        with pytest.raises(ModelError, match="the function cannot be sent"):
            sweep(lambda n: lock.locked(), pool, n=[1])
        assert "result cannot be sent" in str(sweep(lambda n: threading.Lock(), pool, n=[1]))
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "cloudpickle", None)
            assert column(sweep(Fraction, pool, numerator=1, denominator=3), "value") == [
                Fraction(1, 3)
            ]
            with pytest.raises(ModelError, match="pip install cloudpickle"):
                sweep(lambda n: n, pool, n=[1])
        crashed = sweep(lambda n: n or os._exit(1), pool, n=[5, 0])
    assert column(crashed, "value") == [5, None]
    assert "BrokenProcessPool" in crashed.failures[0]["error"]


def test_the_plot_has_a_curve_for_each_name_and_setting():
    from matplotlib.figure import Figure

    def model(servers, jobs):
        return [
            {"station": s, "size": 0, "throughput": k * servers / jobs}
            for s, k in [("a", 6), ("b", 12)]
        ]

    ax = sweep(model, servers=[1, 2], jobs=[3, 0, 1]).plot(ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("jobs", "throughput")
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["a, servers = 1", "b, servers = 1", "a, servers = 2", "b, servers = 2"]
    np.testing.assert_equal(ax.lines[3].get_xydata(), [[0, np.nan], [1, 24], [3, 8]])


def test_the_plot_names_what_it_can_draw():
    with pytest.raises(ModelError, match=r"y is 'speed'.*'value'"):
        sweep(lambda n: n, n=[1]).plot("speed")
    with pytest.raises(ModelError, match=r"x is 'k'.*'n'"):
        sweep(lambda n: n, n=[1]).plot(x="k")
    with pytest.raises(ModelError, match="division by zero"):
        sweep(lambda n: 1 / n, n=[0]).plot()


def test_the_plot_of_solved_networks():
    from matplotlib.figure import Figure

    table = sweep(lambda jobs: closed_network([1, 3], jobs), jobs=[1, 2])
    (curve,) = table.plot(ax=Figure().subplots()).lines
    assert list(curve.get_ydata()) == pytest.approx([1 / 4, 4 / 13])
    ax = table.plot("utilization", ax=Figure().subplots())
    assert [line.get_label() for line in ax.lines] == ["station 0", "station 1"]
