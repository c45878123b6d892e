"""Recurrences with their first terms, which were computed by stepping in fractions."""

import json
from dataclasses import dataclass
from pathlib import Path

import sympy

n = sympy.Symbol("n")


@dataclass(frozen=True)
class Case:
    name: str
    equations: list
    unknowns: list
    parameters: dict
    closed: bool
    terms: dict
    total: object

    def mistakes(self, solution):
        """The terms that a solution gets wrong."""
        return [
            unknown.subs(n, index)
            for unknown, terms in self.terms.items()
            for index, value in terms.items()
            if not close(solution[unknown].subs(self.parameters).subs(n, index), value)
        ]


def close(found, expected):
    gap = sympy.sympify(found).doit().evalf(40) - sympy.sympify(expected).evalf(40)
    return bool(gap.is_finite and gap.is_number and abs(gap) <= 1e-25 * (1 + abs(expected)))


def _case(entry):
    names = {name: sympy.Function(name) for name in entry["unknowns"]}
    names |= {name: sympy.Symbol(name) for name in entry["parameters"]}

    def read(text):
        return sympy.sympify(text, names)

    equations = [
        (sympy.Eq(read(left), read(right)), read(when))
        if when
        else sympy.Eq(read(left), read(right))
        for left, right, when in entry["equations"]
    ]
    return Case(
        entry["name"],
        equations,
        [names[name](n) for name in entry["unknowns"]],
        {names[name]: read(value) for name, value in entry["parameters"].items()},
        entry["closed"],
        {
            names[name](n): {int(index): sympy.Rational(value) for index, value in terms.items()}
            for name, terms in entry["terms"].items()
        },
        read(entry["total"]) if "total" in entry else None,
    )


def cases():
    return [
        _case(entry) for entry in json.loads(Path(__file__).with_name("cases.json").read_text())
    ]
