"""Tables as LaTeX `tabular` environments, which need no package."""

import re
from collections.abc import Sequence
from typing import Any

from rulequeue.arithmetic import is_sympy
from rulequeue.display.cells import cell_text, is_number, with_digits_as_symbols

_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu µmu νnu "
    "ξxi πpi ρrho σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi "
    "ΠPi ΣSigma ΦPhi ΨPsi ΩOmega ≈approx ≤leq ≥geq ≠neq ∞infty →rightarrow"
)
_ESCAPES = str.maketrans(
    {
        **{c: "\\" + c for c in "&%$#_{}"},
        # After the `\\` that ends a row, `[` and `*` would be read as its options.
        **{c: "{" + c + "}" for c in "[]*"},
        **{word[0]: f"$\\{word[1:]}$" for word in _GREEK.split()},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)
_SAFE_NAME = re.compile(r"[A-Za-z0-9]+(_[A-Za-z0-9]+)*")


def tabular(title: str, columns: list[Any], body: list[list[Any]], right: Sequence[bool]) -> str:
    def line(cells: list[Any]) -> str:
        return " & ".join(map(_cell, cells)) + r" \\"

    layout = "".join("r" if flag else "l" for flag in right) or "l"
    lines = [rf"\begin{{tabular}}{{{layout}}}"]
    if title:
        lines.append(rf"\multicolumn{{{len(layout)}}}{{l}}{{{_text(title)}}} \\")
    lines += [r"\hline", line(columns), r"\hline", *map(line, body), r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _cell(value: Any) -> str:
    if is_sympy(value):
        return _formula(value)
    if not is_number(value):
        return _text(value)
    text = cell_text(value).replace("≈", r"\approx ").replace("inf", r"\infty")
    text = re.sub(r"[eE]\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return f"${text}$"


def _text(value: Any) -> str:
    return re.sub("-(?=-)", "-{}", cell_text(value).translate(_ESCAPES))


def _formula(value: Any) -> str:
    """SymPy copies the names of symbols and functions into its LaTeX, so odd ones go as text."""
    import sympy

    value = with_digits_as_symbols(value)
    functions = [type(call).__name__ for call in value.atoms(sympy.Function)]
    others = [str(atom) for atom in value.atoms() if not (atom.is_number or atom.is_Symbol)]
    if not all(map(_SAFE_NAME.fullmatch, functions + others)):
        return _text(value)
    names = {
        symbol: rf"\mbox{{{_text(symbol.name)}}}"
        for symbol in value.atoms(sympy.Symbol)
        if not _SAFE_NAME.fullmatch(symbol.name)
    }
    return f"${sympy.latex(value, symbol_names=names)}$"
