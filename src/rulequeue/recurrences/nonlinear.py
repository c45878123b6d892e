"""Relations that become linear after a change of sequence or of index."""

from dataclasses import dataclass, replace

import sympy

from rulequeue.recurrences import logarithms
from rulequeue.recurrences.algebra import ONE, ZERO, N, compact, fraction_in, is_rational_in, lowest
from rulequeue.recurrences.gluing import glued
from rulequeue.recurrences.numeric import Expr
from rulequeue.recurrences.regions import Region
from rulequeue.recurrences.runs import Answer, Run
from rulequeue.recurrences.system import Problem, Stretch, System, no_closed_form, require

_MOST_EARLY = 64
_U, _V = sympy.Function("u*"), sympy.Function("v*")


@dataclass(frozen=True)
class Step:
    """One sequence with `function(N) = right` from `first` on, and the terms before that."""

    stretch: Stretch
    function: Expr
    right: Expr
    first: Expr

    @property
    def terms(self) -> list[Expr]:
        return self.stretch.system.problem.terms(self.right)

    def early(self, lowest_index: Expr) -> dict[Expr, Expr]:
        """The value at each index before `first`, from this one or the lowest given."""
        system = self.stretch.system
        elimination, given = system.elimination(), list(system.points)
        for stretch in system.stretches[:-1]:
            given += [x for index in stretch.region.indices() for x in stretch.at(index)]
        for expression in given:
            known = {term: elimination.value(term) for term in system.problem.terms(expression)}
            known = {term: x for term, x in known.items() if not system.problem.terms(x)}
            require(elimination, expression.xreplace(known))  # linear, perhaps, only now
        indices = [term.args[0] for term in system.problem.terms(sympy.Tuple(*given))]
        region = Region(min([lowest_index, *indices]), self.first - 1)
        return {index: elimination.value(self.function(index)) for index in region.indices()}

    def answer(self, early: dict[Expr, Expr], first: Expr, formula: Expr) -> Answer:
        runs = [Run(index, index, value) for index, value in early.items() if index < first]
        return Answer({self.function: (*runs, Run(first, self.stretch.region.last, formula))})


def step_of(system: System) -> Step | None:
    """The last relation solved for its highest term, if it is nonlinear and the rest is short."""
    if len(system.problem.functions) > 1 or system.problem.counted or not system.stretches:
        return None
    *head, stretch = system.stretches
    lengths = sum((s.region.length for s in head), ZERO)
    if stretch.is_linear or len(stretch.expressions) > 1 or stretch.region.first.free_symbols:
        return None
    shifts = [t.args[0] - N for t in stretch.terms if (t.args[0] - N).is_Integer]
    if not shifts or not lengths.is_Integer or lengths > _MOST_EARLY:
        return None
    (function,), expression = system.problem.functions, stretch.expressions[0]
    expression, unknown = expression.xreplace({N: N - max(shifts)}), sympy.Dummy()
    expression = expression.xreplace({function(N): unknown})
    if not is_rational_in(expression, unknown) or len(fraction_in(expression, unknown)[0]) != 2:
        return None
    rest, scale = fraction_in(expression, unknown)[0]
    moved = replace(stretch, region=replace(stretch.region, last=stretch.region.last + max(shifts)))
    return Step(moved, function, compact(-rest / scale), stretch.region.first + max(shifts))


def _solved(step: Step, points: list[Expr], relations: list[Expr], first: Expr) -> list[Expr]:
    """The formulas of a linear system in u, or u and v, whose relations hold from `first` on."""
    problem = Problem((), (_U, _V)[: len(relations)])
    region = Region(first, sympy.oo)
    system = System(
        problem, tuple(points), tuple((x, region) for x in relations), step.stretch.system.order
    )
    tails = [own[-1] for own in glued(system).runs.values()]
    if any(run.regular_from > first for run in tails):
        raise no_closed_form(f"{step.stretch} is singular at some index")
    return [run.formula for run in tails]


def is_fractional(step: Step) -> bool:
    previous = step.function(N - 1)
    x = sympy.Dummy()
    right = step.right.xreplace({previous: x})
    if step.terms != [previous] or not is_rational_in(right, x):
        return False
    return max(map(len, fraction_in(right, x))) == 2


def by_quotient(step: Step) -> Answer:
    """a(n) = (α a(n-1) + β) / (γ a(n-1) + δ) is u/v, where (u, v) steps by that matrix."""
    x, start = sympy.Dummy(), step.first - 1
    top, bottom = fraction_in(step.right.xreplace({step.function(N - 1): x}), x)
    early = step.early(start)
    relations = [
        part(N) - sympy.Add(*(c * f(N - 1) for c, f in zip(side, (_V, _U), strict=False)))
        for part, side in ((_U, top), (_V, bottom))
    ]
    u, v = _solved(step, [_U(start) - early[start], _V(start) - 1], relations, step.first)
    return step.answer(early, step.first, min(u / v, compact(u / v), key=sympy.count_ops))


def _exponents(step: Step) -> tuple[Expr, dict[Expr, Expr]]:
    scale, product = step.right.as_independent(step.function, as_Add=False)
    return scale, dict(product.as_powers_dict())


def is_product(step: Step) -> bool:
    scale, powers = _exponents(step)
    return not scale.has(N) and all(
        term in step.terms and (term.args[0] - N).is_Integer and power.is_Rational
        for term, power in powers.items()
    )


def by_logarithm(step: Step) -> Answer:
    """In a(n) = c a(n-1)^p a(n-2)^q, the powers of c and of each start value are linear."""
    scale, powers = _exponents(step)
    start = step.first + min(term.args[0] - N for term in powers)
    early, starts = step.early(start), Region(start, step.first - 1).indices()
    relation = _U(N) - sympy.Add(*(power * _U(*term.args) for term, power in powers.items()))
    formula = ONE
    for source, base in [(None, scale), *((index, early[index]) for index in starts)]:
        if base != 1:
            points = [_U(index) - int(index == source) for index in starts]
            (power,) = _solved(step, points, [relation - int(source is None)], step.first)
            formula *= base**power
    return step.answer(early, step.first, formula)


def _divisor(step: Step) -> Expr:
    """The b of a(floor(n/b)) or a(ceiling(n/b)), if that is the one term; else None."""
    index = step.terms[0].args[0] if len(step.terms) == 1 else ZERO
    if not isinstance(index, sympy.floor | sympy.ceiling):
        return None
    divisor = N / index.args[0]
    return divisor if divisor.is_Integer and divisor > 1 else None


def is_divided(step: Step) -> bool:
    if _divisor(step) is None or step.first < (1 if step.right.has(sympy.floor) else 2):
        return False
    x = sympy.Dummy()
    right = step.right.xreplace({step.terms[0]: x})
    return not right.has(N) and is_rational_in(right, x) and not lowest(right.diff(x)).has(x)


def by_levels(step: Step) -> Answer:
    """a(n) = α a(n // b) + β depends on n through the divisions that lead to a base case."""
    divisor, (term,) = _divisor(step), step.terms
    rounded = term.args[0].func
    unit = step.first if rounded is sympy.floor else step.first - 1
    whole = sympy.multiplicity(divisor, unit)
    exactly = logarithms.floor if rounded is sympy.floor else logarithms.ceiling
    levels = exactly(sympy.log(N / (unit / divisor**whole), divisor)) - whole
    levels += int(rounded is sympy.floor)
    start = rounded(step.first / divisor)
    early, base = step.early(start), sympy.Dummy()
    relation = _U(N) - step.right.xreplace({term: _U(N - 1)})
    (formula,) = _solved(step, [_U(0) - base], [relation], ONE)
    reached = {index: value for index, value in early.items() if index >= start}
    *others, (_, last) = reached.items()
    landing = rounded(N / divisor**levels)
    cases = [(value, sympy.Eq(landing, index)) for index, value in others if value != last]
    if not cases:
        formula = sympy.expand_mul(formula.xreplace({base: last}))
    formula = formula.xreplace({N: levels, base: sympy.Piecewise(*cases, (last, True))})
    return step.answer(early, step.first, formula)
