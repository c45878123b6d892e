import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def corpus():
    """The folder of model files saved by other tools, which keep their own licences."""
    folder = os.environ.get("RULEQUEUE_CORPUS")
    if not folder:
        pytest.skip("RULEQUEUE_CORPUS is not set")
    return Path(folder)
