import runpy
import sys
from fractions import Fraction
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name):
        names = runpy.run_path(str(EXAMPLES / name))
        return capsys.readouterr().out, names

    return run


def test_closed_networks(run):
    output, _ = run("closed_networks.py")
    assert "    32     63  27426  60438\n" in output
    ratio = (
        "5699005716347110448611564621749985005853323027305259165709747970879886276615029350/"
        "39893040014429773140280966220107882173575423365566953018323054109270934090957269289"
    )
    two_classes = (
        "[[438866/335861, 2051667/335861, 17372020/1007583], "
        "[603177/236264, 2886335/354396, 724353/33752]]"
    )
    assert output.count(ratio) == output.count(two_classes) == 2
    assert "r(3) = [330/133, 148/133, 280/19, 820/133]\nx(3) = 133/1086\n" in output
    assert f"x(3) = {133 / 1086:.12f}  (machine code)" in output
    assert output.count("(machine code)") == 5


def test_routing_rules(run):
    output, _ = run("routing_rules.py")
    assert "visits of a query: 1 10 3 3 3\nvisits of a report: 1 10 9 0 0\n" in output
    assert Path("routing_rules.png").stat().st_size


def test_routing_rules_without_the_plot_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    output, _ = run("routing_rules.py")
    assert "Solved by convolution" in output
    assert not Path("routing_rules.png").exists()


def test_new_station(run):
    output, _ = run("new_station.py")
    residence = 2 * (1 + Fraction(2, 15)) + 3 * (1 + Fraction(3, 15) / 2)
    assert f"   2  15/119       {2 / (10 + residence)}\n" in output
    assert "in SingleClassMVA: 1\nrules for residence in WithConstantService: 2\n" in output
    assert "(machine code)" in output


def test_own_rules_tested(run):
    output, _ = run("own_rules_tested.py")
    assert "MyMVA obeys" in output
    assert "Slip fails: x(3)" in output


def test_capacity_study(run):
    output, _ = run("capacity_study.py")
    assert "The bottleneck is app." in output
    # 1,200 users within 7.5 s make 160 requests a second: 1.92, 6.4 and 2.4 busy servers.
    assert "Recommendation: 2 web, 7 app and 3 database servers" in output
    assert Path("capacity_study.png").stat().st_size
