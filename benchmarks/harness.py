"""Timing and the rows that every benchmark yields."""

import ctypes
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str = ""
    met: bool = True


def seconds(function, repeat=5):
    """The shortest wall time of `repeat` calls."""
    best = float("inf")
    for _ in range(repeat):
        start = time.perf_counter()
        function()
        best = min(best, time.perf_counter() - start)
    return best


def race(ours, baseline, repeat=5):
    """The best time of each, taken in turns so that both see the same machine."""
    times = [(seconds(ours, 1), seconds(baseline, 1)) for _ in range(repeat)]
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


def duration(time):
    for unit, scale in (("s", 1), ("ms", 1e3), ("µs", 1e6)):
        if time * scale >= 1:
            return (
                f"{time * scale:,.0f} {unit}" if time * scale > 99 else f"{time * scale:.3g} {unit}"
            )
    return f"{time * 1e9:.0f} ns"


def costs_at_most(work, ours, baseline, limit):
    measured = f"{ours / baseline:.2f}× the cost ({duration(ours)} against {duration(baseline)})"
    return Row(work, measured, f"at most {limit}×", ours <= limit * baseline)


def faster_by(work, ours, baseline, factor):
    measured = f"{baseline / ours:,.1f}× faster ({duration(ours)} against {duration(baseline)})"
    return Row(work, measured, f"at least {factor}×", baseline >= factor * ours)


def within(work, ours, limit):
    return Row(work, duration(ours), f"under {limit} s", ours < limit)


def c_library(name):
    """Build `benchmarks/<name>` with `cc -O3` and load it."""
    with tempfile.TemporaryDirectory() as folder:
        library = str(Path(folder) / "baseline.so")
        source = str(Path(__file__).with_name(name))
        subprocess.run(["cc", "-O3", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)
