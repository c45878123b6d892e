"""Each combinator against a value worked out on paper, and the models that have no answer."""

import gc
from fractions import Fraction as F
from math import comb, factorial

import pytest

from rulequeue import LimitError, ModelError
from rulequeue.pepa import derivation, parse
from rulequeue.pepa.semantics import Semantics

P = "P = (a, 1).(b, 2).P;\n"


def throughput(text, **options):
    return parse(text).solve(exact=True, **options).throughput


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Activities form a multiset, and self-loops count.
        ("P = (c, 1).P + (c, 5).P; P", {"c": 6}),
        ("P = (c, 1).P + (c, 1).P; P", {"c": 2}),
        ("A = B + B; B = (c, 1).A; A", {"c": 2}),
        # The smaller apparent rate sets the pace, and a shared action counts once.
        ("P = (a, 2).P; Q = (a, 5).Q; P <a> Q", {"a": 2}),
        ("P = (a, 2).P; Q = (a, 5).Q; (P || P) <a> Q", {"a": 4}),
        ("P = (a, 2).P; Q = (a, 5).Q; P[3] <a> Q", {"a": 5}),
        ("P = (a, 2).P; P[3][a]", {"a": 2}),
        ("P = (a, 1).P + (b, 2).P; Q = (c, 3).Q; P <a> Q", {"b": 2, "c": 3}),
        # A passive partner shares the active rate by weight.
        (
            "P = (a, 6).P; Q = (a, 2*infty).(b, 1).Q + (a, T).(c, 1).Q; P <a> Q",
            {"a": F(6, 7), "b": F(4, 7), "c": F(2, 7)},
        ),
        # Passive with passive has the smaller weight: X gets 2 / (2 + 1) of a.
        (
            "X = (a, 2*T).X; Y = (a, 9*T).Y; Z = (a, T).(b, 1).Z; S = (a, 3).S;"
            "((X <a> Y) || Z) <a> S",
            {"a": 3, "b": F(1, 2)},
        ),
        # Hiding keeps the rate, and takes the action out of outer cooperation.
        ("P = (a, 2).P; Q = (a, 5).Q + (b, 1).Q; P/<a> <a> Q", {"tau": 2, "b": 1}),
        ("P = (a, 2).P; Q = (a, 5).Q; P/<a> <*> Q", {"tau": 2, "a": 5}),
        ("P = (tau, 2).P; P <*> P", {"tau": 4}),
        ("P = (a, 1).P/<a>; P", {"a": 0, "tau": 1}),
        # A mixture of active and passive is harmless where no apparent rate is needed.
        ("P = (a, 1).P + (a, T).P; Q = (b, 1).Q; P <a> Q", {"b": 1}),
        (P + "Start = (go, 1).(P || P); Start", {"go": 0, "a": F(4, 3), "b": F(4, 3)}),
    ],
)
@pytest.mark.parametrize("aggregate", [True, False])
def test_combinators(text, expected, aggregate):
    assert throughput(text, aggregate=aggregate) == expected


def test_there_is_one_rule_per_combinator():
    kinds = [rule.patterns[0].kind.__name__ for rule in Semantics.moves.rules]
    assert sorted(kinds) == ["Choice", "Constant", "Cooperation", "Hiding", "Lumped", "Prefix"]


def test_a_named_composition_is_no_state_of_its_own():
    solution = parse(P + "Pair = P || P; System = Pair; System").solve()
    assert solution.state_count == 4
    assert solution.states[0] == ("P", "P")


def test_identical_unnamed_derivatives_are_one_state():
    assert parse("P = (a, 1).(c, 2).P + (b, 1).(c, 2.0).P; P").solve().state_count == 2


def test_states_that_differ_only_in_their_cooperation_have_different_names():
    chain = parse(P + "S = (go, 1).(P || P) + (go, 1).(P <a> P) + (go, 1).P[2]; S").chain()
    assert len(set(chain.states)) == 1 + 4 + 4 + 3
    assert chain.states[1:4] == (("P <> P",), ("P <a> P",), ("{P: 2}",))


@pytest.mark.parametrize("machines", [1, 2, 40])
def test_machine_repair(machines):
    text = "n = 1; Up = (fail, 1).Down; Down = (fix, T).Up; Fitter = (fix, 7).Fitter;"
    solution = parse(text + "Up[n] <fix> Fitter", n=machines).solve(exact=True)
    weights = [F(factorial(machines), factorial(machines - k) * 7**k) for k in range(machines + 1)]
    assert solution.state_count == machines + 1
    assert solution.probabilities.tolist() == [w / sum(weights) for w in weights]


def test_copies_in_step_choose_their_results_binomially():
    model = parse("P = (a, 1).L + (a, 3).R; L = (b, 1).P; R = (b, 1).P; P[6][a, b]")
    solution = model.solve(exact=True)
    for k in range(7):
        share = solution.probability(lambda n, k=k: n["P"] == 0 and n["L"] == k)
        assert share == F(4, 5) * comb(6, k) * F(1, 4) ** k * F(3, 4) ** (6 - k)


def test_a_large_array_has_few_states():
    solution = parse(P + "P[1500]").solve()
    assert solution.state_count == 1501
    assert solution.population["P"] == pytest.approx(1000, rel=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P = (a, 1).Q;\nQ = (b, T).P; P", "line 2, column 6: .* b is passive .* in the state Q;"),
        ("P = (a, T).P; P <a> P", "activity a is passive and has no active partner"),
        ("P = (a, T).P; Q = (a, 1).Q; P/<a> <a> Q", "activity a is passive and is hidden"),
        ("P = (a, T).P; Q = (a, 1).Q; (P || Q) <a> Q", "but P <> Q can also do a at an active"),
        ("P = (a, T).P + (a, 1).P; P[2][a]", "but P can also do a at an active"),
    ],
)
def test_passive_activities_need_a_rate(text, message):
    with pytest.raises(ModelError, match=message):
        parse(text).solve()


def test_a_deadlock_is_reported_with_a_shortest_way_to_it():
    model = parse(
        "P = (slow, 1).(slower, 1).P1 + (quick, 1).P1; P1 = (x, 1).P2; P2 = (y, 1).P;"
        "Q = (x, T).Q1; Q1 = (z, 1).Q; P <x, y, z> Q"
    )
    assert model.deadlocks() == (("P2", "Q1"),)
    with pytest.raises(ModelError, match=r"1 of its 4 states: P2 \| Q1\. .* by quick, x\."):
        model.solve()


def test_a_deadlock_at_the_start():
    with pytest.raises(ModelError, match="the one it starts in"):
        parse("P = (a, 1).P; Q = (b, 1).Q; P <a, b> Q").solve()


def test_closed_classes_are_listed_and_the_chain_gives_the_limit():
    model = parse("S = (l, 1).L + (r, 3).R; L = (a, 1).L; R = (b, 1).R2; R2 = (c, 1).R; S")
    assert model.deadlocks() == ()
    with pytest.raises(ModelError, match=r"2 closed classes .*\[L\]; \[R; R2\]"):
        model.solve()
    limit = model.chain(exact=True).steady_state(initial=("S",))
    assert limit.tolist() == [0, F(1, 4), F(3, 8), F(3, 8)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("P = (a, 1).(P || P); P", {}, "line 1, column 13: a process recurses"),
        ("P = (a, 1).Q[2]; Q = (b, 1).P; P", {}, "a process recurses"),
        (P + "P[1e9]", {}, "more than 1,000,000 states"),
        (P + "P[40]", {"aggregate": False}, "more than 1,000,000 states"),
        (P + "P[1e9]", {"aggregate": False}, "1,000 separate components"),
        (P + "P[1e30]", {}, r"1e\+15 copies"),
        (P + "P[9] <a, b> P[9]", {"max_states": 9}, "more than 9 states"),
        ("P = (a, 1).P + (a, 1).(b, 1).P; P[1e8][a]", {}, "each choose a result"),
        (
            "P = (a, 1).P + (a, 1).(b, 1).P; P[30][a]",
            {"aggregate": False, "max_states": 1000},
            "more than 1,000 states",
        ),
    ],
)
def test_limits_of_the_state_space(text, options, message):
    with pytest.raises(LimitError, match=message):
        parse(text).solve(**options)


def test_wide_states_are_refused_by_their_memory(monkeypatch):
    monkeypatch.setattr(derivation, "_BYTES_PER_STATE", 1)
    with pytest.raises(LimitError, match=r"take more than 0\.001 GB"):
        parse(P + "P[200] <a, b> P[2]").solve(aggregate=False)


def test_clearing_the_memo_on_the_way_changes_nothing(monkeypatch):
    monkeypatch.setattr(derivation, "_MEMO_SIZE", 1)
    assert throughput(P + "P <> P <a> P")["a"] == F(68, 103)


def test_recursion_through_a_cooperation_is_harmless_if_unused():
    assert throughput("P = (a, 1).P; Q = (a, 1).(Q || Q); P") == {"a": 1}


@pytest.mark.parametrize(
    "text",
    [
        "P = (a, 1e400).P; P",
        "P = (a, 1e-400).P; P",
        "P = (a, 1e308).P; P[9]",
        "P = (a, 1e-300).P; Q = (a, 1e-300*T).Q + (a, T).R; R = (b, 1).Q; P <a> Q",
    ],
)
def test_rates_outside_floats_are_refused_and_solved_exactly(text):
    with pytest.raises(ModelError, match="outside the range of floats; solve with exact=True"):
        parse(text).solve()
    assert throughput(text)["a"] > 0


def test_a_solution_does_not_keep_the_memo_alive():
    solution = parse(P + "P || P").solve()
    gc.collect()
    assert solution.state_count == 4
    assert not any(type(found) is Semantics for found in gc.get_objects())


@pytest.mark.parametrize("system", ["S = P[1]; S", "S = P[1][a]; U = S; U"])
def test_a_name_for_an_array_of_one(system):
    assert throughput(P + system) == {"a": F(2, 3), "b": F(2, 3)}


@pytest.mark.parametrize("clients", ["P[40]", "(P <> P)[20]", "(P[40] <a, b> S)"])
def test_clients_of_a_server_are_refused_without_exploring_them_all(clients, monkeypatch):
    monkeypatch.setattr(derivation, "_WORTH_A_SECOND_BOUND", 2)
    monkeypatch.setattr(derivation, "_BYTES_PER_STATE", 1)  # exploring would meet another limit
    model = parse(P + f"S = (a, T).(rest, 1).S + (b, T).S; {clients} <a, b> S")
    with pytest.raises(LimitError, match="more than 1,000,000 states"):
        model.solve(aggregate=False)


@pytest.mark.parametrize("aggregate", [True, False])
def test_the_results_of_a_blocked_action_are_not_states(aggregate):
    text = "P = (a, 1).P + (a, 1).Q; Q = (b, 1).P; R = (c, 3).R; P[3][a] <a> R"
    assert throughput(text, max_states=1, aggregate=aggregate) == {"c": 3}
