"""Bad models, bad requests and models that are too large."""

import math

import pytest
import sympy

from rulequeue import (
    OUTSIDE,
    Delay,
    LimitError,
    ModelError,
    Network,
    NoRuleError,
    Queue,
    RuleFunction,
    closed_network,
    rule,
)
from rulequeue.networks import (
    Convolution,
    MultiClassMVA,
    SingleClassMVA,
    queues_and_delays,
    state_space,
    two_queues,
)

A, B, C = (Queue(name, 1) for name in "abc")
CYCLE = {("a", "b"): 1, ("b", "a"): 1}
ENTRY = {(OUTSIDE, "a"): 1}
TWO = {"x": 1, "y": 1}
SMALL = closed_network([1, 2], 3)
SYMBOLIC = closed_network(sympy.symbols("d e"), 2)

BAD = {
    "station 1 is -2": lambda: closed_network([1, -2], 3),
    "class 1 at station 0 is nan": lambda: closed_network([[1], [math.nan]], [1, 1]),
    r"ragged: class 1 has \[3\]": lambda: closed_network([[1, 2], [3]], [1, 1]),
    "population is 2.1": lambda: closed_network([1], 2.1),
    "class 1 is -1": lambda: closed_network([[1], [1]], [1, -1]),
    "demands are for 2 classes": lambda: closed_network([[1], [1]], 3),
    "servers has 1 entries": lambda: closed_network([1, 1], 3, servers=[2]),
    "think time has 3 entries": lambda: closed_network([[1], [1]], [1, 1], [1, 2, 3]),
    "servers of station 'a' is 0": lambda: Queue("a", 1, servers=0),
    "speed of station 'a' with 2 jobs is 0": lambda: Queue("a", 1, speed=[1, 0]),
    "class 'y' has jobs but no demand": lambda: Network([Queue("a", {"x": 1})], TWO),
    "two stations are named 'a'": lambda: Network([A, Delay("a", 1)], 1),
    "no stations": lambda: Network([], 1),
    "no jobs": lambda: Network([A]),
    "class 'x' has a population and arrivals": lambda: Network([A], TWO, {"x": 1}),
    "dict by class name": lambda: Network([A], 1, "1/2"),
    "there is no class 'z'": lambda: Network([Queue("a", {"z": 1})], TWO),
    "'x' is open and cannot think": lambda: Network([A], arrivals={"x": "1/2"}, think=1),
    "'y' visits station 'a' but has no service": lambda: Network(
        [Queue("a", {"x": 1}), B], TWO, routing=CYCLE
    ),
    "there is no station 'z'": lambda: Network([A, B], 1, routing={**CYCLE, ("a", "z"): 0}),
    "station 'b' sum to 1/2": lambda: Network([A, B], 1, routing={**CYCLE, ("b", "a"): "1/2"}),
    "station 'b' sum to 0;": lambda: Network([A, B], 1, routing={("a", "b"): 1}),
    "station 'a' sum to 1.25": lambda: Network(
        [A], arrivals=1, routing={**ENTRY, ("a", "a"): 0.5, ("a", OUTSIDE): 0.75}
    ),
    "OUTSIDE sum to 1/2": lambda: Network([A], arrivals=1, routing={(OUTSIDE, "a"): "1/2"}),
    "'a' to 'b' is -1": lambda: Network([A, B], 1, routing={**CYCLE, ("a", "b"): -1}),
    "station 'c' is unreachable": lambda: Network([C, A, B], 1, routing={**CYCLE, ("c", "a"): 1}),
    "station 'b' for class 'y' is unreachable": lambda: Network(
        [A, B],
        TWO,
        routing={**CYCLE, (("a", "y"), "a"): 1, (("a", "y"), "b"): 0, (("b", "y"), "a"): 1},
    ),
    "trapped at station 'c'": lambda: Network(
        [A, B, C], 1, routing={**CYCLE, ("b", "a"): 0.5, ("b", "c"): 0.5, ("c", "c"): 1}
    ),
    "trapped at station 'a' and station 'b'": lambda: Network(
        [A, B], arrivals=1, routing=CYCLE | ENTRY
    ),
    "trapped at station 'a'": lambda: Network(
        [A, B, C],
        arrivals=0.01,
        routing={**ENTRY, **{(s, t): 1 / 3 for s in "abc" for t in "abc"}},
    ),
    "leave the network from station 'a'": lambda: Network([A], 1, routing={("a", OUTSIDE): 1}),
    "where class 'jobs' arrives": lambda: Network([A], arrivals=1, routing={("a", OUTSIDE): 1}),
    "either open or closed": lambda: Network(
        [A], {"x": 1}, {"o": 1}, routing={**ENTRY, (("a", "o"), ("a", "x")): 1}
    ),
    "routing decides": lambda: Network([Queue("a", 1, visits=2), B], 1, routing=CYCLE),
    "must be 2 by 2": lambda: Network([A, B], 1, routing=[[0, 1]]),
    "station 'a' is not product form": lambda: Network(
        [Queue("a", 1, speed={"x": [1, 2], "y": [1, 3]})], TWO
    ),
    "must settle": lambda: Network([Queue("a", 1, speed=lambda n: n)], arrivals=1),
    "station 'a' is overloaded": lambda: Network([Queue("a", 1, servers=2)], arrivals=3).solve(),
    "station 'b' is overloaded": lambda: Network([B], {"x": 1}, {"o": 1}).solve("schweitzer"),
    "station 'c' is overloaded": lambda: Network([C], arrivals=[0.7, 0.1, 0.1, 0.1]).solve(),
    "method is 'fast'": lambda: SMALL.solve("fast"),
    "exact=False": lambda: SMALL.solve("schweitzer", exact=True),
    "approximates in floats": lambda: SYMBOLIC.solve("linearizer"),
    "varying speed of station 'a'": lambda: Network([Queue("a", 1, speed=[1, 3])], 3).solve(
        "schweitzer"
    ),
    "gives only means": lambda: SMALL.solve("schweitzer").marginal(0),
    "no station 'cpu'": lambda: SMALL.solve().station("cpu"),
    "give up_to": lambda: Network([A], arrivals=sympy.Symbol("rate")).solve().marginal("a"),
    "depends on the symbols": lambda: SYMBOLIC.bottleneck,
    "cannot be plotted": lambda: SYMBOLIC.by_population().plot_throughput(),
    "one closed class": lambda: Network([A], TWO).by_population(),
    "bounds are for closed classes": lambda: Network([A], arrivals="1/2").bounds(),
    "job_class=": lambda: Network([A], TWO).derivative("throughput", "a"),
    "not routing": lambda: SMALL.routing_matrix,
    "population is 2.5": lambda: SingleClassMVA([1, 2]).x(2.5),
    "population is -1": lambda: SingleClassMVA([1, 2]).x(-1),
    r"population is \(1,\)": lambda: MultiClassMVA([[1], [2]]).x((1,)),
    r"population is \(2,\)": lambda: Convolution([[1], [2]]).g((2,), 1),
    "population is 2;": lambda: Convolution([[1], [2]]).g(2, 1),
    "station 0 is -1": lambda: Convolution([-1]),
    "takes two": lambda: two_queues([1, 2, 3], 1),
    "no station 2": lambda: queues_and_delays([1, 2], 1, [2]),
}


@pytest.mark.parametrize("message", BAD)
def test_the_error_names_the_fault(message):
    with pytest.raises(ModelError, match=message):
        BAD[message]()


TOO_LARGE = {
    r"1.10e\+20 populations.*schweitzer.*linearizer.*bounds": lambda: closed_network(
        [[1.0] * 10] * 10, [100] * 10
    ).solve(),
    "10,000,001 populations.*exact=False": lambda: closed_network([1, 2], 10**7).solve(),
    "2 GB.*schweitzer": lambda: closed_network([[1.0] * 2] * 8, [12] * 8).solve(),
    "200,000 terms": lambda: closed_network(sympy.symbols("a:f"), 30).solve(),
    "2,872,408,791 states": lambda: closed_network([1] * 6, 200).solve("enumeration"),
    "states of 50 stations": lambda: state_space(50, 50),
    "a table over": lambda: closed_network([1.0, 2], 10**8).by_population(),
    "make it a Delay": lambda: Network([Queue("a", 1, servers=10**9)], arrivals=3).solve(),
    "range of floats": lambda: closed_network([1e308, 1e308], 5).solve(),
    "log_normalizing_constant": lambda: closed_network([7.0], 400).solve().normalizing_constant,
    "did not converge": lambda: closed_network([1, 1.01], 500).solve(
        "schweitzer", max_iterations=1
    ),
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_limits_say_what_to_do(message):
    with pytest.raises(LimitError, match=message):
        TOO_LARGE[message]()


def test_a_missing_rule_inside_a_routing_rule_is_not_a_zero():
    successor = RuleFunction("successor")
    successor["a"] = "b"

    @rule
    def routing(source, target):
        return int(successor(source) == target)

    with pytest.raises(NoRuleError, match="successor"):
        Network([A, B], 1, routing=routing)


def test_a_fault_in_the_rule_of_one_class_is_not_hidden_by_the_other_rules():
    routing = RuleFunction("routing")
    routing["a", "b"] = routing["b", "a"] = 1

    @routing.rule(("a", "y"), ("a", "y"))
    def _(source, target):
        return {}["retry"]

    with pytest.raises(KeyError, match="retry"):
        Network([A, B], TWO, routing=routing)
