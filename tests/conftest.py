import os
import signal

# Before NumPy loads: the tests already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start hundreds of processes, which should not each compile hil anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Each test has a cache folder of its own, and Matplotlib should not list the fonts anew for each.
os.environ.setdefault("MPLCONFIGDIR", os.path.join(os.path.dirname(__file__), ".matplotlib_cache"))

import pytest
from hypothesis import HealthCheck, settings

from hil.errors import HilError
from hil.radio import libiio as loader

# A run in the background would pass on to every command that Ctrl-C is ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, tmp_path_factory, monkeypatch):
    """Default outputs and journals land in scratch folders, and no user's bench is picked up."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HIL_BENCH", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture
def libiio():
    try:
        return loader.load()
    except HilError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
