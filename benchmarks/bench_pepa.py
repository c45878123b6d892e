"""PEPA: a stiff model from the corpus, read and solved."""

import json
import math
import os
from pathlib import Path

from benchmarks.harness import Row, seconds, within
from rulequeue import load

WORK = "PEPA work cell, 17,846 states, read and solved"
FILE = "pypepa_workcell.pepa"


def run():
    corpus = os.environ.get("RULEQUEUE_CORPUS")
    if not corpus:
        yield Row(WORK, "not run: RULEQUEUE_CORPUS is not set")
        return
    folder = Path(corpus) / "pepa"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))[FILE]

    def solve():
        solution = load(folder / FILE).solve()
        assert solution.state_count == expected["states"]
        assert solution.throughput.keys() == expected["throughput"].keys()
        for action, value in solution.throughput.items():
            assert math.isclose(value, expected["throughput"][action], rel_tol=1e-9), action

    yield within(WORK, seconds(solve, repeat=3), 10)
