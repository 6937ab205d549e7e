"""The kinds of result that a notebook can show."""

from collections.abc import Iterable
from typing import Any

from hil.config.calibration import Calibration
from hil.errors import InputError
from hil.experiment.result import Results, RunResult
from hil.montecarlo.rate import Rate, Rates, told_apart
from hil.recording.reader import Recording
from hil.tables.results import Fit, Fits

Showable = RunResult | Results | Rates | Recording | Calibration | Fits


def showable(thing: Any) -> Showable:
    """`thing` as one of these kinds. A single Rate or Fit becomes a list of one."""
    if isinstance(thing, RunResult | Recording | Calibration | Fits):
        return thing
    items = list(thing) if isinstance(thing, Iterable) else [thing]
    if all(isinstance(each, Rate) for each in items):
        return Rates(told_apart(items))
    if all(isinstance(each, RunResult) for each in items):
        return Results(items)
    if all(isinstance(each, Fit) for each in items):
        return Fits(items)
    raise InputError(
        f"This {type(thing).__name__} cannot be shown. Give a result, a recording, a calibration, "
        "or a list of only rates, only results or only fits."
    )
