"""`rsolve` beside SymPy's, on the catalogue of recurrences that the tests use."""

import statistics
import time

import sympy
from sympy.core.cache import clear_cache

from benchmarks.harness import Row, costs_at_most, within
from rulequeue import LimitError, NoClosedFormError, rsolve
from rulequeue.recurrences.deadline import within as time_limited
from tests.recurrences.catalogue import cases, n

PATIENCE = 3  # seconds that SymPy gets for a case


def ours(case):
    try:
        return rsolve(case.equations, case.unknowns, n)
    except NoClosedFormError:
        return None


def theirs(case):
    """SymPy takes one relation, without its condition, and start values."""
    equations = [item[0] if isinstance(item, tuple) else item for item in case.equations]
    relations = [e.lhs - e.rhs for e in equations if e.has(n)]
    starts = {e.lhs: e.rhs for e in equations if not e.has(n)}
    if len(relations) > 1 or not all(term.is_Function for term in starts):
        return None
    try:
        found = time_limited(PATIENCE, lambda: sympy.rsolve(relations[0], case.unknowns[0], starts))
    except (LimitError, ValueError, TypeError, AttributeError, NotImplementedError, KeyError):
        return None
    return None if found is None else {case.unknowns[0]: found}


def timed(solve, case):
    """The solution, and the best time of three with SymPy's cache empty."""
    best = float("inf")
    for _ in range(3):
        clear_cache()
        start = time.perf_counter()
        solution = solve(case)
        best = min(best, time.perf_counter() - start)
        if solution is None or best > 1:
            break
    return solution, best


def run():
    catalogue = cases()
    times, right, wrong = {ours: {}, theirs: {}}, {ours: [], theirs: []}, {ours: 0, theirs: 0}
    for case in catalogue:
        for solve in (ours, theirs):
            solution, times[solve][case.name] = timed(solve, case)
            if solution is not None and case.mistakes(solution):
                wrong[solve] += 1
            elif solution is not None:
                right[solve].append(case.name)

    closed = sum(case.closed for case in catalogue)
    yield Row(
        f"Solved, of {closed} recurrences with a closed form",
        f"{len(right[ours])} (SymPy: {len(right[theirs])})",
        "at least 38",
        len(right[ours]) >= 38,
    )
    yield Row(
        f"Wrong answers, of {len(catalogue)} recurrences",
        f"{wrong[ours]} (SymPy: {wrong[theirs]})",
        "none",
        wrong[ours] == 0,
    )
    slowest = max(times[ours], key=times[ours].get)
    yield within(f"The slowest case ({slowest})", times[ours][slowest], 10)
    medians = [statistics.median(times[solve][name] for name in right[theirs]) for solve in times]
    yield costs_at_most("Median over the cases that SymPy solves, against SymPy", *medians, 1)
