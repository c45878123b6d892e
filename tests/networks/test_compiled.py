"""`solve()` runs its rule sets through the compiler, and gets the interpreter's answers."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import sympy
from hypothesis import given, settings

from rulequeue import Delay, Network, Queue, closed_network, compiled, compiler, tabulate
from rulequeue.networks import (
    Convolution,
    MultiClassMVA,
    SingleClassMVA,
    by_convolution,
    by_mva,
    by_servers,
    sharing,
)
from rulequeue.testing import demands, populations


@pytest.fixture(autouse=True)
def strict(monkeypatch):
    for module in (by_convolution, by_mva, by_servers, sharing):
        for name in {"evaluate", "tabulate"} & vars(module).keys():
            monkeypatch.setattr(module, name, partial(getattr(compiler, name), strict=True))


@pytest.mark.parametrize("exact", [True, False])
@settings(max_examples=15)
@given(demands(2, min_stations=2, max_stations=2), populations(2))
def test_compiled_equals_interpreted(exact, rows, n):
    rows = rows if exact else np.array(rows, dtype=float)
    for function, arguments in [
        (SingleClassMVA(rows[0], 1).q, n[:1]),
        (MultiClassMVA(rows, [1, 2]).x, (n,)),
        (Convolution(rows[0]).g, (n[0], 2)),
        (Convolution(rows, [1, 2]).g, (n, 2)),
    ]:
        expected = pytest.approx(function(*arguments), rel=0 if exact else 1e-13, abs=0)
        assert compiled(function, strict=True)(*arguments) == expected


def test_the_table_of_the_paper():
    table = tabulate(Convolution([2, 1, 7, 4]).g, range(1, 4), range(1, 5), strict=True)
    assert table.tolist() == [[2, 3, 10, 14], [4, 7, 77, 133], [8, 15, 554, 1086]]


@pytest.mark.parametrize("method", ["mva", "convolution"])
def test_floats_keep_their_range_at_any_population(method):
    jobs = 300_000
    solution = closed_network([1e-5] * 3, jobs).solve(method)
    assert solution.throughput == pytest.approx(jobs / (jobs + 2) * 1e5, rel=1e-10)


def test_a_large_lattice():
    solution = closed_network([[1.0] * 4, [2.0] * 4, [4.0] * 4], [40, 30, 50]).solve()
    assert solution.throughput == pytest.approx(np.array([40, 15, 12.5]) / 123, rel=1e-12)


@pytest.mark.parametrize(("jobs", "think"), [((22, 17), (1, 0)), ((70, 1), (0, 0))])
def test_the_short_cut_for_servers_agrees_with_fractions(jobs, think, monkeypatch):
    used = []
    solve = by_servers.solve
    monkeypatch.setattr(by_servers, "solve", lambda closed: used.append(1) or solve(closed))
    network = closed_network([[8, 6, 1], [0, 9, 2]], jobs, think, servers=[3, 4, 1])
    expected = network.solve().queue_length.astype(float)
    assert network.solve(exact=False).queue_length == pytest.approx(expected, rel=1e-12)
    assert used == [1]


@pytest.mark.parametrize("service", [Fraction(1, 3), 1 / 3, sympy.Symbol("s")])
def test_every_route_compiles(service):
    stations = [Queue("a", service, servers=2, speed=[1, 2]), Delay("b", 1)]
    mixed = Network(stations, {"x": 2}, {"o": 1})
    results = [mixed.solve(method).throughput[0] for method in ("mva", "convolution")]
    assert results[0] == (pytest.approx(results[1]) if type(service) is float else results[1])
    assert len(mixed.solve().marginal("a", up_to=3)) == 4
    assert mixed.derivative("throughput", "a", "o")[1] == 0
    assert closed_network([service], 3).by_population().queue_length[-1, 0] == 3


@pytest.mark.parametrize("method", ["mva", "convolution"])
def test_many_classes_need_no_room_for_negative_populations(method, monkeypatch):
    """With them, the 2**9 populations would be 3**9."""
    monkeypatch.setattr("rulequeue.compiler.plan.MOST_BYTES", 100_000)
    solution = closed_network([[1, 1]] * 9, [1] * 9).solve(method)
    assert solution.throughput.tolist() == [Fraction(1, 10)] * 9
