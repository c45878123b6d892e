import pytest
from sympy import I

from rulequeue import NoClosedFormError, rsolve
from tests.recurrences.catalogue import cases, close, n

SOLVABLE = [case for case in cases() if case.closed]
UNSOLVABLE = [case for case in cases() if not case.closed]


@pytest.mark.parametrize("case", SOLVABLE, ids=lambda case: case.name)
def test_closed_form_gives_the_known_terms(case):
    solution = rsolve(case.equations, case.unknowns, n)
    assert case.mistakes(solution) == []
    assert not any(formula.has(I) for formula in solution.values())
    assert solution.conditions.subs(case.parameters)
    if case.total is not None:
        assert close(solution.total().subs(case.parameters), case.total.subs(case.parameters))


@pytest.mark.parametrize("case", UNSOLVABLE, ids=lambda case: case.name)
def test_no_closed_form_says_how_to_get_terms(case):
    with pytest.raises(NoClosedFormError, match="To get terms instead"):
        rsolve(case.equations, case.unknowns, n)
