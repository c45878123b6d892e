"""All three formats as people save them, and as accidents leave them."""

import codecs
import contextlib
import random
import re
import unicodedata
from pathlib import Path

import pytest

from rulequeue import ModelError, RulequeueError, load
from tests.formats.samples import MODELS, SETTINGS, sample

pytestmark = pytest.mark.filterwarnings("ignore::UnicodeWarning")

FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "spaces and empty lines": lambda text: "\n " + text.replace("\n", " \t\n\n  "),
    "separate accents": lambda text: unicodedata.normalize("NFD", text),
    "end-of-file mark": lambda text: text + "\x1a",
}


def solved(name):
    return load(MODELS / name, **SETTINGS[name]).solve(exact=True).records()


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("form", FORMS)
def test_the_same_result(loaded, name, form):
    model = loaded(Path(name).suffix.upper(), FORMS[form](sample(name)), **SETTINGS[name])
    assert model.solve(exact=True).records() == solved(name)


def test_jmva_in_other_letter_case_with_decimal_commas(loaded):
    text = re.sub(r"</?\w+|\w+(?==)", lambda word: word[0].upper(), sample("office.jmva"))
    model = loaded(".jmva", re.sub(r"(?<=\d)\.(?=\d)", ",", text))
    assert model.solve(exact=True).records() == solved("office.jmva")


def test_a_declared_encoding_is_used(loaded):
    text = sample("office.jmva").replace("UTF-8", "windows-1251").replace("café", "кафе")
    assert "кафе" in loaded(".jmva", text.encode("cp1251")).solve().stations


def test_a_guessed_code_page_is_never_silent(loaded):
    with pytest.warns(UnicodeWarning, match="line 2: .*'Größe' was read as Windows-1252"):
        loaded(".csv", "station,d\nGröße,1".encode("cp1252"), population=1)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("сервер", "cp1251"),
        ("Łódź", "cp1250"),
        ("磁盘", "gbk"),
        ("café", "mac-roman"),
        ("café", "cp850"),
    ],
)
def test_another_code_page_must_be_named(loaded, name, encoding):
    content = f"station,d\n{name},1".encode(encoding)
    with pytest.raises(ModelError, match=r"line 2: .*--encoding"):
        loaded(".csv", content, population=1)
    assert list(loaded(".csv", content, population=1, encoding=encoding).solve().stations) == [name]


def test_a_wrong_encoding(loaded):
    with pytest.raises(ModelError, match="line 2: the bytes e9 are not utf-8"):
        loaded(".csv", b"station,d\n\xe9,1", encoding="utf-8")
    with pytest.raises(ModelError, match="'klingon' is unknown"):
        loaded(".csv", b"station,d\na,1", encoding="klingon")


def test_pepa_rates_are_settings(loaded):
    model = loaded(".pepa", "r = 1; P = (a, r).(b, 2).P; P", r=6)
    assert model.solve().throughput == pytest.approx({"a": 1.5, "b": 1.5})
    assert isinstance(model.solve().throughput["a"], float)


PIECES = [
    *(bytes([byte]) for byte in b"\0\xff\xe9\"',;\t\n\r<>&/()[]#=.-0 "),
    *b"1e999 1e-400 NaN inf 1/0 99999999999999999999 station <a> &#0; <!-- \xff\xfe".split(),
]


def mutated(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 1, 1, 3, 40])
        lines = data.splitlines(keepends=True) or [b""]
        numbers = list(re.finditer(rb"[\d.]+", data))
        if numbers and chance.random() < 0.4:
            start, end = chance.choice(numbers).span()
        piece = chance.choice([b"", chance.choice(lines), *chance.choices(PIECES, k=4)])
        data = data[:start] + piece + data[end:]
    return data


@pytest.mark.parametrize("name", SETTINGS)
def test_a_mutated_file_gives_a_model_or_our_error(loaded, name):
    chance, models = random.Random(8), 0
    for _ in range(500):
        with contextlib.suppress(RulequeueError):
            content = mutated(sample(name).encode(), chance)
            assert callable(loaded(Path(name).suffix, content, **SETTINGS[name]).solve)
            models += 1
    assert 0 < models < 500


def test_a_code_page_matters_to_pepa_names_but_not_to_comments(loaded):
    text = "// принтер\nP = (печать, 1).P; P"
    with pytest.raises(ModelError, match=r"line 2: .*--encoding"):
        loaded(".pepa", text.encode("cp1251"))
    model = loaded(".pepa", text.replace("печать", "a").encode("cp1251"))
    assert model.solve().throughput == {"a": 1}
