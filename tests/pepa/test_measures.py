"""Rates, measures and passage times, mostly on the M/M/1/3 queue."""

import math
import pickle
import runpy
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
import sympy

from rulequeue import LimitError, ModelError
from rulequeue.pepa import parse

QUEUE = """
lambda = 2.0; mu = 4.0;
Q0 = (join, lambda).Q1;
Q1 = (join, lambda).Q2 + (leave, mu).Q0;
Q2 = (join, lambda).Q3 + (leave, mu).Q1;
Q3 = (leave, mu).Q2;
Q0[1]
"""
SWITCHES = "r = 1; s = 2 * r; Off = (on, r).On; On = (off, s).Off; Off[3]"
lam, mu = sympy.symbols("λ μ")


def test_the_queue_exactly():
    solution = parse(QUEUE).solve(exact=True)
    assert solution.states == solution.probabilities.states == (("Q0",), ("Q1",), ("Q2",), ("Q3",))
    assert solution.probabilities.tolist() == [F(8, 15), F(4, 15), F(2, 15), F(1, 15)]
    assert solution.throughput == {"join": F(28, 15), "leave": F(28, 15)}
    number = sum(k * solution.population[f"Q{k}"] for k in range(4))
    assert (number, number / solution.throughput["leave"]) == (F(11, 15), F(11, 28))


def test_the_queue_as_formulas():
    solution = parse(QUEUE, lambda_=lam, mu=mu).solve()
    weights = [(lam / mu) ** k for k in range(4)]
    shares = [sympy.cancel(weight / sum(weights)) for weight in weights]
    assert solution.probabilities.tolist() == list(solution.population.values()) == shares
    assert solution.throughput["join"] == sympy.cancel(lam * (1 - shares[3]))


@pytest.mark.parametrize("text", [QUEUE, "P = (a, 1).P; P"])
@pytest.mark.parametrize("exact", [None, False])
def test_floats_by_default(text, exact):
    solution = parse(text).solve(exact=exact)
    values = [*solution.throughput.values(), *solution.population.values()]
    assert {type(x) for x in [*values, solution.probability([])]} == {float}
    assert solution.probabilities.dtype == float


@pytest.mark.parametrize("value", ["1/10", "0.1", 0.1, F(1, 10), np.float64(0.1), sympy.S(1) / 10])
def test_a_rate_is_overridden_and_others_follow(value):
    model = parse(SWITCHES, r=value)
    assert model.rates == {"r": F(1, 10), "s": F(1, 5)}
    assert model.solve(exact=True).throughput["on"] == F(1, 5)
    assert type(model.solve().throughput["on"]) is float


def test_with_rates_keeps_earlier_overrides_and_leaves_the_model_alone():
    model = parse(SWITCHES, s=5)
    assert model.with_rates(r=3).rates == {"r": 3, "s": 5}
    assert model.rates == {"r": 1, "s": 5}


def test_rates_with_awkward_names():
    text = "text = 1; self = 1; \u00b5 = 1; P = (a, text * self * \u00b5).P; P"
    model = parse(text, text=2, **{"\u03bc": 5}).with_rates(self=3)
    assert model.solve().throughput == {"a": 30}


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"nu": 1}, "no rate named 'nu'; its rates are lambda, mu"),
        ({"mu": "fast"}, "the rate mu is 'fast'"),
        ({"mu": math.nan}, "the rate mu is nan"),
        ({"mu": 0}, r"line 4, column 34: the rate of \(leave, mu\) is 0"),
        ({"mu": -sympy.Symbol("x", positive=True)}, "must be positive"),
    ],
)
def test_bad_overrides(rates, message):
    with pytest.raises(ModelError, match=message):
        parse(QUEUE, **rates)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exact": False}, "μ holds a symbol"),
        ({"exact": "yes"}, "exact is 'yes'"),
        ({"aggregate": "no"}, "aggregate is 'no'"),
        ({"max_states": 0}, "max_states is 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ModelError, match=message):
        parse(QUEUE, mu=mu).solve(**options)


def test_an_irrational_rate():
    model = parse("r = 1; P = (a, r).(b, 1).P; P", r=sympy.sqrt(2))
    assert model.solve().throughput["a"] == pytest.approx(2 - math.sqrt(2))
    assert sympy.simplify(model.solve(exact=True).throughput["a"]) == 2 - sympy.sqrt(2)


def test_a_formula_that_would_never_end_is_refused():
    text = "r0 = 1;" + "".join(f"r{i + 1} = r{i} * r{i};" for i in range(50))
    with pytest.raises(LimitError, match="more than 100 symbols"):
        parse(text + "P = (a, r50).P; P", r0=mu + 1)


def test_the_slower_symbol_is_a_min_only_where_it_is_undecided():
    model = parse("r = 1; s = 1; P = (a, r).(b, 1).P; Q = (a, s).Q; P <a> Q")
    assert model.with_rates(r=lam, s=2 * lam).solve().throughput["a"] == lam / (lam + 1)
    assert model.with_rates(r=lam + mu, s=mu).solve().throughput["a"] == mu / (mu + 1)
    formula = model.with_rates(r=lam, s=mu).solve().throughput["a"]
    assert formula.subs({lam: 2, mu: 3}) == formula.subs({lam: 5, mu: 2}) == F(2, 3)


def test_a_symbolic_passive_weight():
    text = "p = 0.5; P = (a, 1).P; Q = (a, p*T).(b, 1).Q + (a, (1 - p)*T).(c, 1).Q; P <a> Q"
    p = sympy.Symbol("p")
    assert parse(text, p=p).solve().throughput["b"] == p / 2


@pytest.mark.parametrize("aggregate", [True, False])
def test_populations_and_probabilities_of_an_array(aggregate):
    solution = parse(SWITCHES).solve(exact=True, aggregate=aggregate)
    assert solution.population == {"Off": 2, "On": 1}
    assert solution.probability("On") == 1 - F(2, 3) ** 3
    assert solution.probability(lambda n: n["On"] == 2) == F(6, 27)
    assert solution.probability(solution.states[0]) == F(8, 27)
    assert solution.probability([solution.states[0], lambda n: n["On"] == 3]) == F(9, 27)
    assert solution.probability(lambda n: n["On"] > 3) == 0


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("Q9", "'Q9', which the model never .* local states are Q0, Q1, Q2, Q3"),
        ("join", "'join' is an action"),
        (lambda n: n["Q9"] > 0, "no component is ever in 'Q9'"),
        (("Q0", "Q1"), r"a state such as \('Q0',\)"),
        (2, "the state is 2"),
    ],
)
def test_a_misspelt_state_is_an_error_and_not_zero(where, message):
    with pytest.raises(ModelError, match=message):
        parse(QUEUE).solve().probability(where)


@pytest.mark.parametrize(
    ("initial", "target", "mean"),
    [
        (None, "Q3", F(1, 2) + F(3, 2) + F(7, 2)),
        ("Q1", "Q0", F(7, 16)),  # the busy period
        (("Q3",), ["Q0", "Q1"], F(1, 4) + F(3, 8)),
        ("Q0", "Q0", 0),
        ("Q0", "leave", F(3, 4)),
        ("Q1", ["leave", "Q2"], F(1, 6)),
        ("join", "leave", F(1, 4)),
        ("leave", "leave", F(15, 28)),  # one over the throughput
        ("join", "join", F(15, 28)),
        (["Q2", "Q3"], "Q1", F(3, 8)),  # that set is entered only at Q2
    ],
)
def test_passage_times_of_the_queue(initial, target, mean):
    assert parse(QUEUE).passage_time(initial, target, exact=True).mean == mean
    assert parse(QUEUE).solve().passage_time(initial, target).mean == pytest.approx(mean)


def test_a_passage_between_actions_has_the_density_of_its_stages():
    passage = parse("P = (a, 9).(b, 1).(c, 2).P; P").passage_time("a", "c")
    assert passage.pdf(0.5) == pytest.approx(2 * (math.exp(-0.5) - math.exp(-1)))
    assert passage.cdf(0.5) == pytest.approx((1 - math.exp(-0.5)) ** 2)
    assert passage.percentile(25) == pytest.approx(math.log(2))


def test_a_passage_time_as_a_formula():
    model = parse(QUEUE, lambda_=lam, mu=mu)
    between = model.passage_time("leave", "leave").mean
    assert sympy.cancel(between * model.solve().throughput["leave"]) == 1


def test_a_self_loop_ends_a_passage():
    assert parse("P = (a, 4).P; P").passage_time("a", "a", exact=True).mean == F(1, 4)


def test_the_time_to_a_deadlock_needs_no_steady_state():
    model = parse("P = (a, 1).(b, 2).End; End = (c, 1).End; Q = (d, 1).Q; P <c, d> Q")
    assert model.passage_time(None, list(model.deadlocks()), exact=True).mean == F(3, 2)
    assert model.passage_time("a", "End", exact=True).mean == F(1, 2)


def test_a_target_action_that_may_never_happen():
    model = parse("S = (a, 1).E + (b, 3).E; E = (c, 1).E; S")
    assert model.passage_time(None, "a", exact=True).probability == F(1, 4)


@pytest.mark.parametrize(
    ("initial", "target", "message"),
    [
        ([], "Q0", "initial holds no state"),
        (None, lambda n: False, "the target holds no state"),
        (lambda n: True, "Q0", "never enters them from outside"),
    ],
)
def test_bad_passages(initial, target, message):
    with pytest.raises(ModelError, match=message):
        parse(QUEUE).passage_time(initial, target)


def test_tables():
    solution = parse(SWITCHES).solve(exact=True)
    assert solution.records()[1:3] == [
        {"action": "on", "throughput": 2, "process": None, "population": None},
        {"action": None, "throughput": None, "process": "Off", "population": 2},
    ]
    lines = [" ".join(line.split()) for line in str(solution).splitlines()]
    assert {"4 states", "on 2", "On 1", "{Off: 2, On: 1} 4/9"} <= set(lines)
    assert "probability" not in str(parse(SWITCHES.replace("3", "60")).solve())


def test_plots():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    solution = parse(SWITCHES).solve(exact=True)
    assert [bar.get_height() for bar in solution.plot_throughput().patches] == [2, 2]
    assert [bar.get_height() for bar in solution.plot_population().patches] == [2, 1]
    ax = parse("P = " + "(again, 1)." * 6 + "P; P").solve().plot_population()
    labels = {label.get_text() for label in ax.get_xticklabels()}
    assert len(labels) == 6 and max(map(len, labels)) < 30
    pyplot.close("all")


def test_models_and_solutions_can_be_pickled():
    model = pickle.loads(pickle.dumps(parse(SWITCHES, r="1/3")))
    solution = pickle.loads(pickle.dumps(model.solve(exact=True)))
    assert solution.throughput["on"] == F(2, 3)
    assert solution.passage_time(None, "on").mean == 1


def test_the_example(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pepa_queue.py"))
    lines = capsys.readouterr().out.splitlines()
    assert {"throughput: 28/15", "mean number: 11/15", "mean response time: 11/28"} <= set(lines)
    assert "loss probability = λ**3/((λ + μ)*(λ**2 + μ**2))" in lines
    assert lines[-1].startswith("from empty to full: mean 5.5, ")


def test_a_float_time_gives_floats_from_an_exact_solution():
    time = parse("P = (a, 4).P; P").solve(exact=True).passage_time("a", "a")
    assert time.cdf(1) == 1 - sympy.exp(-4)
    assert type(time.cdf(1.0)) is float
    assert time.cdf(1.0) == pytest.approx(1 - math.exp(-4))
    assert time.percentile(50) == pytest.approx(math.log(2) / 4)


def test_rewards_on_the_way_to_an_action_follow_the_states_of_the_model():
    solution = parse("P = (a, 1).Q; Q = (b, 2).R; R = (c, 3).P; P").solve(exact=True)
    time, rewards = solution.passage_time("a", "c"), {("P",): 100, ("Q",): 10, ("R",): 1}
    for form in rewards, rewards.__getitem__, [100, 10, 1]:
        assert time.reward(form) == F(16, 3)


def test_states_are_found_as_users_write_them():
    solution = parse("P = (a, 1).(b, 2).P; P").solve(exact=True)
    assert solution.probability("(b,2).P") == F(1, 3)
    assert solution.probabilities["P",] == F(2, 3)


def test_a_throughput_is_not_lost_with_a_state_too_rare_for_floats():
    model = parse("P = (a, 1e200).Q; Q = (b, 1e-200).P; P")
    with pytest.raises(ModelError, match="exact=True"):
        model.solve().records()
    assert float(model.solve(exact=True).throughput["a"] * 10**200) == 1
