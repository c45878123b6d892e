"""Published networks, and networks on which plain floats go wrong."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from rulequeue import OUTSIDE, Delay, LimitError, Network, Queue, closed_network
from rulequeue.testing import check_operational_laws

CASES = json.loads(Path(__file__).with_name("textbook.json").read_text())
EXACT = [case for case in CASES if case["method"] == "exact"]
fractions = np.vectorize(Fraction, otypes=[object])


def cases(chosen):
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


def build(case, routed):
    stations = []
    for k, s in enumerate(case["stations"]):
        visits = 1 if routed else s["visits"]
        if s["kind"] == "delay":
            stations.append(Delay(k, s["service"], visits))
        else:
            stations.append(Queue(k, s["service"], visits, s["servers"], s.get("speed")))
    population = {c: n for c, n in enumerate(case["population"]) if n is not None}
    arrivals = {c: rate for c, rate in enumerate(case["arrivals"]) if rate is not None}
    order = np.argsort([*population, *arrivals])
    for k, station in enumerate(stations):
        by_name = {"service": dict(enumerate(station.service))}
        if not routed:
            by_name["visits"] = dict(enumerate(station.visits))
        stations[k] = type(station)(**vars(station) | by_name)
    routing = reference = None
    if routed:
        routing = {((k, c), (j, d)): p for c, k, d, j, p in case["routing"]}
        routing |= {(OUTSIDE, (k, c)): 1 for c, k in case["start"] if c in arrivals}
        reference = {c: k for c, k in case["start"] if c in population}
    think = dict(enumerate(case["think"]))
    network = Network(stations, population or None, arrivals or None, think, routing, reference)
    return network, order


@cases(EXACT)
def test_fractions(case):
    network, order = build(case, routed="routing" in case)
    solution = network.solve()
    assert solution.throughput[order].tolist() == fractions(case["throughput"]).tolist()
    assert solution.queue_length[order].tolist() == fractions(case["queue_length"]).tolist()
    visits = fractions([station["visits"] for station in case["stations"]]).T
    assert network.visits[order].tolist() == visits.tolist()
    check_operational_laws(network, solution)


@cases([case for case in EXACT if case["name"] != "pdq_300_servers"])
def test_mva_in_fractions(case):
    network, order = build(case, routed="routing" in case)
    assert (
        network.solve("mva").queue_length[order].tolist()
        == fractions(case["queue_length"]).tolist()
    )


@cases(CASES)
def test_floats(case):
    network, order = build(case, routed="routing" in case)
    solution = network.solve(case["method"].replace("exact", "auto"), exact=False)
    for measure in ("throughput", "queue_length"):
        expected = fractions(case[measure]).astype(float)
        assert getattr(solution, measure)[order] == pytest.approx(expected, rel=1e-10)


HARD = [  # demands, servers, think, population, throughput, log G
    ([1], [16], 0.01, 48, 16.0, -119.2346992177537),
    ([4], [8], 10.0, 75, 2.0, -25.955109111302477),
    ([16, 1], [16, 1], 0.0, 52, 0.976021633232856, 17.42016268958383),
    ([0.444], [300], 0.0, 400, 675.6756756756756, -2310.056384030653),
    ([2, 1, 7, 4], 1, 0.0, 365, 0.14285714285714285, 711.595125182025),
    ([1000, 500], 1, 0.0, 103, 0.001, 712.19194091572),
    ([0.01], 1, 2.0, 200, 94.56475771613897, -721.6902849924552),
    ([1.4], 1, 0.0, 2110, 0.7142857142857143, 709.9564192707599),
    ([1], 1, 2000.0, 2000, 0.9823691924702327, 1999.3186760496792),
]


@pytest.mark.parametrize(("demands", "servers", "think", "jobs", "throughput", "log_g"), HARD)
def test_hard_networks(demands, servers, think, jobs, throughput, log_g):
    network = closed_network(demands, jobs, think, servers)
    for method in ("auto", "convolution"):
        solution = network.solve(method)
        assert solution.throughput == pytest.approx(throughput, rel=1e-11)
        check_operational_laws(network, solution)
    assert solution.log_normalizing_constant == pytest.approx(log_g, rel=1e-11)
    exact = network.solve(exact=True)
    assert float(exact.throughput) == pytest.approx(throughput, rel=1e-11)
    assert exact.log_normalizing_constant == pytest.approx(log_g, rel=1e-11)
    if servers == [300]:
        with pytest.raises(LimitError, match=r"unstable.*convolution"):
            network.solve("mva")
    else:
        assert network.solve("mva").throughput == pytest.approx(throughput, rel=1e-11)


def test_two_servers_shared_by_two_classes():
    solution = closed_network([[1, 1], [1, 2]], [2, 1], servers=[2, 1]).solve()
    assert solution.throughput.tolist() == [Fraction(32, 55), Fraction(2, 11)]
    assert solution.station(0).utilization == Fraction(21, 55)


def test_a_short_delay_is_not_a_queue():
    network = Network([Queue("q", 1), Delay("d", "1/4")], population=2)
    assert network.solve().throughput == Fraction(40, 41)


def test_an_open_delay_is_never_overloaded():
    solution = Network([Queue("q", "1/4"), Delay("d", 3)], arrivals=2).solve()
    assert solution.queue_length.tolist() == [1, 6]


@pytest.mark.parametrize(
    "method", ["mva", "convolution", "enumeration", "schweitzer", "linearizer"]
)
def test_an_empty_class_is_as_if_absent(method):
    both = closed_network([[1, 3], [0, 0], [2, 4]], [3, 0, 0], servers=[2, 1]).solve(method)
    alone = closed_network([1, 3], 3, servers=[2, 1]).solve(method)
    assert both.throughput.tolist() == [alone.throughput, 0, 0]
    assert both.queue_length.tolist() == [alone.queue_length.tolist(), [0, 0], [0, 0]]
