"""The Lark grammar of PEPA, and its syntax errors in a user's words."""

import functools
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rulequeue.errors import LimitError, ModelError
from rulequeue.pepa.terms import Place

if TYPE_CHECKING:
    from lark import Lark, Token, UnexpectedCharacters

MAX_NESTING = 1_000

# Binding, tightest first: array, hiding, prefix, cooperation (to the left), choice.
# A `%` starts a rate definition if a lower-case name and `=` follow, and a comment otherwise.
_GRAMMAR = r"""
start: (rate | process)* choice ";"?
rate: _PERCENT? LOWER _IS sum ";"
process: "#"? UPPER _IS choice ";"

?choice: cooperation (_PLUS cooperation)*
?cooperation: prefix | cooperation shared prefix
shared: "<" actions ">" | "||" | "<" STAR ">"
?prefix: hiding | "(" LOWER "," sum ")" "." prefix
?hiding: array | hiding SLASH "<" actions ">" | hiding SLASH "{" actions "}"
?array: unit | unit "[" sum "]" ("[" actions "]")?
?unit: UPPER -> constant | "(" choice ")"
actions: (LOWER ("," LOWER)*)?

?sum: product | sum _PLUS product -> add | sum MINUS product -> operation
?product: factor | product (STAR | SLASH) factor -> operation
?factor: NUMBER -> number | (LOWER | UPPER) -> name | MINUS factor -> negation
    | "(" sum ")" -> brackets

UPPER: /[A-Z][\w\u0300-\u036f]*'*/
LOWER: /[^\W\dA-Z][\w\u0300-\u036f]*'*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
_IS: /:?=/
_PERCENT: /%(?=[^\W\dA-Z][\w\u0300-\u036f]*'*\s*:?=)/
_PLUS: "+"
MINUS: "-"
STAR: "*"
SLASH: "/"
BLOCK: /\/\*[\s\S]*?(\*\/|\Z)/
SKIP: /\s+|\/\/.*|%(?![^\W\dA-Z][\w\u0300-\u036f]*'*\s*:?=).*/
%ignore BLOCK
%ignore SKIP
"""

_WORDS = {
    "UPPER": "a process name",
    "LOWER": "a rate or action name",
    "NUMBER": "a number",
    "_IS": "'='",
    "$END": "the end of the model",
}


@functools.cache
def _parser() -> "Lark":
    from lark import Lark

    callbacks = {"LOWER": _name, "UPPER": _name, "BLOCK": _block_comment}
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", lexer_callbacks=callbacks)


def syntax_tree(text: str) -> Any:
    """Lark's tree of a model. Parsing takes no recursion, however deep the text nests."""
    from lark import UnexpectedCharacters, UnexpectedToken

    parser: Any = _parser().parse_interactive(text)
    seen: list[Token] = []
    depth = 0
    try:
        for token in parser.iter_parse():
            seen = [*seen[-3:], token]
            depth += (token.type == "LPAR") - (token.type == "RPAR")
            if depth > MAX_NESTING:
                raise too_deep(place_of(token))
        return parser.feed_eof(seen[-1] if seen else None)
    except UnexpectedCharacters as error:
        raise _bad_character(error) from None
    except UnexpectedToken as error:
        raise _bad_token(text, error.token, seen) from None


def too_deep(place: Place) -> LimitError:
    return LimitError(
        f"{place}: this nests more than {MAX_NESTING:,} levels deep; "
        "split it into several definitions"
    )


def place_of(token: "Token") -> Place:
    return Place(token.line or 1, token.column or 1)


def _name(token: "Token") -> "Token":
    """The first letter tells a process from a rate or an action, in any alphabet."""
    kind = "UPPER" if token[0].isupper() else "LOWER"
    return token.update(kind, unicodedata.normalize("NFC", str(token)))


def _block_comment(token: "Token") -> "Token":
    if not token[2:].endswith("*/"):
        raise ModelError(f"{place_of(token)}: this comment is never closed; end it with */")
    return token


def _bad_character(error: "UnexpectedCharacters") -> ModelError:
    advice = {
        '"': "names are letters, digits and underscores, with no quotes",
        "^": "rates have no powers, so write the product out",
        "\u22a4": "the passive rate is written infty or T",
        "|": "parallel components are joined by ||",
    }.get(error.char, "remove it, or put it in a comment")
    return ModelError(f"{Place(error.line, error.column)}: {error.char!r} is not PEPA; {advice}")


def _bad_token(text: str, token: "Token", seen: "list[Token]") -> ModelError:
    if not seen:
        return ModelError("line 1, column 1: the model is empty; it needs a system equation")
    ended = token.type == "$END"
    before = seen if ended else seen[:-1]
    place = Place(seen[-1].end_line or 1, seen[-1].end_column or 1) if ended else place_of(token)
    found = "the model ends" if ended else f"found {str(token)[:40]!r}"
    expected = _expected(text if ended else text[: token.start_pos])
    return ModelError(
        f"{place}: {found} where {_listed(expected)} should be{_advice(token, before, expected)}"
    )


def _expected(text: str) -> set[str]:
    """The tokens that can follow a valid start. LALR's own lookahead sets hold too many."""
    parser: Any = _parser().parse_interactive(text)
    parser.exhaust_lexer()
    accepted: set[str] = parser.accepts()
    return accepted - {"_PERCENT", "HASH"}


def _listed(kinds: Iterable[str]) -> str:
    words = sorted(_WORDS.get(kind) or repr(_spelling(kind)) for kind in kinds)
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _spelling(kind: str) -> str:
    return str(_parser().get_terminal(kind).pattern.value)


def _advice(token: "Token", before: "list[Token]", expected: set[str]) -> str:
    last = [earlier.type for earlier in before[-2:]]
    if token.type == "$END" and last[-1:] == ["SEMICOLON"]:
        return "; the definitions must be followed by a system equation, such as P <a> Q"
    if "SEMICOLON" in expected and before and token.line != before[-1].line:
        return f"; is a ';' missing at the end of line {before[-1].line}?"
    if token.type == "COMMA" and last[-1:] == ["NUMBER"]:
        return "; decimals are written with a point"
    if token.type == "NUMBER" and last == ["UPPER", "_IS"]:
        return "; the name of a rate starts with a lower-case letter"
    if token.type == "COMMA" and last == ["LPAR", "UPPER"]:
        return "; the name of an action starts with a lower-case letter"
    if token.type == "COMMA" and last == ["LPAR", "LOWER"]:
        return "; the name of a process starts with a capital"
    if {token.type} | expected >= {"LOWER", "UPPER"} and token.type in ("LOWER", "UPPER"):
        return "; processes start with a capital, and rates and actions with a lower-case letter"
    return ""
