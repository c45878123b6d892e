"""A linear system: the general solution of each long stretch, joined at its ends."""

from dataclasses import replace
from itertools import combinations

import sympy

from rulequeue.errors import LimitError, NoClosedFormError
from rulequeue.recurrences.algebra import N, lowest
from rulequeue.recurrences.normalizing import absorbing_terms, normalized
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import Region, shown
from rulequeue.recurrences.runs import Answer, Family, Run
from rulequeue.recurrences.stretches import general_solution
from rulequeue.recurrences.system import Stretch, System, no_closed_form, require
from rulequeue.recurrences.terms import collected

MOST_LISTED = 500
_SHORT = 8


def glued(system: System) -> Answer:
    try:
        return _glued(system, formulas=True)
    except (NoClosedFormError, ZeroDivisionError):
        if not any(_can_list(stretch.region) for stretch in system.stretches):
            raise
    return _glued(system, formulas=False)


def _can_list(region: Region) -> bool:
    return bool(region.length.is_Integer and region.length <= MOST_LISTED)


def _family(stretch: Stretch, formulas: bool) -> Family | None:
    """None for a stretch whose terms are better listed."""
    finite = all(s.region.last.is_finite for s in stretch.system.stretches)
    length = stretch.region.length
    if _can_list(stretch.region) and (not formulas or length <= (2 if finite else _SHORT)):
        return None
    family = general_solution(stretch)
    # Constraints come from letting the relations go on for ever.
    tied = family.constraints or (len(family.runs) > 1 and family.begin != stretch.region.first)
    if length.is_finite and (tied or stretch.system.order(stretch.region.last - family.begin) < 0):
        raise no_closed_form(
            f"{stretch} cannot be stepped through, and holds at more than {MOST_LISTED} indices "
            "or up to a symbolic bound"
        )
    return family


def _glued(system: System, formulas: bool) -> Answer:
    order, problem = system.order, system.problem
    equations, assumed = list(system.points), set(system.assumed)
    runs: dict[Expr, list[Run]] = {function: [] for function in problem.functions}
    mentioned: set[Expr] = set()
    for stretch in system.stretches:
        family = _family(stretch, formulas)
        listed = replace(stretch.region, last=family.begin - 1) if family else stretch.region
        if not _can_list(listed):
            raise LimitError(
                f"{stretch} is singular at index {shown(listed.last)}, so the terms up to there "
                f"must be listed, and the limit is {MOST_LISTED}"
            )
        equations += [x for index in listed.indices() for x in stretch.at(index)]
        if family:
            equations += family.constraints
            assumed.add(stretch.region.last + 1 - family.begin)
            for function, run in family.runs.items():
                runs[function].append(run)
                count = max(stretch.shifts[function][-1] + family.begin - run.first, 0)
                if len(family.runs) > 1 and not run.transformed:  # enough to name each constant
                    count += sum(map(len, stretch.shifts.values()))
                count = min(count, order(run.last - run.first + 1))
                mentioned |= {function(run.first + j) for j in range(count)}
                mentioned |= set(problem.terms(run.content))
    mentioned |= set(problem.terms(sympy.Tuple(*equations))) | absorbing_terms(system)
    for function, own in runs.items():
        for earlier, later in combinations(own, 2):
            if order(earlier.last - later.first) >= 0:
                mentioned |= set(map(function, Region(later.first, earlier.last).indices()))

    joints, loose = [], []
    for term in sorted(mentioned, key=lambda term: (order(term.args[0]), str(term))):
        (index,) = term.args
        covering = [r for r in runs[term.func] if order(r.first) <= order(index) <= order(r.last)]
        joints += [term - run.at(index) for run in covering]
        for run in covering:
            regular = run.first if (index - run.first).is_Integer else run.regular_from
            assumed |= {index - regular, run.last - index}
        loose += [] if covering else [term]
    elimination = system.elimination()
    for equation in equations + joints:
        require(elimination, equation)

    for function, own in runs.items():
        for place in range(1, len(own)):
            if order(own[place - 1].last - own[place].first) >= 0:
                own[place] = own[place].mapped(elimination.value).starting(own[place - 1].last + 1)
        own += [Run(t.args[0], t.args[0], t) for t in loose if t.func == function]
        own[:] = sorted(
            (run.mapped(elimination.value) for run in own), key=lambda r: order(r.first)
        )
    for run in (run for own in runs.values() for run in own):
        if any(total.has(N) for total in run.content.atoms(sympy.Sum)):
            raise no_closed_form(
                f"the solution is {shown(collected(run.content))}, which needs a sum"
            )
    answer = Answer(
        {function: tuple(own) for function, own in runs.items()},
        frozenset(gap for gap in assumed if gap.is_finite and gap.free_symbols),
    )
    if problem.counted:
        answer = normalized(answer, system, elimination)
    return replace(answer, runs={f: tuple(map(_tidy, own)) for f, own in answer.runs.items()})


def _tidy(run: Run) -> Run:
    return run.mapped(lowest if run.transformed else collected)
