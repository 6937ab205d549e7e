from dataclasses import astuple

import pytest
from support import run


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    """Each test keeps its journals to itself."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "hil" / "unfinished"


@pytest.fixture
def cli():
    """Run a command line, and return its status, output and errors."""
    return lambda line: astuple(run(*line.split(), status=None))
