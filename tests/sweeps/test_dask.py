import json
import logging
import os
from fractions import Fraction
from math import comb

import pytest

from rulequeue import ANY, Network, Param, Queue, rule, sweep

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_local_rule_functions_travel_and_exact_values_return(client):
    demand = Param(1)

    @rule
    def g(n, k):
        return g(n, k - 1) + demand.value * g(n - 1, k)

    g[0, ANY] = 1
    g[ANY, 0] = 0
    with demand.override(Fraction(2, 3)):
        rows = sweep(g, client, n=[1, 5, 10_000], k=[1, 3]).records()
    assert [row["value"] for row in rows] == [
        comb(n + k - 1, n) * Fraction(2, 3) ** n for n in (1, 5, 10_000) for k in (1, 3)
    ]


def test_values_that_look_like_tasks_stay_values(client):
    values = [(len, "abc"), (1, 2), [1, 2]]
    rows = sweep(lambda v: {"same": v}, client, v=values).records()
    assert [row["same"] for row in rows] == values


def test_an_unstable_point_is_a_row(client):
    def jobs(rate):
        return Network([Queue("disk", "1/4")], arrivals=rate).solve().queue_length[0]

    rows = sweep(jobs, client, rate=[1, 5, 3]).records()
    assert [row["value"] for row in rows] == [Fraction(1, 3), None, 3]
    assert "disk" in rows[1]["error"]


def test_the_executor_of_a_client(client):
    with client.get_executor() as executor:
        rows = sweep(lambda n: Fraction(1, n), executor, n=[2, 3]).records()
    assert [row["value"] for row in rows] == [Fraction(1, 2), Fraction(1, 3)]


def test_the_command_runs_on_a_scheduler(client, tmp_path, capsys):
    from rulequeue.cli import main

    path = tmp_path / "pair.csv"
    path.write_text("station,demand\na,1\nb,1\n")
    flags = ["--population", "1:3", "--exact", "--format", "json"]
    with distributed.get_task_stream(client) as stream:
        assert main(["sweep", str(path), *flags, "--scheduler", client.scheduler.address]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert {row["population"]: row["throughput"] for row in rows} == {1: "1/2", 2: "2/3", 3: "3/4"}
    assert len(stream.data) == 3


def test_losing_a_worker_loses_no_row(client, tmp_path):
    marker = tmp_path / "lost"

    def fragile(n):
        if n == 6 and not marker.exists():
            marker.write_text(str(os.getpid()))
            os._exit(1)
        return Fraction(1, n)

    rows = sweep(fragile, client, n=range(1, 13)).records()
    assert [row["value"] for row in rows] == [Fraction(1, n) for n in range(1, 13)]
    assert int(marker.read_text()) not in client.run(os.getpid, on_error="ignore").values()


def test_a_point_that_kills_every_worker_fails_alone(client):
    table = sweep(lambda n: n or os._exit(1), client, n=[1, 0, 2, 3, 4])
    assert [row["value"] for row in table.records()] == [1, None, 2, 3, 4]
    assert "KilledWorker" in table.failures[0]["error"]
