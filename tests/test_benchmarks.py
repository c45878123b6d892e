"""The benchmarks are not run here, but they must keep up with the code that they import."""

import importlib
from pathlib import Path

import pytest

FILES = sorted((Path(__file__).parent.parent / "benchmarks").glob("bench_*.py"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_benchmark_imports(file):
    assert callable(importlib.import_module(f"benchmarks.{file.stem}").run)
