"""A testbed for millimetre-wave beam alignment under jamming. See docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.config.bench import Bench as Bench
    from hil.config.key import read_key as read_key
    from hil.config.load import load_bench as load_bench
    from hil.errors import HilError as HilError
    from hil.errors import InputError as InputError
    from hil.experiment.api import resume as resume
    from hil.experiment.api import sweep as sweep
    from hil.experiment.replay import align as align
    from hil.experiment.result import RunResult as RunResult
    from hil.montecarlo.api import simulate as simulate
    from hil.montecarlo.rate import Rate as Rate
    from hil.recording.reader import Recording as Recording
    from hil.recording.reader import open_recording as open_recording
    from hil.testbed.watcher import Watcher as Watcher

__version__ = "0.1.0"

# Imported on first use, so that `hil --help` loads no NumPy.
_HOMES = {
    "Bench": "config.bench",
    "HilError": "errors",
    "InputError": "errors",
    "Rate": "montecarlo.rate",
    "Recording": "recording.reader",
    "RunResult": "experiment.result",
    "Watcher": "testbed.watcher",
    "align": "experiment.replay",
    "load_bench": "config.load",
    "open_recording": "recording.reader",
    "read_key": "config.key",
    "resume": "experiment.api",
    "simulate": "montecarlo.api",
    "sweep": "experiment.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hil.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
