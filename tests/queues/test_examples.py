import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.queues.test_general_service import MD1_TERMS

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def lines(name, plots=True):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        plt.close("all")
        assert (tmp_path / f"{name}.png").exists() == plots
        return capsys.readouterr().out.splitlines()

    return lines


def test_mm1_against_mm2(run):
    assert run("mm1_against_mm2")[2:] == [
        "ratio of response times: (rho + 1)/2",
        "ratio of waiting times: (rho + 1)/(2*rho)",
    ]


def test_pollaczek_khinchine(run):
    printed = dict(line.split(": ") for line in run("pollaczek_khinchine"))
    closed_form = "9*(2/3)**n/32 + 3*(2/5)**n/32"
    assert printed["M/H2/1 by the transform"] == printed["M/H2/1 by rsolve"] == closed_form
    assert printed["M/D/1 terms"].split() == MD1_TERMS.split()
    assert printed["M/D/1 moments"] == "15/8 231/32"
    assert printed["M/D/1 p(199)"] == "1.718336018772e-48"


def test_buffer_dimensioning(run):
    lines = run("buffer_dimensioning", plots=False)
    assert lines[:3] == ["utilization: 11/24", "decay rate: sqrt(3)/12 + 1/4", "mean number: 10/13"]
    regular, bursty = (
        [" ".join(column) for column in zip(*map(str.split, rows), strict=True)]
        for rows in (lines[6:11], lines[14:19])
    )
    assert regular[3] == "0.0000 0.0001 0.0017 0.0124 0.0504"
    assert bursty[1] == "0.0005 0.0061 0.0433 0.2163 0.8535"
    assert bursty[2] == "0.0003 0.0024 0.0117 0.0367 0.0818"
    assert bursty[3] == "0.0003 0.0024 0.0120 0.0374 0.0833"


def test_bursty_arrivals(run):
    means = [line.split()[-3] for line in run("bursty_arrivals")[1:]]
    assert means == ["3.3333", "3.3920", "3.8663", "30.5145"]
