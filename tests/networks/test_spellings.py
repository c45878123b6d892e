"""One model, written in the several ways that people write it, and slips in writing it."""

import math
from fractions import Fraction

import pytest
import sympy

from rulequeue import ANY, OUTSIDE, ModelError, Network, OneOf, Queue, RuleFunction, closed_network
from rulequeue.networks import Convolution, MultiClassMVA
from rulequeue.testing import check_means, check_operational_laws

A, B = Queue("a", 1), Queue("b", 2)
P = sympy.Symbol("p", positive=True)
THERE_AND_BACK = {(("a", "x"), ("b", "y")): 1, (("b", "y"), ("a", "x")): 1}


def as_rules(routes):
    routing = RuleFunction("routing")
    for route, probability in routes.items():
        routing[route] = probability
    return routing


def as_function(routes):
    return lambda source, target: routes.get((source, target), 0)


@pytest.mark.parametrize("spell", [dict, as_rules, as_function])
def test_a_class_that_only_has_a_service_time(spell):
    stations = [Queue("a", {"x": 1}), Queue("b", {"y": 2})]
    network = Network(stations, {"x": 2}, routing=spell(THERE_AND_BACK))
    assert network.solve().throughput.tolist() == [Fraction(3, 7)] * 2


@pytest.mark.parametrize("spell", [dict, as_rules])
def test_a_class_that_only_routing_names(spell):
    network = Network([A, B], {"x": 2}, routing=spell(THERE_AND_BACK))
    assert network.chains == (("x", "y"),)
    assert network.solve().throughput[0] == Fraction(3, 7)


@pytest.mark.parametrize("spell", [dict, as_rules])
def test_open_jobs_that_switch_class_do_not_vanish(spell):
    routes = {(OUTSIDE, ("a", "x")): 1, (("a", "x"), ("a", "y")): "1/2"}
    with pytest.raises(ModelError, match="no class 'y'"):
        Network([A], arrivals={"x": "1/4"}, routing=spell(routes))
    routes[("a", "y"), OUTSIDE] = 1
    solution = Network([A], arrivals={"x": "1/4"}, routing=spell(routes)).solve()
    assert solution.station("a").queue_length == Fraction(3, 5)  # M/M/1 at 3/8


def test_rules_for_a_class_that_is_absent_are_left_alone():
    routing = as_rules({(ANY, ANY): "1/2", (("a", "z"), ("b", "w")): 1})
    assert Network([A, B], {"x": 1}, routing=routing).visits.tolist() == [[1, 1]]


def test_the_labels_of_pandas_are_never_ignored():
    pandas = pytest.importorskip("pandas")
    station = Queue("a", pandas.Series({"y": 2, "x": 1}))
    assert Network([station], pandas.Series({"x": 1, "y": 1})).demands.tolist() == [[1], [2]]
    assert Network([Queue("a", pandas.Series([2, 1]))], [1, 1]).demands.tolist() == [[2], [1]]
    with pytest.raises(ModelError, match="to_numpy"):
        closed_network(pandas.DataFrame([[1, 2]], columns=["cpu", "disk"]), [2])


def test_routing_as_a_sympy_matrix():
    routing = sympy.Matrix([[1 - P, P], [1, 0]])
    assert Network([A, B], 2, routing=routing).visits.tolist() == [1, P]


def test_the_laws_reject_the_solution_of_a_larger_network():
    with pytest.raises(AssertionError, match="shape"):
        check_operational_laws(closed_network([1, 2], 2), closed_network([1, 2, 3], 2).solve())


SLIPS = {
    "no station 'bb'": lambda: Network(
        [A], arrivals=1, routing=as_rules({(OUTSIDE, "a"): 1, ("a", OneOf("a", "bb")): "1/4"})
    ),
    r"sum to p \+ 1": lambda: Network(
        [A, B], 1, routing={("a", "a"): P, ("a", "b"): 1, ("b", "a"): 1}
    ),
    r"routing takes \(source, target\)": lambda: Network([A], {"x": 1}, routing=lambda source: 1),
    r"cannot be called with \('jobs',\)": lambda: Network([Queue("a", lambda: 1)], 1),
    "as a list": lambda: Network([Queue("a", 1, speed={1: 1, 2: 2})], 2),
    "make it a Delay": lambda: Queue("a", 1, servers=math.inf),
    r"demands is \(2, 1\)": lambda: check_means(
        population=1, throughput=1, queue_length=[1], residence_time=[1], demands=[[1], [2]]
    ),
    "k is 3": lambda: Convolution([1, 2]).g(2, 3),
    "k is -1": lambda: Convolution([[1, 2]]).g((2,), -1),
    "the population is 3": lambda: MultiClassMVA([[1, 2]]).total(3),
}


@pytest.mark.parametrize("message", SLIPS)
def test_slips(message):
    with pytest.raises(ModelError, match=message):
        SLIPS[message]()
