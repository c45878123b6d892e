"""Models as other tools' users saved them, against an independent solver's results."""

import json
from fractions import Fraction

import pytest

from rulequeue import ModelError
from rulequeue.pepa import parse

REFUSALS = {
    "active and passive mixed for a": "activity a is passive, but .* also do a at an active rate",
    "passive action left unsynchronised: a": "activity a is passive and has no active partner",
    "undefined rate r": "the rate r is not defined",
    "undefined process Q1": "the process Q1 is not defined",
}


@pytest.fixture(params=range(26))
def case(request, corpus):
    expected = json.loads((corpus / "pepa" / "expected.json").read_text())
    assert len(expected) == len(list((corpus / "pepa").glob("*.pepa"))) == 26
    name = sorted(expected)[request.param]
    return (corpus / "pepa" / name).read_bytes().decode(), expected[name]


def test_file(case):
    text, expected = case
    if expected["status"] == "ill_formed":
        reason = REFUSALS[expected["reason"]]
        with pytest.raises(ModelError, match=rf"^line \d+, column \d+: .*{reason}"):
            parse(text).solve()
    elif expected["status"] == "ok":
        check_solution(parse(text), expected)
    else:
        check_no_steady_state(parse(text), expected)


def check_solution(model, expected):
    counts = {False: expected["states"]}
    if "states_aggregated" in expected:
        counts[True] = expected["states_aggregated"]
    for aggregate, count in counts.items():
        solution = model.solve(aggregate=aggregate)
        assert solution.state_count == count
        assert solution.throughput == pytest.approx(expected["throughput"], rel=1e-9, abs=0)
    if "throughput_exact" in expected:
        exact = {action: Fraction(x) for action, x in expected["throughput_exact"].items()}
        assert model.solve(exact=True).throughput == exact


def check_no_steady_state(model, expected):
    chain = model.chain()
    assert len(chain.states) == expected["states"]
    assert len(chain.closed_classes) == expected["closed_classes"]
    assert len(model.deadlocks()) == expected.get("deadlock_states", 0)
    word = "deadlocks" if expected["status"] == "deadlock" else "closed classes"
    with pytest.raises(ModelError, match=word) as caught:
        model.solve()
    for members in chain.closed_classes:
        assert all(" | ".join(state) in str(caught.value) for state in members)
