"""The start-up cost of the command, and a sweep on one and on two Dask workers."""

import logging
import os
import subprocess
import sys
import tempfile
from fractions import Fraction
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, costs_at_most, faster_by, race
from rulequeue import ANY, rule, sweep

MODELS = Path(__file__).parent.parent / "examples" / "models"
COMMANDS = {
    "shop.csv": ["--population", "browse=20", "--population", "checkout=5", "--think", "1"],
    "office.jmva": [],
    "printer.pepa": [],
}
STATIONS = 100


def python(cache, *arguments):
    """Run with cached bytecode, which an installed package has and a fresh clone may lack."""
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)


def slow_point(jobs):
    """The throughput of equal queues, by a rule set that keeps one core busy in Python."""

    @rule
    def g(n, k):
        return g(n, k - 1) + g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0
    return Fraction(g(jobs - 1, STATIONS), g(jobs, STATIONS))


def swept(client):
    for row in sweep(slow_point, client, jobs=range(2000, 2012)).records():
        assert row["value"] == Fraction(row["jobs"], row["jobs"] + STATIONS - 1), row


def run():
    with tempfile.TemporaryDirectory() as cache:
        for name, flags in COMMANDS.items():
            solve = partial(python, cache, "-m", "rulequeue", "solve", str(MODELS / name), *flags)
            ours, numpy = race(solve, partial(python, cache, "-c", "import numpy"), repeat=9)
            yield costs_at_most(f"`rulequeue solve {name}` against `import numpy`", ours, numpy, 4)

    work = "A sweep of 12 CPU-bound points: two Dask workers against one"
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        yield Row(work, "not run: the dask extra is not installed")
        return
    cluster = partial(
        LocalCluster,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
    with (
        cluster(n_workers=1) as small,
        cluster(n_workers=2) as large,
        Client(small) as one,
        Client(large) as two,
    ):
        ours, baseline = race(partial(swept, two), partial(swept, one), repeat=3)
    yield faster_by(work, ours, baseline, 1.6)
