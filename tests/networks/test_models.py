"""The ways to write a network, and what can be read from it and from its solution."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy

from rulequeue import ANY, OUTSIDE, Delay, Network, Queue, RuleFunction, closed_network

ROUTES = {(1, 3): "4/5", (1, 4): "1/5", (2, 1): 1, (3, 1): "1/2", (3, 2): "1/2"}
ROUTES |= {(4, 1): "3/4", (4, 2): "1/4"}
FOUR = Network([Queue(1, 10), Delay(2, 100), Queue(3, 20), Queue(4, 120)], 2, routing=ROUTES)
PAIR = [Queue("a", 1), Queue("b", 2)]


def fractions(text):
    return [Fraction(word) for word in text.split()]


def test_the_model_can_be_read():
    assert FOUR.service_times.tolist() == [10, 100, 20, 120]
    assert FOUR.visits.tolist() == fractions("1 9/20 4/5 1/5")
    assert FOUR.demands.tolist() == [10, 45, 16, 24]
    assert FOUR.routing_matrix[0].tolist() == fractions("0 0 4/5 1/5")
    assert FOUR.bottleneck == FOUR.solve().bottleneck == 4
    assert replace(FOUR, routing=FOUR.routing_matrix).visits.tolist() == FOUR.visits.tolist()


def test_times_per_visit_and_per_passage():
    solution = FOUR.solve()
    assert solution.time_per_visit.tolist() == fractions("210/19 100 444/19 2856/19")
    assert solution.residence_time.tolist() == fractions("210/19 45 1776/95 2856/95")
    assert solution.station(4).throughput == Fraction(190, 9957) / 5


def test_the_reference_sets_the_passage():
    moved = replace(FOUR, reference=2).solve()
    assert moved.throughput == FOUR.solve().station(2).throughput
    assert moved.queue_length.tolist() == FOUR.solve().queue_length.tolist()
    counted = Network([Queue("a", 1, visits=2), Queue("b", 1, visits=4)], 2, reference="b")
    assert counted.visits.tolist() == fractions("1/2 1")


def test_routing_by_rules_equals_routing_by_a_dict():
    routing = RuleFunction("routing")
    for route, probability in ROUTES.items():
        routing[route] = probability
    assert replace(FOUR, routing=routing).visits.tolist() == FOUR.visits.tolist()


@pytest.mark.parametrize(
    "routing",
    [
        lambda source, target: source != target,
        lambda source, target: {"a": "b", "b": "a"}[source] == target,
        lambda source, target: source[0] != target[0] and source[1] == target[1],
    ],
)
def test_a_routing_function_may_speak_of_names_or_of_pairs(routing):
    network = Network(PAIR, {"x": 1, "y": 2}, routing=routing)
    assert network.chains == (("x",), ("y",))
    assert network.visits.tolist() == [[1, 1], [1, 1]]


def test_a_catch_all_routing_rule_switches_no_class():
    routing = RuleFunction("routing")
    routing[OUTSIDE, "a"] = 1
    routing["a", ANY] = "1/10"
    routing[("a", "x"), ("b", "y")] = "1/10"
    network = Network(PAIR, arrivals={"x": "1/10", "y": 0}, routing=routing)
    assert network.visits.tolist() == [fractions("10/9 1/9"), fractions("0 1/9")]


def test_a_class_that_jobs_only_switch_to_needs_no_population():
    network = Network(
        [Queue("a", {"x": 1, "y": 3})],
        {"x": 1},
        think=4,
        routing={(("a", "x"), ("a", "y")): 1, (("a", "y"), ("a", "x")): 1},
    )
    solution = network.solve()
    assert solution.throughput.tolist() == fractions("1/8 1/8")
    assert solution.response_time.tolist() == [1, 3]
    assert solution.station("a").residence_time == 4


def test_rare_routes_survive_in_floats():
    routing = {("a", "b"): 1, ("b", "a"): 1e-17, ("b", "b"): 1.0}
    assert Network(PAIR, 2, routing=routing).visits == pytest.approx([1, 1e17])


def test_rounded_probabilities_give_exact_results():
    stations = [Queue(name, 1) for name in "abc"]
    network = Network(stations, 2, routing=lambda source, target: 1 / 3)
    assert network.solve(exact=True).throughput == Fraction(1, 2)


def test_speeds_as_a_list_a_function_or_servers():
    speed = RuleFunction("speed")
    speed[1], speed[2] = 1, 2
    by_class = {"x": [1, 2], "y": [2, 4]}
    forms = [
        Queue("a", {"x": 1, "y": 3}, servers=2),
        Queue("a", {"x": 1, "y": 3}, speed=[1, 2]),
        Queue("a", lambda job_class: {"x": 1, "y": 3}[job_class], speed=speed),
        Queue("a", {"x": 1, "y": 6}, speed=by_class),
    ]
    results = [Network([a, PAIR[1]], {"x": 3}, {"y": "1/9"}).solve() for a in forms]
    assert len({tuple(solution.queue_length.flat) for solution in results}) == 1


def test_enough_servers_are_a_delay():
    for servers in (10, 10**12, math.inf):
        assert closed_network([1, 2], 10, servers=servers).solve().throughput == Fraction(10, 3)


def test_the_number_convention():
    network = closed_network(np.array([0.1, 0.2]), np.int64(3))
    assert network.solve(exact=True).throughput == Fraction(14, 3)
    assert type(network.solve().throughput) is float
    assert (network.solve().method, network.solve(exact=True).method) == ("mva", "convolution")
    assert type(closed_network(["0.5"], 3).solve().throughput) is int
    root = closed_network([sympy.sqrt(2), 1], 1).solve().throughput
    assert sympy.simplify(root - (sympy.sqrt(2) - 1)) == 0


def test_an_open_delay_is_poisson():
    network = Network([Delay("d", 2)], arrivals="1/2")
    assert network.solve().marginal("d")[:3].tolist() == [sympy.exp(-1) / n for n in (1, 1, 2)]
    assert network.solve().normalizing_constant == sympy.E
    crowded = replace(network, arrivals=500.0).solve().marginal("d")
    assert crowded[1000] == pytest.approx(
        math.exp(1000 * math.log(1000) - 1000 - math.lgamma(1001))
    )


def test_only_thinking():
    solution = closed_network([0, 0], 3, think=2).solve()
    assert (solution.throughput, solution.normalizing_constant) == (Fraction(3, 2), Fraction(4, 3))
    assert solution.marginal(1).tolist() == [1, 0, 0, 0]


def test_long_fractions_print():
    solution = closed_network(["1.001", "2.003", 7], 3000).solve()
    assert len(str(solution.throughput)) > 20_000
    assert "≈0.142857" in str(solution)
    assert len(solution.to_csv()) > 100_000


def test_records_and_station_totals():
    solution = closed_network([[1, 3], [2, 0]], {"x": 1, "y": 1}).solve()
    assert solution.records()[1] == {
        "class": "x",
        "station": 1,
        "visits": 1,
        "throughput": Fraction(1, 5),
        "utilization": Fraction(3, 5),
        "queue_length": Fraction(3, 5),
        "residence_time": 3,
        "time_per_visit": 3,
        "system_throughput": Fraction(1, 5),
        "system_response_time": 5,
    }
    assert solution.station(0).queue_length == Fraction(7, 5)
    assert solution.station(0, "y").queue_length == 1
    assert "<table" in solution._repr_html_()


def test_models_and_solutions_are_frozen_and_pickle():
    service = {"x": 1}
    network = Network([Queue("a", service)], {"x": 2})
    service["x"] = 5
    solution = pickle.loads(pickle.dumps(replace(network, think=1).solve()))
    assert solution.marginal("a").tolist() == fractions("1/5 2/5 2/5")
    with pytest.raises(ValueError, match="read-only"):
        network.solve().queue_length[0, 0] = 0


def test_plots_show_the_results():
    import matplotlib.pyplot as plt

    curve = FOUR.by_population()
    for ax, values in [
        (curve.plot_throughput(), curve.throughput),
        (curve.plot_response_time(), curve.response_time),
    ]:
        drawn, upper, lower = (line.get_ydata() for line in ax.lines)
        assert drawn == pytest.approx(values.astype(float))
        assert lower[-1] < drawn[-1] < upper[-1]
    heights = [bar.get_height() for bar in FOUR.solve().plot_marginal(4).patches]
    assert heights == pytest.approx(FOUR.solve().marginal(4).astype(float))
    leaky = Network(PAIR, arrivals=0.1, routing={(OUTSIDE, "a"): 1, ("a", "b"): 0.3})
    assert {"0.3", "0.7", "a"} <= {text.get_text() for text in leaky.plot_routing().texts}
    plt.close("all")


def test_floats_that_are_divided_out_stay_floats_and_can_be_exact():
    assert type(closed_network([1], 2, think=0.0).solve().throughput) is float
    counted = Network([Queue("a", 1, visits=1.0), Queue("b", 1, visits=3.0)], 1, reference="b")
    by_class = Network([Queue("a", 1, speed={"x": [3.0], "y": [1.0]})], {"x": 1, "y": 0})
    by_class = replace(by_class, population={"x": 0, "y": 1})
    for network, throughput in [(counted, Fraction(3, 4)), (by_class, 1)]:
        assert network.solve().queue_length.dtype == float
        assert np.max(network.solve(exact=True).throughput) == throughput
