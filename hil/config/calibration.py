"""Calibration files: their schema, and reading and writing them."""

import itertools
import json
import os
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from hil.config.arguments import as_path
from hil.config.kits import GainLaw, is_gain_law
from hil.config.roles import Role
from hil.config.schema import Table, convert
from hil.config.text import read_text
from hil.disk import write_new
from hil.errors import InputError
from hil.shown import Shown

MAX_CALIBRATION_BYTES = 2**20
FORMAT = "hil-calibration"
MAX_PATTERN_ANGLES = 181

Gains = tuple[Annotated[float, Meta(ge=-40, le=40)], ...]
Phases = tuple[Annotated[float, Meta(ge=-720, le=720)], ...]


class Patterns(Table, frozen=True, kw_only=True):
    """Each antenna's gain and phase at each angle, relative to its calibrated response.

    What all antennas share at an angle is left out: a receiver takes it for the path's own gain.
    """

    angles_deg: Annotated[
        tuple[Annotated[float, Meta(ge=-90, le=90)], ...],
        Meta(min_length=2, max_length=MAX_PATTERN_ANGLES),
    ]
    #: Both [angle, antenna].
    gain_db: tuple[Gains, ...]
    phase_deg: tuple[Phases, ...]

    def __post_init__(self) -> None:
        if any(b - a < 0.01 for a, b in itertools.pairwise(self.angles_deg)):
            raise ValueError("angles_deg must rise")
        if not len(self.gain_db) == len(self.phase_deg) == len(self.angles_deg):
            raise ValueError("gain_db and phase_deg need a row for each angle")
        if len({len(row) for row in (*self.gain_db, *self.phase_deg)}) > 1:
            raise ValueError("every row of gain_db and phase_deg needs a value for each antenna")

    @property
    def antennas(self) -> int:
        return len(self.gain_db[0])


class ArrayCalibration(Table, frozen=True, kw_only=True):
    """The measured response of one array: what it does to a signal, not the correction."""

    kit: str
    serial: str = ""
    #: A two-chip board's tuning stamp. The chain phases hold only while the board still has it.
    tuning: str = ""
    #: A two-chip board's gain while it was measured. Another gain may turn the chain phases.
    transceiver_gain_db: float | None = None
    #: For each element, row by row as its kit counts them, relative to its chain.
    element_gain_db: Gains
    element_phase_deg: Phases
    chain_gain_db: Gains
    chain_phase_deg: Phases
    #: -1 where a rising phase code turns the beam the other way.
    steering_sign: Literal[-1, 1] = 1
    gain_law: GainLaw | None = None
    #: The RMS error that remains, estimated from the scatter of the captures.
    residual_phase_deg: float | None = None
    residual_gain_db: float | None = None
    captures: int = 0
    angles_deg: tuple[float, ...] = ()
    #: One for each of those angles. Unset, and so left out of the file, for a line.
    elevations_deg: tuple[float, ...] | UnsetType = UNSET
    #: Unset, and so left out of the file, unless they were measured.
    patterns: Patterns | UnsetType = UNSET

    def __post_init__(self) -> None:
        if self.gain_law is not None and not is_gain_law(self.gain_law):
            raise ValueError("gain_law must rise from code 0, above -60 dB, to [127, 0]")


class Calibration(Table, Shown, frozen=True, kw_only=True):
    format: Literal["hil-calibration"] = "hil-calibration"
    #: 2 only with patterns, so that every other file still opens in a hil that has none.
    format_version: Literal[1, 2] = 1
    #: Where the numbers came from: a backend, or "imported".
    backend: str
    created: Annotated[datetime, Meta(tz=True)]
    frequency_hz: Annotated[float, Meta(gt=0)]
    arrays: Annotated[dict[Role, ArrayCalibration], Meta(min_length=1)]

    def __post_init__(self) -> None:
        patterned = any(array.patterns for array in self.arrays.values())
        msgspec.structs.force_setattr(self, "format_version", 2 if patterned else 1)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new file, which a bench's `calibration` can then name."""
        write_calibration(as_path(path, "save"), self)


def read_calibration(path: str | os.PathLike[str]) -> Calibration:
    path = as_path(path, "read_calibration")
    if path.suffix.lower() == ".pkl" or path.is_dir():
        raise InputError(
            f"{path} is not a hil calibration. Convert ADI's pickles with "
            "`hil calibrate --import FOLDER`."
        )
    text = read_text(path, "Calibration file", MAX_CALIBRATION_BYTES)
    try:
        return parse_calibration(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. `hil calibrate` makes one.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_calibration(data: Any) -> Calibration:
    fields = {str(k).lower(): v for k, v in data.items()} if isinstance(data, dict) else {}
    if str(fields.get("format")).lower() != FORMAT:
        raise InputError("this is not a hil calibration. `hil calibrate` makes one.")
    version = fields.get("format_version")
    if isinstance(version, int) and version > 2:
        raise InputError(f"calibration format {version} is newer than this hil reads. Upgrade hil.")
    return convert(data, Calibration)


def write_calibration(path: Path, calibration: Calibration) -> None:
    write_new(path, msgspec.json.format(msgspec.json.encode(calibration)).decode() + "\n")
