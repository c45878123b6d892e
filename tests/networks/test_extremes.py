"""Zero demands, and floats at the ends of their range. A new unit of time only rescales results."""

import numpy as np
import pytest

from rulequeue import LimitError, Network, Queue, closed_network

UNITS = pytest.mark.parametrize("unit", [1e-200, 1e200])


def close(expected):
    return pytest.approx(np.array(expected, dtype=float), rel=1e-11, abs=0)


def in_units(unit, servers=1):
    return closed_network([unit, 2 * unit], 5, think=3 * unit, servers=servers)


@UNITS
@pytest.mark.parametrize("method", ["balanced", "asymptotic"])
def test_bounds(unit, method):
    bounds, exact = in_units(unit).bounds(method), in_units(1).bounds(method)
    assert bounds.throughput_lower * unit == close(exact.throughput_lower)
    assert bounds.throughput_upper * unit == close(exact.throughput_upper)


@UNITS
@pytest.mark.parametrize("servers", [1, [2, 1]])
def test_derivatives(unit, servers):
    network, exact = in_units(unit, servers), in_units(1, servers)
    assert network.derivative("response_time", 0) == close(exact.derivative("response_time", 0))
    slopes = network.derivative("queue_length", 1) * unit
    assert slopes == close(exact.derivative("queue_length", 1))


@UNITS
def test_marginals(unit):
    assert in_units(unit).solve().marginal(1) == close(in_units(1).solve().marginal(1))


@pytest.mark.parametrize("method", ["mva", "convolution", "enumeration"])
def test_a_tiny_demand_beside_a_huge_one(method):
    solution = closed_network([1e-200, 1e200], 5).solve(method)
    assert solution.residence_time == close([1e-200, 5e200])


def test_the_marginal_of_many_jobs_is_geometric():
    chances = closed_network([1.0, 2.0], 5000).solve().marginal(0)
    assert chances[:900] == close(0.5 ** np.arange(1, 901))


@pytest.mark.parametrize(
    "request_",
    [
        lambda: closed_network([1.0], 10**400).bounds(),
        lambda: closed_network([1e300], 10**20).bounds(),
        lambda: in_units(1e-200).derivative("throughput", 1),
        lambda: Network([Queue("a", 1e200, visits=1e200)], 1).demands,
    ],
)
def test_a_result_past_the_range_is_refused(request_):
    with pytest.raises(LimitError, match="range of floats"):
        request_()


@pytest.mark.parametrize("speed", [[1, 2, 3, 4], lambda jobs: min(jobs, 4)])
def test_a_derivative_at_a_demand_of_zero_knows_the_higher_speeds(speed):
    """Up to 4 jobs the station is a delay, so residence time grows as the demand does."""
    stations = [Queue("a", 1), Queue("b", {"x": 2}, speed=speed)]
    network = Network(stations, {"x": 2, "y": 2})
    assert network.derivative("residence_time", "b", "y")[1, 1] == 1
