import pickle
import threading

import numpy as np
import pytest
import sympy
from sympy import Eq, Rational, cos, factorial, harmonic, pi, sin, sqrt

from rulequeue import LimitError, ModelError, NoClosedFormError, rsolve
from rulequeue.recurrences import solver
from rulequeue.recurrences.runs import Answer, Run
from tests.recurrences.catalogue import close, n

a, b, g = sympy.symbols("a b g", cls=sympy.Function)
m, r, w, x = sympy.symbols("m r w x")


def solve(*equations, **options):
    return rsolve(equations, a(n), n, **options)[a(n)]


@pytest.mark.parametrize(
    ("right", "starts"),
    [
        (a(n) + sympy.KroneckerDelta(n, 3), [0]),
        (a(n) + abs(n - 3), [0]),
        (a(n) + n % 3, [0]),
        (a(n) + n // 2, [0]),
        (a(n) * sympy.Min(n + 1, 4), [1]),
        (a(n) * (-1) ** n + 1, [0]),
        (sympy.I * a(n) + 1, [0]),
        (2 * a(n) + n * cos(2 * pi * n / 5), [0]),
        (sqrt(2) * a(n + 1) - a(n) + sin(pi * n / 4), [0, 1]),
        (sympy.E * a(n) + sympy.exp(n), [0]),
        (2 * a(n) + sympy.fibonacci(n), [0]),
        (-a(n), [1, 2, 3, 4]),
        ((n - 3) * a(n) + n - 4, [1]),
        ((n * n + 1) * a(n), [1]),
        ((10 - n) * a(n) / (n + 1), [1]),
        (2**n * a(n), [1]),
        ((n + 2) * a(n), [1, 1]),
        (a(n) + 1 / (2 * n + 1), [1]),
        (a(n) + harmonic(n) ** 2, [0]),
        (a(n) + n * factorial(n), [0]),
        (a(n) + n * harmonic(n) + (n + 1) ** -2, [1]),
        ((2 * n + 3) * a(n + 1) - (n + 1) ** 2 * a(n), [0, 1]),
        ((n + 2) * a(n + 1) + (n + 1) * (n + 2) * a(n), [1, 1]),
        (1 + 1 / a(n), [1]),
        (a(n) * a(n + 1), [2, 3]),
    ],
    ids=str,
)
def test_against_stepping(right, starts):
    found = solve(Eq(a(n + len(starts)), right), *(Eq(a(j), v) for j, v in enumerate(starts)))
    terms = {a(j): sympy.Integer(v) for j, v in enumerate(starts)}
    for index in range(14):
        terms[a(index + len(starts))] = sympy.expand(right.subs(n, index).xreplace(terms))
        assert close(found.subs(n, index), terms[a(index)])
    assert found.has(sympy.I) == (right.has(sympy.I) or found.has(sympy.Abs))


def test_open_start_values_stay():
    assert solve(Eq(a(n + 1), 2 * a(n))) == 2**n * a(0)
    found = solve(Eq(a(n + 2), x * a(n + 1) + r * a(n)))
    assert close(found.subs({a(0): 0, a(1): 1, x: 1, r: 1}).subs(n, 10), 55)


def test_special_values_get_a_branch_or_a_condition():
    assert solve(Eq(a(n + 1), r * a(n) + 1), Eq(a(0), 0)).subs(r, 1) == n
    assert solve(Eq(a(n + 1), r * a(n) / (1 + a(n))), Eq(a(0), 1)).subs(r, 1) == 1 / (n + 1)
    solution = rsolve([Eq(a(n + 1), 1 - r * a(n)), Eq(a(0), 0)], a(n), n)
    assert solution.conditions == sympy.Ne(r + 1, 0)


def test_duration_of_the_gamblers_ruin():
    step = Eq(a(n), w * a(n + 1) + (1 - w) * a(n - 1) + 1)
    found = solve((step, (n > 0) & (n < m)), Eq(a(0), 0), Eq(a(m), 0))
    assert found.subs(w, Rational(1, 2)) == n * (m - n)
    assert found.subs({w: Rational(1, 3), m: 3, n: 1}) == Rational(12, 7)


def test_distant_boundaries():
    far = 10**9
    ends = Eq(a(0), 0), Eq(a(far), 1)
    assert solve(Eq(2 * a(n), a(n + 1) + a(n - 1)), *ends) == n / far
    with pytest.raises(LimitError, match="symbol"):
        solve(Eq(3 * a(n), 2 * a(n + 1) + a(n - 1)), *ends)
    assert solve(Eq(2 * a(n), a(n + 1) + a(n - 1)), Eq(a(-m), 0), Eq(a(m), 1)) == (m + n) / (2 * m)


def test_bounds_out_of_order_give_no_number():
    found = solve(
        (Eq(a(n), a(n - 1) + 1), (n > 0) & (n <= m)),
        (Eq(a(n), 2 * a(n - 1)), (n > m) & (n <= x)),
        (Eq(a(n), a(n - 1)), n > x),
        Eq(a(0), 0),
    )
    assert found.subs({m: 3, x: 5, n: 9}) == 12
    assert found.subs({m: 5, x: 3, n: 9}) is sympy.nan


def test_where_equations_hold():
    otherwise = solve((Eq(a(n), a(n - 1) + 1), n < 5), (Eq(a(n), 2 * a(n - 1)), True), Eq(a(0), 0))
    assert [otherwise.subs(n, j) for j in range(7)] == [0, 1, 2, 3, 4, 8, 16]
    padded = solve((Eq(a(n), 0), n < 0), (Eq(a(n), a(n - 1) + a(n - 2)), n > 0), Eq(a(0), 1))
    assert padded.subs(n, -4) == 0
    assert solve(Eq(a(n + 1), 0), Eq(a(0), 7)).subs(n, 0) == 7
    doubled = solve(Eq(a(2 * n + 2), a(2 * n + 1) + 1), Eq(a(2 * n + 1), 2 * a(2 * n)), Eq(a(0), 1))
    assert [doubled.subs(n, j) for j in range(6)] == [1, 2, 3, 6, 7, 14]


def test_an_index_declared_positive_keeps_term_zero():
    k = sympy.Symbol("k", integer=True, positive=True)
    found = rsolve([Eq(a(0), 5), Eq(a(1), 1), (Eq(a(k), 2 * a(k - 1)), k > 1)], a(k), k)[a(k)]
    assert [found.subs(k, j) for j in range(3)] == [5, 1, 2]


@pytest.mark.parametrize("base", [2, 4, 10])
def test_digits_are_counted_exactly(base):
    found = solve((Eq(a(n), a(n // base) + 1), n > 0), Eq(a(0), 0))
    assert [found.subs(n, base**30 + j) for j in (-1, 0, 1)] == [30, 31, 31]


def test_coupled_with_variable_coefficients():
    starts = [Eq(a(0), 1), Eq(b(0), 0)]
    driven = [Eq(a(n + 1), (n + 1) * a(n)), Eq(b(n + 1), b(n) + n * a(n))]
    assert rsolve(driven + starts, [a, b], n) == {a(n): factorial(n), b(n): factorial(n) - 1}
    swapped = rsolve([a(n + 1) - (n + 1) * b(n), b(n + 1) - (n + 1) * a(n), *starts], [a, b], n)
    assert [swapped[b(n)].subs(n, j) for j in range(6)] == [0, 1, 0, 6, 0, 120]


def test_floats_give_floats_unless_exact():
    equations = Eq(a(n + 1), np.float64(0.9) * a(n) + 0.1), Eq(a(0), 0)
    assert solve(*equations) == 1.0 - 0.9**n
    assert solve(*equations, exact=True) == 1 - Rational(9, 10) ** n
    third = solve(Eq(a(n + 3), a(n + 1) + a(n)), *(Eq(a(j), 1) for j in range(3)), exact=False)
    assert not third.has(sympy.I, sympy.RootSum)
    assert float(third.subs(n, 20)) == pytest.approx(200)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ([Eq(a(n + 1), 2 * a(n)), Eq(a(0), 1), Eq(a(3), 9)], "inconsistent"),
        ([Eq(a(n + 1), 2 * a(n)), Eq(a(n + 1), 3 * a(n)), Eq(a(0), 1)], "inconsistent"),
        ([Eq((n - 3) * a(n + 1), a(n)), Eq(a(0), 1)], "inconsistent"),
        ([Eq(a(n + 1), a(n) ** 2), Eq(a(0), 2), Eq(a(2), 5)], "inconsistent"),
        ([Eq(a(n + 1), a(n) / n)], "divides by zero at index 0"),
        ([a(n + 1) == a(n)], "write Eq"),
        ([(Eq(a(n + 1), a(n)), n == 0)], r"write Eq\(n, 0\)"),
        ([(Eq(a(n + 1), a(n)), r < w)], "not a range of indices"),
        (["a(n+1) = a(n)"], "must be Eq"),
        ([Eq(a(n + 1), a(n)), Eq(a(Rational(1, 2)), 1)], "whole index"),
        ([Eq(a(n + 1), a(n)), Eq(a(0), sympy.oo)], "finite"),
        ([Eq(g(n + 1), g(n))], "no equation mentions"),
        ([], "at least one"),
    ],
)
def test_bad_equations(equations, message):
    with pytest.raises(ModelError, match=message):
        solve(*equations)


@pytest.mark.parametrize(
    "equation",
    [
        Eq(a(n + 1), 4 * a(n) * (1 - a(n))),
        Eq(a(n + 1), a(n) + g(n)),
        Eq(a(n + m), a(n)),
        (Eq(a(n), 2 * a(n // 2) + n), n > 1),
    ],
)
def test_no_closed_form(equation):
    with pytest.raises(NoClosedFormError, match="To get terms"):
        solve(equation, Eq(a(1), x))


def test_a_wrong_formula_is_never_returned(monkeypatch):
    wrong = Answer({a: (Run(sympy.S.Zero, sympy.oo, sympy.S.One),)})
    monkeypatch.setattr(solver, "solved", lambda system: wrong)
    with pytest.raises(NoClosedFormError, match="fails"):
        solve(Eq(a(n + 1), a(n) + Rational(1, 10**30)), Eq(a(0), 1))


def test_the_time_limit_ends_endless_work_in_any_thread(monkeypatch):
    def endless(system):
        while True:
            pass

    def work():
        with pytest.raises(LimitError, match="time_limit"):
            solve(Eq(a(n + 1), a(n)), time_limit=0.05)
        stopped.append(True)

    monkeypatch.setattr(solver, "solved", endless)
    stopped = []
    work()
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert len(stopped) == 2


def test_a_solution_pickles_and_gives_records():
    solution = rsolve([Eq(a(n + 1), a(n) / 2), Eq(a(0), 1)], a(n), n)
    assert pickle.loads(pickle.dumps(solution)).total() == 2
    assert solution.records() == [{"term": a(n), "closed_form": Rational(1, 2) ** n}]
