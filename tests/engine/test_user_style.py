"""A file in the style of the README passes ruff and strict mypy with no ignore comment."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

FILE = Path(__file__).with_name("user_style.py")

# Only the user's file is judged, and it sees nothing of the libraries underneath.
QUICK = """
[mypy]
follow_imports = silent
[mypy-numpy.*,sympy.*,scipy.*,flint.*,llvmlite.*,matplotlib.*,rich.*,lark.*,pandas.*,hypothesis.*]
follow_imports = skip
follow_imports_for_stubs = true
"""


def test_it_runs_and_has_no_ignore_comment():
    assert runpy.run_path(str(FILE))["half"](4) == 2
    assert "#" not in FILE.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "command",
    [
        ["ruff", "check", "--isolated", "--no-cache", "--select=E4,E7,E9,F,B,UP,SIM,RUF"],
        ["mypy", "--strict", "--config-file=mypy.ini"],
    ],
    ids=["ruff", "mypy"],
)
def test_it_passes(command, tmp_path):
    pytest.importorskip(command[0])
    copy = tmp_path / FILE.name
    copy.write_bytes(FILE.read_bytes())
    (tmp_path / "mypy.ini").write_text(QUICK, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", *command, copy.name], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stdout + done.stderr
