"""Numbers as people write them: with a decimal point or comma, and with grouped thousands."""

import re
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from rulequeue.arithmetic import read_nonnegative
from rulequeue.errors import ModelError

_LONGEST = 400
_EXPONENT = r"(?:[eE][-+]?\d{1,4})?"
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+){_EXPONENT}|[-+]?\d+ ?/ ?0*[1-9]\d*",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def _readings(text: str) -> dict[str, str]:
    """For each decimal mark under which the text is a number, its plain spelling."""
    text = " ".join(text.replace("−", "-").split())
    return {
        mark: re.sub(r"[ '’]", "", text.replace("," if mark == "." else ".", "")).replace(",", ".")
        for mark, spelling in _SPELLINGS.items()
        if len(text) <= _LONGEST and spelling.fullmatch(text)
    }


def is_numeral(text: str) -> bool:
    return bool(_readings(text))


@dataclass(frozen=True)
class Numerals:
    """`mark` settles `1,250` and `1.250`. Unless it was `stated`, it never means thousands."""

    mark: str | None
    stated: bool = False

    @classmethod
    def of(cls, cells: Iterable[str], usual: str, stated: str | None) -> "Numerals":
        """The mark that was stated, or that the other cells show, or else the usual one."""
        if stated is not None:
            if stated not in (".", ","):
                raise ModelError(f"decimal is {stated!r}; it must be '.' or ','")
            return cls(stated, True)
        shown = {next(iter(found)) for found in map(_readings, cells) if len(found) == 1}
        return cls(None if len(shown) > 1 else next(iter(shown), usual))

    def read(self, text: str, what: str) -> int | Fraction:
        """A number that is not negative. `what` names the line and the cell."""
        found = _readings(text)
        if self.stated:
            found = {mark: plain for mark, plain in found.items() if mark == self.mark}
        if not found:
            shown = reprlib.repr(text.strip()) if text.strip() else "empty"
            example = "0,25" if self.mark == "," else "0.25"
            raise ModelError(f"{what} is {shown}; write a number such as 0, {example} or 1/3")
        if len(set(found.values())) > 1:
            if self.mark is None or self.mark not in text:
                raise ModelError(
                    f"{what} is {text.strip()!r}, which is ambiguous: {found['.']} with a decimal "
                    f"point, {found[',']} with a decimal comma; say which with --decimal . or "
                    "--decimal , (decimal= in Python)"
                )
            found = {self.mark: found[self.mark]}
        number: int | Fraction = read_nonnegative(next(iter(found.values())), what)
        if number and not 1e-300 < number < 1e300:
            raise ModelError(f"{what} is {text.strip()}; it must be 0, or from 1e-300 to 1e300")
        return number

    def count(self, text: str, what: str, minimum: int = 0) -> int:
        number = self.read(text, what)
        if number != int(number) or number < minimum:
            raise ModelError(
                f"{what} is {text.strip()}; it must be a whole number, {minimum} or more"
            )
        return int(number)
