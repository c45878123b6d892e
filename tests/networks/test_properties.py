"""The methods against each other, against closed forms and against the operational laws."""

from dataclasses import replace
from fractions import Fraction
from math import comb, factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rulequeue import Network, Queue, closed_network
from rulequeue.networks import (
    Convolution,
    MultiClassMVA,
    SingleClassMVA,
    many_queues,
    queues_and_delays,
    two_queues,
)
from rulequeue.testing import check_means, check_operational_laws, demands, networks, populations

MEASURES = "throughput", "response_time", "queue_length", "residence_time", "utilization"
any_network = st.sampled_from(["closed", "open", "mixed"]).flatmap(
    lambda kind: networks(kind, max_classes=3) | networks(kind, routing=True)
)


def listed(solution, measures=MEASURES):
    return [np.asarray(getattr(solution, measure)).tolist() for measure in measures]


@given(any_network)
def test_convolution_equals_mva_equals_the_sum_over_states(network):
    solution = network.solve("convolution")
    assert listed(solution) == listed(network.solve("mva")) == listed(network.solve("enumeration"))
    check_operational_laws(network, solution)


@given(any_network, st.sampled_from(["auto", "mva", "convolution", "enumeration"]))
def test_floats_equal_fractions(network, method):
    exact, floats = network.solve(), network.solve(method, exact=False)
    for measure in MEASURES:
        expected = getattr(exact, measure).astype(float)
        assert getattr(floats, measure) == pytest.approx(expected, rel=1e-11, abs=0)
    assert floats.log_normalizing_constant == pytest.approx(float(exact.log_normalizing_constant))


@given(st.integers(1, 6), st.integers(1, 80), st.fractions(Fraction(1, 9), 9, max_denominator=9))
def test_balanced_networks(stations, jobs, demand):
    solution = closed_network([demand] * stations, jobs).solve()
    assert solution.throughput == jobs / ((jobs + stations - 1) * demand)
    assert solution.normalizing_constant == comb(jobs + stations - 1, jobs) * demand**jobs


@given(demands(min_stations=2, max_stations=2), populations(max_jobs=60))
def test_two_stations(pair, jobs):
    weights = [pair[0] ** i * pair[1] ** (jobs - i) for i in range(jobs + 1)]
    solution = closed_network(pair, jobs).solve()
    assert solution.marginal(0).tolist() == [weight / sum(weights) for weight in weights]
    assert solution.queue_length.tolist() == two_queues(pair, jobs).queue_length.tolist()


@given(demands(), populations(), st.sets(st.integers(0, 3)))
def test_closed_formulas(row, jobs, delays):
    delays = [k for k in delays if k < len(row)]
    servers = [np.inf if k in delays else 1 for k in range(len(row))]
    measures = "throughput", "queue_length", "residence_time"
    expected = listed(queues_and_delays(row, jobs, delays), measures)
    assert listed(closed_network(row, jobs, servers=servers).solve(), measures) == expected


@given(demands(), populations(min_jobs=1), st.integers(0, 3))
def test_single_class_rule_sets(row, jobs, think):
    mva, g = SingleClassMVA(row, think), Convolution(row, think).g
    formula = queues_and_delays([*row, think], jobs, [len(row)])
    assert mva.x(jobs) == Fraction(g(jobs - 1, len(row))) / g(jobs, len(row)) == formula.throughput
    assert mva.q(jobs).tolist() == formula.queue_length[:-1].tolist()
    assert mva.r(jobs).tolist() == formula.residence_time[:-1].tolist()


@given(demands(2), populations(2, min_jobs=1, max_jobs=3), populations(2))
def test_multi_class_rule_sets(rows, n, think):
    mva, g, k = MultiClassMVA(rows, think), Convolution(rows, think).g, len(rows[0])
    assert mva.x(n)[0] == Fraction(g((n[0] - 1, n[1]), k)) / g(list(n), k)
    means = {"throughput": mva.x(n), "queue_length": mva.q(n), "residence_time": mva.r(n)}
    check_means(population=n, think=think, demands=rows, **means)


@settings(max_examples=20)
@given(any_network)
def test_marginals_sum_to_one_and_give_the_mean(network):
    solution = network.solve(exact=False)
    for k, name in enumerate(solution.stations):
        chances = solution.marginal(name)
        assert chances.sum() == pytest.approx(1, abs=2e-12)
        assert chances @ range(len(chances)) == pytest.approx(solution.queue_length[:, k].sum())


@given(
    networks(max_classes=1, max_jobs=5).filter(lambda n: any(n.population.values())), st.booleans()
)
def test_one_pass_gives_every_population(network, exact):
    curve = network.by_population(exact=exact)
    for i, jobs in enumerate(curve.population):
        solution = replace(network, population={"class 0": jobs}).solve("enumeration")
        for measure in MEASURES:
            expected = getattr(solution, measure)[0]
            assert getattr(curve, measure)[i] == pytest.approx(
                expected, rel=0 if exact else 1e-12, abs=0
            )


@settings(max_examples=80)
@given(
    networks(max_jobs=7, max_stations=4)
    | networks(max_classes=1, max_jobs=30, load_dependent=False)
)
def test_bounds_hold(network):
    solution, wide, narrow = network.solve(), network.bounds("asymptotic"), network.bounds()
    for measure in ("throughput", "response_time"):
        lower, upper = f"{measure}_lower", f"{measure}_upper"
        chain = [getattr(wide, lower), getattr(narrow, lower), getattr(solution, measure)]
        chain += [getattr(narrow, upper), getattr(wide, upper)]
        assert (np.diff(chain, axis=0) >= 0).all()


def test_bounds_by_their_formulas():
    network = closed_network([2, 1, 7, 4], 3)
    asymptotic, balanced = network.bounds("asymptotic"), network.bounds()
    assert (asymptotic.throughput_lower, asymptotic.throughput_upper) == (
        Fraction(1, 14),
        Fraction(1, 7),
    )
    assert balanced.throughput_lower == Fraction(3, 14 + 2 * 7)
    assert closed_network([2, 1, 7, 4], 2).bounds().throughput_upper == 2 / (14 + Fraction(14, 4))
    assert closed_network([2.0, 7], 10**12).bounds().throughput_lower == pytest.approx(1 / 7)


@pytest.mark.parametrize(("servers", "load"), [(2, 1), (5, Fraction(9, 2)), (250, 240)])
def test_erlang_c(servers, load):
    top = Fraction(load) ** servers / factorial(servers) * servers / (servers - load)
    total = top + sum(Fraction(load) ** j / factorial(j) for j in range(servers))
    mean = load + top / total * load / (servers - load)
    network = Network([Queue("desk", 1, servers=servers)], arrivals=load)
    assert network.solve().queue_length[0] == mean
    assert network.solve().normalizing_constant == total
    assert network.solve().marginal("desk", up_to=0)[0] == 1 / total
    assert network.solve(exact=False).queue_length[0] == pytest.approx(float(mean), rel=1e-12)


def test_many_stations():
    row = [Fraction(1, 2)] * 160
    for exact in (True, False):
        assert closed_network(row, 4).solve(exact=exact).throughput == pytest.approx(8 / 163)
    assert many_queues(row, 1).throughput == Fraction(1, 80)


def test_many_classes_of_one_job_are_one_class():
    apart = closed_network([[3, 2]] * 5, [1] * 5, think=1, servers=[2, 1]).solve()
    together = closed_network([3, 2], 5, think=1, servers=[2, 1]).solve()
    assert apart.queue_length.sum(axis=0).tolist() == together.queue_length.tolist()
