"""Every method against the others, and against a chain that is built another way."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rulequeue.queues import Erlang, Exponential, Hyperexponential, QueueingSystem, Setup
from tests.queues.oracle import PlainChain, phase_types, streams, with_mean

loads = st.sampled_from([Fraction(1, 10), Fraction(1, 3), Fraction(1, 2)])
arrival_laws = st.one_of(phase_types(2), streams())
setups = st.none() | st.builds(Setup, phase_types(2), st.sampled_from(["on_off", "staggered"]))


@settings(max_examples=20)
@given(phase_types(), loads)
def test_matrix_geometric_equals_pollaczek_khinchine_equals_a_truncated_chain(service, load):
    system = QueueingSystem(Exponential(load * service.mean_rate), service)
    matrix, transform = system.solve("matrix_geometric"), system.solve("pollaczek_khinchine")
    assert matrix.records() == transform.records()
    for n in range(6):
        assert matrix.probability(n) == transform.probability(n)
        assert matrix.tail(n) == transform.tail(n)
        assert matrix.moment(n) == transform.moment(n)
    assert matrix.waiting_time.moment(3) == transform.waiting_time.moment(3)
    plain = PlainChain(system, capacity=120).distribution[:10]
    for method in ("matrix_geometric", "pollaczek_khinchine"):
        floats = system.solve(method, exact=False)
        assert [floats.probability(n) for n in range(10)] == pytest.approx(plain, abs=1e-11)
        far = float(transform.probability(60))
        assert floats.probability(60) == pytest.approx(far, rel=1e-10, abs=0)


@settings(max_examples=15)
@given(phase_types(), st.sampled_from([Fraction(1, 2), 1, 3]), st.integers(1, 6))
def test_the_methods_agree_exactly_on_a_finite_buffer(service, load, capacity):
    system = QueueingSystem(Exponential(load * service.mean_rate), service, capacity=capacity)
    matrix, transform = system.solve("matrix_geometric"), system.solve("pollaczek_khinchine")
    assert matrix.records() == transform.records()
    assert matrix.variance == transform.variance


@settings(max_examples=30)
@given(arrival_laws, phase_types(2), st.integers(1, 3), st.integers(0, 3), setups)
def test_finite_buffers_match_a_plain_chain(arrivals, service, servers, room, setup):
    system = QueueingSystem(arrivals, service, servers, servers + room, setup)
    solution, plain = system.solve(exact=False), PlainChain(system)
    found = [solution.probability(n) for n in range(servers + room + 1)]
    assert found == pytest.approx(plain.distribution, abs=1e-11)
    assert solution.loss_probability == pytest.approx(plain.loss, abs=1e-11)
    assert solution.mean_queued == pytest.approx(plain.mean_queued, abs=1e-11)
    assert 1 - solution.waiting_time.cdf(0.4) == pytest.approx(
        plain.waits_longer_than(0.4), abs=1e-9
    )


@settings(max_examples=15)
@given(arrival_laws, phase_types(2), st.integers(1, 2), st.integers(0, 2), setups)
def test_littles_law_holds_exactly_in_a_finite_buffer(arrivals, service, servers, room, setup):
    solution = QueueingSystem(arrivals, service, servers, servers + room, setup).solve()
    assert sum(map(solution.probability, range(servers + room + 1))) == 1
    assert solution.moment(1) == solution.throughput * solution.response_time.mean
    assert solution.mean_queued == solution.throughput * solution.waiting_time.mean
    assert solution.throughput == arrivals.mean_rate * (1 - solution.loss_probability)
    assert solution.waiting_time.cdf(0) == 1 - solution.wait_probability


@settings(max_examples=30)
@given(arrival_laws, phase_types(2), st.integers(1, 3), loads, setups)
def test_an_unlimited_buffer_is_the_limit_of_long_ones(arrivals, service, servers, load, setup):
    service = with_mean(service, load * servers * arrivals.mean)
    unlimited = QueueingSystem(arrivals, service, servers, None, setup).solve(exact=False)
    capacity = servers + 10 + int(32 / -np.log(unlimited.decay_rate))
    long = QueueingSystem(arrivals, service, servers, capacity, setup).solve(exact=False)
    assert unlimited.records()[0] == pytest.approx(long.records()[0], rel=1e-9, abs=1e-11)
    assert unlimited.moment(3) == pytest.approx(long.moment(3), rel=1e-8)
    assert unlimited.tail(servers + 3) == pytest.approx(long.tail(servers + 3), rel=1e-8)
    assert unlimited.waiting_time.mean == pytest.approx(unlimited.mean_waiting_time, rel=1e-9)
    down, local, up = unlimited.blocks
    r = unlimited.rate_matrix
    assert abs(up + r @ local + r @ r @ down).max() < 1e-12 * abs(local).max()
    assert max(abs(np.linalg.eigvals(r))) == pytest.approx(unlimited.decay_rate, rel=1e-6)


@pytest.mark.parametrize("setup", [None, Setup(Erlang(2, 9)), Setup(Erlang(2, 9), "staggered")])
@pytest.mark.parametrize("arrivals", [Exponential(1), Hyperexponential([0.5, 0.5], [0.6, 3])])
def test_waits_without_a_capacity_match_a_long_plain_chain(arrivals, setup):
    system = QueueingSystem(arrivals, Erlang(2, 5), servers=2, setup=setup)
    expected = PlainChain(system, capacity=18).waits_longer_than(0.3)
    assert 1 - system.solve(exact=False).waiting_time.cdf(0.3) == pytest.approx(expected, abs=1e-7)
