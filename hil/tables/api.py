"""`hil.fit`: align from tables of powers, in Python."""

import math
import numbers
import os

from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.tables.job import FitJob
from hil.tables.results import Fits

Source = str | os.PathLike[str] | ArrayLike


def fit(
    powers: Source,
    weights: Source,
    beams: Source,
    *,
    floor_db: float | None = None,
    truth: Source | None = None,
    train: Source | None = None,
    train_truth: Source | None = None,
) -> Fits:
    """Choose a beam for each sweep, as `hil fit` does. Each table is a path or an array.

    powers, train       [sweep, probe] in dB; NaN was not probed
    weights, beams      [probe, antenna] and [candidate, antenna]: degrees, or complex weights
    truth, train_truth  [sweep, candidate] in dB
    floor_db            readings at or below it were too weak to read
    """
    if floor_db is not None and not (
        isinstance(floor_db, numbers.Real) and math.isfinite(floor_db)
    ):
        raise InputError(f"floor_db: {floor_db!r} is no finite number. Give decibels, or None.")
    sources = {"powers": powers, "weights": weights, "beams": beams, "truth": truth}
    job = FitJob(sources | {"train": train, "train_truth": train_truth}, floor_db, flags=False)
    fits = Fits(job)
    fits.shares, fits.warnings = job.shares(), tuple(job.warnings)
    return fits
