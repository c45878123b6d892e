"""Solutions against a Markov chain that is built without the product form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from rulequeue import OUTSIDE, Delay, Network, Queue
from rulequeue.testing import networks
from tests.networks.markov_oracle import steady_state


def assert_matches_chain(network, most_open=0, methods=("auto",)):
    jobs, chances, rates = steady_state(network, most_open)
    totals = jobs.sum(axis=2)
    close = {"rel": 1e-6, "abs": 1e-8}
    for method in methods:
        solution = network.solve(method, exact=False)
        flows = solution.throughput[:, None] * solution.visits
        assert flows == pytest.approx(np.tensordot(chances, rates, 1).T, **close)
        assert solution.queue_length == pytest.approx(np.tensordot(chances, jobs, 1).T, **close)
        for k, station in enumerate(network.stations):
            expected = np.bincount(totals[:, k], chances)
            marginal = solution.marginal(station.name, up_to=len(expected) - 1)
            assert marginal == pytest.approx(expected, **close)
            if isinstance(station, Queue):
                busy = np.minimum(totals[:, k], station.servers) / station.servers
                shares = jobs[:, k] / np.maximum(totals[:, k, None], 1)
                assert solution.utilization[:, k] == pytest.approx(
                    (chances * busy) @ shares, **close
                )


@settings(max_examples=20)
@given(networks(routing=True, max_jobs=2))
def test_closed_networks(network):
    stations = [
        replace(s, service={c: time or 1 for c, time in s.service.items()})
        for s in network.stations
    ]
    assert_matches_chain(replace(network, stations=stations, think=0))


def test_class_switching_at_load_dependent_stations():
    network = Network(
        [
            Queue("cpu", {"a": 1, "b": 3}, servers=2, speed=[1, "3/4"]),
            Queue("disk", {"a": 2, "b": 1}),
        ],
        population={"a": 2, "b": 1},
        routing={
            (("cpu", "a"), ("disk", "a")): "2/3",
            (("cpu", "a"), ("cpu", "b")): "1/3",
            (("cpu", "b"), ("disk", "b")): 1,
            (("disk", "a"), ("cpu", "a")): 1,
            (("disk", "b"), ("cpu", "a")): "1/2",
            (("disk", "b"), ("cpu", "b")): "1/2",
        },
    )
    assert network.chains == (("a", "b"),)
    assert_matches_chain(network, methods=("mva", "convolution", "enumeration"))


@pytest.mark.parametrize(
    "second",
    [
        Queue("disk", {"batch": 2, "web": 1}),
        Queue("disk", {"batch": 2, "web": 1}, servers=5),
        Queue("disk", {"batch": 2, "web": 1}, speed=[2, 1, 3]),
        Delay("disk", {"batch": 2, "web": 1}),
    ],
)
@pytest.mark.parametrize("jobs", [0, 1, 3])
def test_mixed_networks(second, jobs):
    network = Network(
        [Queue("cpu", {"batch": 1, "web": "1/2"}, servers=2, speed=[1, 1, "3/2"]), second],
        population={"batch": jobs},
        arrivals={"web": "1/10"},
        routing={
            (("cpu", "batch"), ("disk", "batch")): 1,
            (("disk", "batch"), ("cpu", "batch")): 1,
            (OUTSIDE, ("cpu", "web")): 1,
            (("cpu", "web"), ("disk", "web")): "1/2",
            (("cpu", "web"), OUTSIDE): "1/2",
            (("disk", "web"), ("cpu", "web")): 1,
        },
    )
    assert_matches_chain(network, most_open=11, methods=("auto", "mva"))


def test_open_classes_that_switch():
    network = Network(
        [Queue("cpu", {"a": "1/2", "b": "1/4"}, servers=2)],
        arrivals={"a": "1/5", "b": "1/10"},
        routing={
            (OUTSIDE, ("cpu", "a")): 1,
            (OUTSIDE, ("cpu", "b")): 1,
            (("cpu", "a"), ("cpu", "b")): "1/2",
            (("cpu", "a"), OUTSIDE): "1/2",
            (("cpu", "b"), OUTSIDE): 1,
        },
    )
    assert_matches_chain(network, most_open=10)
