"""Run each `bench_<name>.py`, whose `run()` yields rows, and print Markdown tables."""

import compileall
import importlib
import sys
from pathlib import Path

import rulequeue


def main():
    # Start-up is measured with cached bytecode, as an installed package has.
    compileall.compile_dir(Path(rulequeue.__file__).parent, quiet=1)
    files = sorted(Path(__file__).parent.glob("bench_*.py"))
    for name in sys.argv[1:] or [file.stem.removeprefix("bench_") for file in files]:
        print(f"\n## {name}\n\n| Work | Measured | Target |\n|---|---|---|", flush=True)
        for row in importlib.import_module(f"benchmarks.bench_{name}").run():
            verdict = "" if row.met else " (**missed**)"
            print(f"| {row.work} | {row.measured} | {row.target}{verdict} |", flush=True)


if __name__ == "__main__":
    main()
