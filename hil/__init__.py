"""A testbed for millimetre-wave beam alignment under jamming. See docs/python.md."""

import importlib
from types import FunctionType
from typing import TYPE_CHECKING, Any

from hil import shown

if TYPE_CHECKING:
    from hil.calibration.api import calibrate as calibrate
    from hil.config.bench import Bench as Bench
    from hil.config.calibration import Calibration as Calibration
    from hil.config.calibration import read_calibration as read_calibration
    from hil.config.key import read_key as read_key
    from hil.config.load import load_bench as load_bench
    from hil.errors import HilError as HilError
    from hil.errors import InputError as InputError
    from hil.errors import UserCodeError as UserCodeError
    from hil.experiment.api import replay as replay
    from hil.experiment.api import resume as resume
    from hil.experiment.api import series as series
    from hil.experiment.api import sweep as sweep
    from hil.experiment.replay import align as align
    from hil.experiment.result import Results as Results
    from hil.experiment.result import RunResult as RunResult
    from hil.link.figures import Figures as Figures
    from hil.link.figures import Link as Link
    from hil.link.figures import Links as Links
    from hil.montecarlo.api import simulate as simulate
    from hil.montecarlo.api import trials as trials
    from hil.montecarlo.outcome import TrialOutcome as TrialOutcome
    from hil.montecarlo.rate import Rate as Rate
    from hil.montecarlo.rate import Rates as Rates
    from hil.montecarlo.trial_data import Trial as Trial
    from hil.phy.jammers.interface import JammerSignal as JammerSignal
    from hil.phy.jammers.interface import JammerSlot as JammerSlot
    from hil.phy.plan import Plan as Plan
    from hil.probing.next_slot import NextSlot as NextSlot
    from hil.receiver.estimate import Estimate as Estimate
    from hil.receiver.estimate import FittedPath as FittedPath
    from hil.receiver.observation import Observation as Observation
    from hil.receiver.toolbox import beam_gains as beam_gains
    from hil.receiver.toolbox import cell_angles as cell_angles
    from hil.receiver.toolbox import fit_grid as fit_grid
    from hil.receiver.toolbox import nnls as nnls
    from hil.receiver.toolbox import project as project
    from hil.receiver.toolbox import sensing_matrix as sensing_matrix
    from hil.receiver.toolbox import steering as steering
    from hil.receiver.toolbox import strongest as strongest
    from hil.receiver.toolbox import towards as towards
    from hil.recording.reader import Recording as Recording
    from hil.recording.reader import open_recording as open_recording
    from hil.report.notebook.plots import plot as plot
    from hil.report.notebook.tables import to_pandas as to_pandas
    from hil.sim.paths import Paths as Paths
    from hil.tables.api import fit as fit
    from hil.tables.results import Fit as Fit
    from hil.tables.results import Fits as Fits
    from hil.testbed.watcher import Watcher as Watcher

__version__ = "0.1.0"

# Imported on first use, so that `hil --help` loads no NumPy.
_HOMES = {
    "Bench": "config.bench",
    "Calibration": "config.calibration",
    "Estimate": "receiver.estimate",
    "FittedPath": "receiver.estimate",
    "Figures": "link.figures",
    "Fit": "tables.results",
    "Fits": "tables.results",
    "HilError": "errors",
    "InputError": "errors",
    "JammerSignal": "phy.jammers.interface",
    "JammerSlot": "phy.jammers.interface",
    "Link": "link.figures",
    "Links": "link.figures",
    "NextSlot": "probing.next_slot",
    "Observation": "receiver.observation",
    "Paths": "sim.paths",
    "Plan": "phy.plan",
    "Rate": "montecarlo.rate",
    "Rates": "montecarlo.rate",
    "Recording": "recording.reader",
    "Results": "experiment.result",
    "RunResult": "experiment.result",
    "Trial": "montecarlo.trial_data",
    "TrialOutcome": "montecarlo.outcome",
    "UserCodeError": "errors",
    "Watcher": "testbed.watcher",
    "align": "experiment.replay",
    "beam_gains": "receiver.toolbox",
    "calibrate": "calibration.api",
    "cell_angles": "receiver.toolbox",
    "fit": "tables.api",
    "fit_grid": "receiver.toolbox",
    "load_bench": "config.load",
    "nnls": "receiver.toolbox",
    "open_recording": "recording.reader",
    "plot": "report.notebook.plots",
    "project": "receiver.toolbox",
    "read_calibration": "config.calibration",
    "read_key": "config.key",
    "replay": "experiment.api",
    "resume": "experiment.api",
    "sensing_matrix": "receiver.toolbox",
    "series": "experiment.api",
    "simulate": "montecarlo.api",
    "steering": "receiver.toolbox",
    "strongest": "receiver.toolbox",
    "sweep": "experiment.api",
    "to_pandas": "report.notebook.tables",
    "towards": "receiver.toolbox",
    "trials": "montecarlo.api",
}
__all__ = list(_HOMES)

shown.RENDERERS.update(
    plot="hil:plot",
    table="hil.report.notebook.tables:to_pandas",
    html="hil.report.notebook.views:as_html",
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    from hil.config.python_call import python_call

    found = getattr(importlib.import_module(f"hil.{_HOMES[name]}"), name)
    if isinstance(found, FunctionType):
        found = python_call(found)
        found.__module__ = __name__  # Where pickle looks for it.
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return sorted(_HOMES)
