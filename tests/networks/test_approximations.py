"""Schweitzer's approximation and Linearizer."""

import numpy as np
import pytest
from hypothesis import given

from rulequeue import Network, Queue, closed_network
from rulequeue.testing import check_operational_laws, networks


@pytest.mark.parametrize("seed", range(12))
def test_schweitzer_is_a_fixed_point_even_where_bottlenecks_nearly_tie(seed):
    random = np.random.default_rng(seed)
    demands = 1 + random.random((3, 4)) * 10.0 ** -(seed % 5)
    jobs = random.integers(1, 10 ** (1 + seed % 6), 3)
    network = closed_network(demands, jobs, think=seed)
    solution = network.solve("schweitzer")
    q = solution.queue_length
    found = q.sum(axis=0) - q / jobs[:, None]
    assert solution.residence_time == pytest.approx(demands * (1 + found), rel=1e-12)
    check_operational_laws(network, solution)


@pytest.mark.parametrize("seed", range(6))
def test_linearizer_is_the_closer(seed):
    network = closed_network(np.random.default_rng(seed).random((3, 5)), [5, 3, 4], think=seed)
    exact = network.solve().queue_length
    rough, fine = (
        np.abs(network.solve(method).queue_length - exact).max()
        for method in ("schweitzer", "linearizer")
    )
    assert fine < min(rough / 3, 0.03)


@given(networks(max_classes=1, max_jobs=1, load_dependent=False))
def test_one_job_is_exact(network):
    expected = network.solve().queue_length.astype(float)
    for method in ("schweitzer", "linearizer"):
        assert network.solve(method).queue_length == pytest.approx(expected)


@given(networks("mixed", max_jobs=1, load_dependent=False))
def test_open_classes_add_no_error(network):
    expected = network.solve().residence_time.astype(float)
    assert network.solve("schweitzer").residence_time == pytest.approx(expected)


@pytest.mark.parametrize(("jobs", "error"), [(4, 1e-12), (40, 0.1), (4000, 1e-3)])
def test_several_servers(jobs, error):
    network = Network([Queue("pool", 8, servers=4)], jobs, think=50.0)
    expected = network.solve().throughput
    assert network.solve("linearizer").throughput == pytest.approx(expected, rel=error)
