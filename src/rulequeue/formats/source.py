"""A model file as text: the one place that reads bytes and chooses an encoding."""

import codecs
import re
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path

from rulequeue.errors import LimitError, ModelError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)""", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
# What another code page looks like when read as Windows-1252: signs that names do not hold,
# three accented letters in a row, or an accented capital inside a word.
_NOT_WESTERN = r"[^ -~À-ÖØ-öø-ÿŒœŠšŽž–—‘’“”«»°ºªµ€×·]|[À-ÿ]{3}|[a-zß-ÿ][À-ÖØ-ÞŒŠŽ]|^[À-ÿ]{2}$"
_ENCODING_ADVICE = "save the file as UTF-8, or name its encoding, as in --encoding cp1250"


@dataclass
class Source:
    """Text with `\\n` for every line end. `guessed` says that Windows-1252 was assumed."""

    text: str
    guessed: bool = False
    _warned: bool = False

    def name(self, text: str, line: int) -> str:
        """A name from the file, trimmed. Under a guessed encoding it must look right."""
        name = tidy_name(text)
        if self.guessed and not name.isascii():
            if re.search(_NOT_WESTERN, name):
                raise ModelError(
                    f"line {line}: the file is not UTF-8, and as Windows-1252 a name reads "
                    f"{name!r}; {_ENCODING_ADVICE}"
                )
            if not self._warned:
                self._warned = True
                warnings.warn(
                    f"line {line}: the file is not UTF-8, so {name!r} was read as Windows-1252; "
                    f"if that is misspelt, {_ENCODING_ADVICE}",
                    UnicodeWarning,
                    stacklevel=2,
                )
        return name


def tidy_name(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def read_source(path: Path, limit: int, encoding: str | None) -> Source:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit:
        raise LimitError(f"it is larger than {limit >> 20} MiB, the limit for this kind of file")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ModelError("it is a workbook or an archive; save or unpack it as text, such as CSV")
    encoding = _marked_encoding(data) or encoding or _evident_encoding(data)
    text = _decode(data, encoding) if encoding else data.decode("cp1252", "replace")
    text = _unix_lines(text).translate(_INVISIBLE).replace("\xa0", " ").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ModelError(f"line {line}: a zero byte, so this is not text; {_ENCODING_ADVICE}")
    if not text.strip():
        raise ModelError("it is empty")
    return Source(text, guessed=encoding is None)


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _evident_encoding(data: bytes) -> str | None:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        declared = _DECLARED.match(data)
        # An editor changes the bytes and leaves the declaration, so a declared UTF is stale here.
        if declared and not declared[1].lower().startswith(b"utf"):
            return declared[1].decode()
        return None
    return "utf-8"


def _decode(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
        text.encode()
    except UnicodeDecodeError as error:
        line = _unix_lines(data[: error.start].decode(encoding, "ignore")).count("\n") + 1
        raise ModelError(
            f"line {line}: the bytes {error.object[error.start : error.end].hex(' ')} are not "
            f"{encoding}; {_ENCODING_ADVICE}"
        ) from None
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"the encoding {encoding!r} is unknown; {_ENCODING_ADVICE}") from None
    return text
