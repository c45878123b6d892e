import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

from tests.markov.test_transient import N_STEP_TABLE

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_reliability_chain(capsys):
    runpy.run_path(str(EXAMPLES / "reliability_chain.py"))
    lines = capsys.readouterr().out.splitlines()
    assert lines[3] == "both down: p**2/(p**2 + 1)"
    table = [[float(x) for x in line.split()[1:]] for line in lines[-11:]]
    assert table == [*N_STEP_TABLE, [0.00552486, 0.497238, 0.0497238, 0.447514]]


def test_simulate_chain(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / "simulate_chain.py"))
    pyplot.close("all")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:5]]
    for row, share in zip(rows, [81 / 101, 10 / 101, 9 / 101, 1 / 101], strict=True):
        assert float(row[2]) < share < float(row[4]) < float(row[2]) + 0.01
        assert float(row[5]) == pytest.approx(share, abs=1e-7)
    assert {path.name for path in tmp_path.iterdir()} == {"sample_path.png", "time_to_outage.png"}
