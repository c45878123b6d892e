"""The examples of the manual that need a shell, a model file or a main script."""

import csv
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rulequeue import load
from rulequeue.cli import main
from tests.formats.samples import MODELS, SETTINGS

DOCS = Path(__file__).parents[2] / "docs"


def block(page, language, word=""):
    text = (DOCS / page).read_text(encoding="utf-8")
    blocks = re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    (found,) = (code for code in blocks if word in code)
    return found


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_commands():
    pytest.importorskip("matplotlib")
    shutil.copytree(MODELS, "examples/models")
    for line in block("files.md", "console").splitlines():
        assert main(shlex.split(line.removeprefix("$ rulequeue "))) == 0
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
    rows = csv.DictReader(Path("jams.csv").read_text(encoding="utf-8").splitlines())
    assert {float(row["jam"]) for row in rows} == {0.1, 0.5, 1}


def test_the_spreadsheet():
    Path("shop.csv").write_text(block("files.md", "csv"), encoding="utf-8")
    solution = load("shop.csv", **SETTINGS["shop.csv"]).solve()
    assert list(solution.stations) == ["web", "database", "payment gateway"]


def test_the_what_if_sweep():
    names = {"load": load}
    exec(block("files.md", "python", "what_if_values"), names)
    first, *_, last = names["what_if"](MODELS / "office.jmva").records()
    assert (first["step"], last["step"]) == (1, 6)
    assert first["system_throughput"] == pytest.approx(1 / (4 + 0.05 * 8 + 0.09 * 7))


def test_the_dask_script():
    pytest.importorskip("distributed")
    Path("script.py").write_text(block("sweeps.md", "python", "__main__"), encoding="utf-8")
    run = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["jobs", "value", "1", "1/3", "2", "3/7", "3", "7/15"]
