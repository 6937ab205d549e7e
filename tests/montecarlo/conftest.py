import os
from dataclasses import astuple
from pathlib import Path

import pytest
from support import run


@pytest.fixture
def journals():
    return Path(os.environ["XDG_CACHE_HOME"], "hil", "unfinished")


@pytest.fixture
def cli():
    """Run a command line, and return its status, output and errors."""
    return lambda line: astuple(run(*line.split(), status=None))
