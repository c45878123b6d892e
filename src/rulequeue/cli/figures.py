"""The figures of `--plot`. They are made without pyplot, so no window system is needed."""

from typing import Any

from rulequeue.display.canvas import matplotlib_module


def solution_figure(model: Any, solution: Any) -> Any:
    from rulequeue.display import charts

    figure, (top, bottom) = _panels(2)
    if not hasattr(solution, "stations"):
        solution.plot_throughput(ax=top)
        solution.plot_population(ax=bottom)
    elif _has_curve(model, solution):
        curve = model.by_population(exact=False)
        curve.plot_throughput(ax=top)
        curve.plot_response_time(ax=bottom)
    else:
        totals = {name: solution.station(name) for name in solution.stations}
        # The "utilization" of a delay is a number of jobs, and would dwarf that of the queues.
        queues = [station.name for station in model.stations if hasattr(station, "servers")]
        use = [totals[name].utilization for name in queues]
        jobs = [total.queue_length for total in totals.values()]
        charts.bars(queues, use, xlabel="queue", ylabel="utilization", ax=top)
        charts.bars(totals, jobs, xlabel="station", ylabel="mean number of jobs", ax=bottom)
    return figure


def sweep_figure(summary: Any) -> Any:
    measures = [name for name in ("throughput", "response_time") if name in summary.records()[0]]
    figure, panels = _panels(len(measures))
    for measure, ax in zip(measures, panels, strict=True):
        summary.plot(measure, ax=ax)
    return figure


def _has_curve(model: Any, solution: Any) -> bool:
    """One closed class with jobs, small enough that it was solved without approximating."""
    jobs = model.population
    return (
        len(solution.classes) == 1
        and solution.method not in ("schweitzer", "linearizer")
        and bool(sum(jobs.values()) if hasattr(jobs, "values") else jobs)
    )


def _panels(count: int) -> tuple[Any, list[Any]]:
    figure = matplotlib_module("figure").Figure((7.5, 1 + 3.4 * count), layout="constrained")
    return figure, list(figure.subplots(count, squeeze=False)[:, 0])
