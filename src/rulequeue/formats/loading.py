"""From a path to a model."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rulequeue.errors import LimitError, ModelError
from rulequeue.formats.drafts import Draft
from rulequeue.formats.jmva import read_jmva
from rulequeue.formats.settings import apply_settings
from rulequeue.formats.source import Source, read_source
from rulequeue.formats.spreadsheet import read_spreadsheet
from rulequeue.formats.whatif import WhatIf

_MIB = 2**20
_MOST_BYTES = {
    ".jmva": 16 * _MIB,
    ".pepa": _MIB,
    ".csv": 4 * _MIB,
    ".tsv": 4 * _MIB,
    ".txt": 4 * _MIB,
}


def load(path: str | os.PathLike[str], **settings: Any) -> Any:
    """The model in a `.jmva`, `.pepa` or `.csv` file. It solves in floats unless `exact=True`.

    A network takes `population`, `think` and `arrivals` (each a number or a dict by class), a
    demand under its station's name, and `what_if`, a step of a JMVA what-if block. A PEPA model
    takes its rates by name. `encoding` and `decimal` settle what a file leaves ambiguous.
    """
    file = read_file(path, settings.pop("encoding", None), settings.pop("decimal", None))
    with naming(path):
        return file.model(settings)


def what_if_values(path: str | os.PathLike[str], **settings: Any) -> list[float]:
    """The steps of a JMVA file's what-if block, each a value for `load(path, what_if=...)`."""
    file = read_file(path, settings.get("encoding"), settings.get("decimal"))
    if not isinstance(file, NetworkFile) or file.what_if is None:
        raise ModelError(f"{os.fspath(path)}: it has no what-if block; sweep a setting instead")
    return list(file.what_if.values)


@dataclass(frozen=True)
class NetworkFile:
    """A file that has been read once, and gives a model for any settings."""

    draft: Draft
    what_if: WhatIf | None = None

    def model(self, settings: Mapping[str, Any]) -> Any:
        settings = dict(settings)
        step = settings.pop("what_if", None)
        draft = apply_settings(self.draft, settings)
        if step is not None:
            if self.what_if is None:
                raise ModelError("what_if is set, but the file has no what-if block")
            self.what_if.check_settings(self.draft, settings)
            draft = self.what_if.apply(draft, step)
        # A lone column of demands is a named class only if a setting calls it by its name.
        by_name = any(
            isinstance(value, Mapping) or name.startswith(("population.", "arrivals."))
            for name, value in settings.items()
        )
        declared = self.draft.population or self.draft.arrivals
        return draft.network(named=bool(by_name or declared or len(draft.classes) > 1))


@dataclass(frozen=True)
class PepaFile:
    text: str
    what_if: None = None

    def model(self, settings: Mapping[str, Any]) -> Any:
        from rulequeue.pepa import parse

        return parse(self.text, **settings)


def read_file(
    path: str | os.PathLike[str], encoding: str | None = None, decimal: str | None = None
) -> NetworkFile | PepaFile:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"the path is {path!r}; it must be text or a pathlib.Path")
    with naming(path):
        suffix = Path(path).suffix.lower()
        if suffix not in _MOST_BYTES:
            raise ModelError(
                f"the format {suffix!r} is unknown; the name must end in .jmva, .pepa or .csv "
                "(a spreadsheet can be saved as CSV)"
            )
        source = read_source(Path(path), _MOST_BYTES[suffix], encoding)
        if suffix == ".pepa":
            if source.guessed:
                _check_pepa_names(source)
            return PepaFile(source.text)
        if suffix == ".jmva":
            return NetworkFile(*read_jmva(source, decimal))
        return NetworkFile(read_spreadsheet(source, decimal))


def _check_pepa_names(source: Source) -> None:
    """A guessed encoding matters only outside comments."""
    comments = r"/\*[\s\S]*?(?:\*/|\Z)|//.*|%(?!\w+'*\s*:?=).*"
    code = re.sub(comments, lambda comment: "\n" * comment[0].count("\n"), source.text)
    for line, text in enumerate(code.split("\n"), 1):
        for word in re.findall(r"[\w\x80-\uffff]+", text):
            source.name(word, line)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (ModelError, LimitError) as error:
        kind = LimitError if isinstance(error, LimitError) else ModelError
        raise kind(f"{os.fspath(path)}: {error}") from None
