import csv
import io
import json
import os
import socket
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import pytest

from rulequeue.cli import cluster, main, progress
from tests.formats.samples import MODELS, jmva, station


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("four.csv").write_text("station,demand\na,2\nb,1\nc,7\nd,4\n")
    Path("one.csv").write_text("station,demand\ndisk,0.25\n")
    Path("two.csv").write_text("station,servers,web,batch\ncpu,2,1,1\ndisk,1,1,2\n")
    Path("loop.pepa").write_text("r = 1; P = (a, r).(b, 2).P; P")
    block = 'type="Number of Customers" className="c" values="1.0;2.0;3.0"'
    Path("pair.jmva").write_text(jmva({"c": 4}, [station(n, {"c": 1}) for n in "ab"], block))


@pytest.fixture
def command(capsys):
    def command(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return command


def test_solve_prints_a_table(command):
    assert "133/1086" in command("solve four.csv --population 3 --exact").out
    out, err = command("solve four.csv --population 3")
    assert ("0.122468" in out, err) == (True, "")


def test_formats(command):
    line = "solve four.csv --population 3 --exact --format "
    assert json.loads(command(line + "json").out)[0]["system_throughput"] == "133/1086"
    assert next(csv.DictReader(io.StringIO(command(line + "csv").out)))["throughput"] == "133/1086"
    assert "$133/1086$" in command(line + "latex").out
    assert repr(133 / 1086) in command(line + "gnuplot").out.split()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("two.csv --population web=2 --population batch=1", "32/55"),
        ("two.csv --population WEB=2,batch=1 --method convolution", "32/55"),
        ("two.csv --population web=1 --population batch=0 --think web=0.5", "2/5"),
        ("one.csv --population 1 --think 1/3 --set disk=0.1", "30/13"),
        ("one.csv --arrivals 0.1", "1/10"),
        ("pair.jmva --population 9", "9/10"),
        ("loop.pepa --set r=6", "3/2"),
    ],
)
def test_settings(command, flags, expected):
    rows = json.loads(command(f"solve {flags} --exact --format json").out)
    assert rows[0]["throughput"] == expected


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("1:3", "1 2 3"),
        ("1..3,7", "1 2 3 7"),
        ("0.1:0.3:0.1", "0.1 0.2 0.3"),
        ("3:1:-1", "3 2 1"),
        ("1:6:2", "1 3 5"),
        ("2:2", "2"),
        ("1,2,", "1 2"),
    ],
)
def test_ranges_include_both_ends(command, values, expected):
    rows = json.loads(
        command(f"sweep one.csv --arrivals {values} --set disk=0.1 --format json").out
    )
    assert [str(row["arrivals"]) for row in rows] == expected.split()
    for row in rows:
        assert row["queue_length"] == pytest.approx(row["arrivals"] / (10 - row["arrivals"]))


def test_a_what_if_block_runs_as_a_sweep(command):
    header, *rows = (line.split() for line in command("sweep pair.jmva --exact").out.splitlines())
    assert header[:3] == ["population.c", "throughput", "response_time"]
    assert [row[:3] for row in rows] == [["1", "1/2", "2"], ["2", "2/3", "3"], ["3", "3/4", "4"]]
    out, err = command("solve pair.jmva --exact")
    assert "4/5" in out
    assert "rulequeue sweep" in err


def test_notes_say_how_a_sweep_was_read(command):
    err = command("sweep pair.jmva --think 0,5").err
    assert "the list of 0 and 5" in err
    assert "what-if block was not run" in err


def test_settings_beside_a_what_if_block(command):
    block = 'type="Service Demands" className="c" stationName="a" values="1.0;2.0"'
    Path("d.jmva").write_text(jmva({"c": 1}, [station(n, {"c": 1}) for n in "ab"], block))
    assert "varies it too" in command("sweep d.jmva --set A=3", 2).err
    rows = json.loads(command("sweep d.jmva --set b=3 --exact --format json").out)
    assert [row["throughput"] for row in rows[::2]] == ["1/4", "1/5"]


def test_a_station_named_like_a_flag(command):
    Path("z.csv").write_text("station,kind,d\nthink,delay,9\ncpu,queue,1\n")
    line = "solve z.csv --population 1 --exact --format json --set "
    assert "--set Think=2" in command(line + "think=2", 2).err
    assert json.loads(command(line + "Think=2").out)[0]["throughput"] == "1/3"


def test_a_sweep_of_a_pepa_rate(command):
    rows = json.loads(command("sweep loop.pepa --set r=1,6 --exact --format json").out)
    assert [Fraction(r["throughput"]) for r in rows if r["action"] == "a"] == [Fraction(2, 3), 1.5]


def test_an_unstable_point_is_a_row(command):
    out, err = command("sweep one.csv --arrivals 2,5,3 --format json")
    assert [row["queue_length"] for row in json.loads(out)] == [1, None, 3]
    assert "'disk' is overloaded" in json.loads(out)[1]["error"]
    assert "1 of 3 points failed" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve", "FILE"),
        ("solve absent.csv", "absent.csv: cannot read it"),
        ("solve one.csv", "--population 10"),
        ("solve one.csv --arrivals 5", "'disk' is overloaded"),
        ("solve one.csv --population ten", "'ten'"),
        ("solve one.csv --population 2.5", "whole number"),
        ("solve one.csv --population 1 --population 2", "given twice"),
        ("solve one.csv --population 1 --think 0,5", "written like 0.5"),
        ("solve one.csv --population 1 --method guess", "'guess'"),
        ("solve one.csv --population 1 --format xml", "'xml'"),
        ("solve one.csv --population 1 --set 3", "a name and a value"),
        ("solve one.csv --population 1 --output one.csv", "also the model file"),
        ("solve one.csv --population 1 --output no/out.csv", "folder does not exist"),
        ("solve one.csv --population 1 --plot out.doc", ".png"),
        ("solve loop.pepa --set q=1", "'q'"),
        ("solve loop.pepa --method mva", "for networks"),
        ("sweep one.csv --population 1", "nothing to sweep"),
        ("sweep one.csv --population 5:1", "the step does not lead"),
        ("sweep one.csv --population 1:2:10", "the step does not lead"),
        ("sweep one.csv --arrivals 0.1:0.9", "FIRST:LAST:STEP"),
        ("sweep one.csv --population 1:1e12", "at most 100,000"),
        ("sweep one.csv --arrivals 5,6", "every point failed"),
        ("sweep one.csv --population 10:10:100", "FIRST:LAST:STEP"),
        ("sweep one.csv --population 500,1,000", "a comma separates"),
        ("sweep one.csv --population 1,2,...,9", "FIRST:LAST"),
        ("sweep one.csv --population 1-9", "a range like 1:20"),
        ("sweep pair.jmva --population 4", "the what-if block varies it too"),
        ("solve two.csv --population web:1", "joined by ="),
        ("solve two.csv --population web=1 batch=1", "repeat the flag"),
        ("solve one.csv --population 1 --set disk=1 --set DISK.demand=2", "the same value"),
        ("solve one.csv --population 1 --output out.xlsx", "results are text"),
    ],
)
def test_an_error_is_one_line_and_status_2(command, line, message):
    out, err = command(line, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_failed_run_leaves_the_files_as_they_were(command, monkeypatch):
    for name in ("out.json", "out.png"):
        Path(name).write_text("old")
    before = sorted(os.listdir())
    command("solve one.csv --arrivals 5 --output out.json --plot out.png", status=2)

    def full_disk(path, content):
        path.write_text("half")
        if not content.startswith(b"\x89PNG"):
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_disk)
        err = command("solve one.csv --arrivals 2 --output out.json --plot out.png", status=2).err
    assert "out.json: No space left" in err
    assert Path("out.json").read_text() == Path("out.png").read_text() == "old"
    assert sorted(os.listdir()) == before
    assert command("solve one.csv --arrivals 2 --output out.json") == ("", "")
    assert json.loads(Path("out.json").read_text())[0]["queue_length"] == 1


@pytest.mark.parametrize(
    ("line", "label"),
    [
        ("solve pair.jmva", "upper bound"),
        ("solve two.csv --population web=2 --arrivals batch=0.1 --exact", "utilization"),
        ("solve loop.pepa", "mean population"),
        ("sweep two.csv --population web=1:4 --population batch=1", "batch"),
        ("sweep loop.pepa --set r=1:3", "throughput"),
    ],
)
def test_plots(command, line, label):
    assert command(f"{line} --plot out.svg").out
    assert f"<!-- {label} -->" in Path("out.svg").read_text()


@pytest.mark.parametrize(
    ("module", "flag", "extra"),
    [("matplotlib.figure", "--plot a.png", "plot"), ("distributed", "--scheduler a", "dask")],
)
def test_a_missing_extra_names_its_install_command(command, monkeypatch, module, flag, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in command(f"sweep pair.jmva {flag}", status=2).err


def test_a_scheduler_that_does_not_answer(command, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        err = command(f"sweep pair.jmva --scheduler {address}", status=2).err
    assert f"no Dask scheduler answers at {address}" in err


def test_names_reach_the_terminal_as_text(command):
    Path("odd.csv").write_text("station,d\n[bold]a[/bold],1\nb\x1b[2J,1\n")
    out = command("solve odd.csv --population 1").out
    assert "[bold]a[/bold]" in out
    assert "\x1b" not in out + command("solve odd.csv --set x=1", status=2).err


def test_progress_shows_on_a_terminal_only(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    with progress.progress("quiet") as report:
        report(1, 2)
        time.sleep(0.2)
    assert sys.stderr.getvalue() == ""
    sys.stderr.isatty = lambda: True
    with progress.progress("[/bold]") as report:
        report(3, 8)
        for _ in range(600):
            if "3/8" not in sys.stderr.getvalue():
                time.sleep(0.05)
    assert "3/8" in sys.stderr.getvalue()
    assert "[/bold]" in sys.stderr.getvalue()


@pytest.mark.parametrize(
    "line", ["office.jmva", "printer.pepa", "shop.csv --arrivals browse=1,checkout=1"]
)
def test_a_small_file_loads_no_heavy_library(line):
    python = [sys.executable, "-X", "importtime", "-m", "rulequeue", "solve", *line.split()]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(python, cwd=MODELS, env=environment, capture_output=True, check=True)
    assert "throughput" in done.stdout.decode()
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.decode().splitlines()}
    assert "numpy" in imported
    assert not imported & {"sympy", "scipy", "matplotlib", "llvmlite", "rich", "distributed"}
