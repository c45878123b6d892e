"""Symbols in, formulas out; and derivatives."""

from dataclasses import replace
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from rulequeue import OUTSIDE, Network, Queue, closed_network
from rulequeue.networks import (
    Convolution,
    MultiClassMVA,
    SingleClassMVA,
    many_queues,
    queues_and_delays,
    state_space,
    two_queues,
)
from rulequeue.testing import check_operational_laws, networks

a, b, c, z, p = sympy.symbols("a b c z p")
MEASURES = "throughput", "response_time", "queue_length", "residence_time", "utilization"


@pytest.mark.parametrize("method", ["mva", "convolution", "enumeration"])
def test_lowest_terms(method):
    solution = closed_network([a, b], 2).solve(method)
    assert solution.queue_length[0] == (2 * a**2 + a * b) / (a**2 + a * b + b**2)
    assert solution.residence_time[1] == (a * b + 2 * b**2) / (a + b)
    assert closed_network([a, a, a], 5).solve(method).throughput == 5 / (7 * a)


def test_the_rule_sets_give_lowest_terms():
    assert SingleClassMVA([a, b]).x(2) == (a + b) / (a**2 + a * b + b**2)
    assert SingleClassMVA([1], z).x(n=2) == (2 * z + 2) / (z**2 + 2 * z + 2)
    assert MultiClassMVA([[a, a], [b, b]]).q((2, 1)).tolist() == [[1, 1], [sympy.S.Half] * 2]
    assert Convolution([a, b]).g(2, 2) == a**2 + a * b + b**2


def test_closed_formulas():
    assert two_queues([a, b], 2).residence_time[0] == (2 * a**2 + a * b) / (a + b)
    assert many_queues([a, b, c], 2).residence_time[0] == (2 * a**2 + a * b + a * c) / (a + b + c)
    assert queues_and_delays([10, 15, c], 2, [0, 2]).residence_time[1] == (600 + 15 * c) / (25 + c)
    assert many_queues([1e200, 1e200], 9).throughput == pytest.approx(0.9e-200, rel=1e-12, abs=0)
    assert sorted(state_space(2, 3)) == [(0, 3), (1, 2), (2, 1), (3, 0)]


def test_symbolic_routing():
    r13, r21, r22, r31, r32 = sympy.symbols("r13 r21 r22 r31 r32")
    routing = {(1, 3): r13, (2, 1): r21, (2, 2): r22, (3, 1): r31, (3, 2): r32}
    network = Network([Queue(1, a), Queue(2, b), Queue(3, c)], 1, routing=routing)
    visits = r32 / (1 - r22)
    assert network.visits.tolist() == [1, sympy.cancel(visits), 1]
    assert network.solve().throughput == sympy.cancel(1 / (a + visits * b + c))
    feedback = Network([Queue("q", a)], arrivals=b, routing={(OUTSIDE, "q"): 1, ("q", "q"): p})
    assert sympy.cancel(feedback.solve().response_time - a / (1 - p - a * b)) == 0


def test_formulas_agree_with_numbers():
    def mixed(a, b, z):
        stations = [Queue("cpu", {"x": a, "o": 1}, servers=2), Queue("disk", 1, speed=[1, b])]
        return Network(stations, {"x": 2}, {"o": "1/4"}, think=z)

    formulas, numbers = mixed(a, b, z).solve(), mixed(3, 2, 5).solve()
    for measure in MEASURES:
        values = [f.subs({a: 3, b: 2, z: 5}) for f in getattr(formulas, measure).flat]
        assert values == list(getattr(numbers, measure).flat)
    check_operational_laws(closed_network([[a, 1], [2, b]], [1, 2], z))


@settings(max_examples=15)
@given(networks(max_jobs=2) | networks("mixed", max_jobs=2), st.sampled_from(MEASURES))
def test_derivatives_against_a_tiny_exact_step(network, measure):
    first, *others = network.stations
    name, step = network.classes[-1], Fraction(1, 10**30)
    service = first.service | {name: first.service[name] + step / first.visits[name]}
    moved = replace(network, stations=[replace(first, service=service), *others])
    expected = (getattr(moved.solve(), measure) - getattr(network.solve(), measure)) / step
    for exact in (True, False):
        slope = network.derivative(measure, first.name, name, exact=exact).astype(float)
        assert slope == pytest.approx(expected.astype(float), rel=1e-9, abs=1e-9)


def test_the_derivative_of_a_formula():
    network = closed_network([a, b], 3, z)
    expected = network.solve().throughput.diff(a)
    assert sympy.cancel(network.derivative("throughput", 0) - expected) == 0


def test_parts_that_are_not_rational_functions():
    stay = sympy.exp(-a)
    routing = {(1, 2): 1, (2, 2): stay, (2, 1): 1 - stay}
    solution = Network([Queue(1, sympy.sqrt(2)), Queue(2, 1)], 1, routing=routing).solve()
    assert sympy.simplify(1 / solution.throughput - sympy.sqrt(2) - 1 / (1 - stay)) == 0
    assert closed_network([sympy.sqrt(2), sympy.sqrt(3)], 3).solve().bottleneck == 1
