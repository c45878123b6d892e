"""`solve` and `sweep`. Each gives a result, a figure if one was asked for, and notes."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from rulequeue.arithmetic import Kind, convert
from rulequeue.cli.figures import solution_figure, sweep_figure
from rulequeue.cli.output import check_destinations, deliver, format_of
from rulequeue.cli.progress import progress
from rulequeue.cli.values import read_settings
from rulequeue.display import Record
from rulequeue.errors import ModelError
from rulequeue.formats.loading import NetworkFile, PepaFile, naming, read_file
from rulequeue.formats.settings import WORKLOAD, find_name

if TYPE_CHECKING:
    from rulequeue.sweeps import Sweep

_MOST_STATIONS_SUMMARISED = 8


@dataclass(frozen=True)
class Job:
    """A file's content with the flags, so that a Dask worker needs no copy of the file."""

    file: NetworkFile | PepaFile
    settings: Mapping[str, Any]
    method: str
    exact: bool

    def solve(self, model: Any) -> Any:
        if isinstance(self.file, PepaFile):
            return model.solve(exact=self.exact)
        return model.solve(method=self.method, exact=self.exact)

    def __call__(self, /, **point: Any) -> Record:
        solution = self.solve(self.file.model({**self.settings, **point}))
        if isinstance(self.file, PepaFile):
            summary = [{"action": name, "throughput": x} for name, x in solution.throughput.items()]
        else:
            summary = _by_class(solution)
        return {"records": solution.records(), "summary": summary}


def run(options: argparse.Namespace) -> list[str]:
    """Do what the flags ask, and return the notes for standard error."""
    settings, axes = read_settings(options)
    check_destinations(options)
    with progress(f"Solving {options.file}") as report:
        file = read_file(options.file, options.encoding, options.decimal)
        if isinstance(file, PepaFile) and options.method != "auto":
            raise ModelError(f"--method {options.method} is for networks; leave it out for PEPA")
        if isinstance(file, NetworkFile):
            _check_set_names(file, options.set)
        job = Job(file, settings, options.method, options.exact)
        with naming(options.file):
            if options.command == "solve":
                result, figure, notes = _solve(job, options)
            else:
                result, figure, notes = _sweep(job, axes, options, report)
    deliver(result, figure, options)
    return notes


def _check_set_names(file: NetworkFile, arguments: list[str]) -> None:
    """Where a station is called "think", `--set think=5` has two meanings."""
    for argument in arguments:
        word = argument.split("=")[0].split(".")[0].strip()
        if word in WORKLOAD and find_name(word, (s.name for s in file.draft.stations)):
            raise ModelError(
                f"--set {argument} may mean the workload or the station; write --{word} for the "
                f"workload, or --set {argument.replace(word, word.title(), 1)} for the station"
            )


def _solve(job: Job, options: argparse.Namespace) -> tuple[Any, Any, list[str]]:
    model = job.file.model(job.settings)
    solution = job.solve(model)
    notes = []
    if job.file.what_if and "what_if" not in job.settings:
        notes.append("this is the base model; to run the file's what-if block, use rulequeue sweep")
    return solution, solution_figure(model, solution) if options.plot else None, notes


def _sweep(
    job: Job, axes: dict[str, list[Any]], options: argparse.Namespace, report: Any
) -> tuple[Any, Any, list[str]]:
    from rulequeue.cli.cluster import connected
    from rulequeue.sweeps.grid import run_grid

    block = job.file.what_if
    if not axes:
        if block is None or "what_if" in job.settings:
            raise ModelError(
                "there is nothing to sweep; give a range or a list, as in --population 1:20 or "
                "--set rate=0.5,1,2"
            )
        assert isinstance(job.file, NetworkFile)
        block.check_settings(job.file.draft, job.settings)
        steps = [convert(value, Kind.EXACT) if job.exact else value for value in block.values]
        axes = {"what_if": [int(step) if step == int(step) else step for step in steps]}
    with connected(options.scheduler) as client:
        table = run_grid(job, client, axes, report)
    failures, size = table.failures, len(table._outcomes)
    if len(failures) == size:
        raise ModelError(f"every point failed; the first: {failures[0]['error']}")
    if block and block.name not in axes:
        named = {block.name if name == "what_if" else name: v for name, v in table.axes.items()}
        table = replace(table, axes=named)
    summary = _part(table, "summary")
    result = summary if format_of(options) in ("table", "latex") else _part(table, "records")
    notes = [f"{len(failures):,} of {size:,} points failed; see the error column"] * bool(failures)
    if block and "what_if" not in {*axes, *job.settings}:
        notes.append("the flags give the axes, so the file's what-if block was not run")
    return result, sweep_figure(summary) if options.plot else None, notes


def _part(table: "Sweep", name: str) -> "Sweep":
    outcomes = (replace(out, rows=out.rows and tuple(out.rows[0][name])) for out in table._outcomes)
    return replace(table, _outcomes=tuple(outcomes))


def _by_class(solution: Any) -> list[Record]:
    rows: dict[Any, Record] = {}
    for record in solution.records():
        row = rows.setdefault(record["class"], {})
        if len(solution.classes) > 1:
            row["class"] = record["class"]
        row["throughput"] = record["system_throughput"]
        row["response_time"] = record["system_response_time"]
        if len(solution.stations) <= _MOST_STATIONS_SUMMARISED:
            row[f"utilization[{record['station']}]"] = record["utilization"]
    return list(rows.values())
