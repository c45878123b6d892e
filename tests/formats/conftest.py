import pytest

from rulequeue import load


@pytest.fixture
def loaded(tmp_path):
    """Load text or bytes as a file of the given kind."""

    def loaded(suffix, content, **settings):
        path = tmp_path / f"model{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, **settings)

    return loaded
