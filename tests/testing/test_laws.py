"""The checks fail when a law is broken, and the strategies give what they promise."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rulequeue import Delay, ModelError, Network, Queue, closed_network
from rulequeue.testing import check_means, check_operational_laws, demands, networks, populations

MIXED = Network([Queue("a", 1, servers=2), Queue("b", 2)], {"x": 2}, {"o": "1/10"}, think=1)
TINY = 1 + Fraction(1, 10**30)


@pytest.mark.parametrize(
    ("changes", "law"),
    [
        (["queue_length"], "Little's law for class 'x' at station 'a'"),
        (["response_time"], "response time of class 'x'"),
        (["utilization"], "utilisation law at station 'a'"),
        (["queue_length", "throughput"], "population of class 'x'"),
    ],
)
def test_the_smallest_exact_error_is_caught(changes, law):
    solution = MIXED.solve()
    check_operational_laws(MIXED, solution)
    wrong = replace(solution, **{name: getattr(solution, name) * TINY for name in changes})
    with pytest.raises(AssertionError, match=law):
        check_operational_laws(MIXED, wrong)


def test_flow_balance():
    faster = replace(MIXED, arrivals={"o": "1/5"})
    with pytest.raises(AssertionError, match="flow balance of class 'o'"):
        check_operational_laws(MIXED, faster.solve())


def test_floats_have_a_tolerance_and_nan_never_passes():
    network = closed_network([1.0, 2.0], 3)
    solution = network.solve()
    close = replace(solution, throughput=solution.throughput * (1 + 1e-7))
    check_operational_laws(network, close, tolerance=1e-6)
    for wrong in (close, replace(solution, queue_length=np.full(2, np.nan))):
        with pytest.raises(AssertionError):
            check_operational_laws(network, wrong)


@pytest.mark.parametrize(
    ("changes", "law"),
    [
        ({"think": 1}, "population"),
        ({"residence_time": [1, 2]}, "Little"),
        ({"residence_time": [1]}, "shapes"),
        ({"demands": [2, 1]}, "utilisation of station 0"),
        ({"queue_length": [3, -1], "residence_time": [3, -1]}, "sign"),
    ],
)
def test_plain_means(changes, law):
    means = {"population": 2, "throughput": 1, "queue_length": [1, 1], "residence_time": [1, 1]}
    check_means(**means)
    with pytest.raises(AssertionError, match=law):
        check_means(**means | changes)


@given(demands(3, min_stations=2, exact=False), populations(3, min_jobs=1, max_jobs=2))
def test_demands_and_populations(rows, jobs):
    assert np.shape(rows) in [(3, 2), (3, 3), (3, 4)]
    assert all(any(row) and type(row[0]) is float for row in rows)
    assert len(jobs) == 3
    assert set(jobs) <= {1, 2}


@settings(max_examples=10)
@given(data=st.data())
@pytest.mark.parametrize("kind", ["closed", "open", "mixed"])
def test_networks_are_of_their_kind_and_solvable(kind, data):
    network = data.draw(networks(kind, routing=True, exact=False))
    assert (network.population is None, network.arrivals is None) == (
        kind == "open",
        kind == "closed",
    )
    assert network.solve().queue_length.dtype == float
    check_operational_laws(network)


def test_networks_reach_every_kind_of_station():
    seen = set()

    @settings(max_examples=100)
    @given(networks(max_classes=1))
    def collect(network):
        for s in network.stations:
            seen.add(("delay",) if isinstance(s, Delay) else (s.servers > 1, s.speed is not None))

    collect()
    assert seen >= {("delay",), (False, False), (True, False), (True, True)}


def test_bad_arguments():
    with pytest.raises(ModelError, match="kind is 'ajar'"):
        networks("ajar")
    with pytest.raises(ModelError, match="max_stations is 1"):
        demands(min_stations=2, max_stations=1)


def test_a_solution_in_place_of_the_network_is_refused():
    with pytest.raises(ModelError, match="network first"):
        check_operational_laws(closed_network([2, 1], 3).solve())
