"""The schema of a calibration file."""

from typing import Literal

from hil.config.kits import GainLaw
from hil.config.roles import Role
from hil.config.schema import Table


class ArrayCalibration(Table, frozen=True, kw_only=True):
    """The measured response of one array: what it does to a signal, not the correction."""

    kit: str
    #: For each element, row by row, relative to its chain.
    element_gain_db: tuple[float, ...]
    element_phase_deg: tuple[float, ...]
    chain_gain_db: tuple[float, ...]
    chain_phase_deg: tuple[float, ...]
    #: -1 where a rising phase code turns the beam the other way.
    steering_sign: Literal[-1, 1] = 1
    gain_law: GainLaw | None = None


class Calibration(Table, frozen=True, kw_only=True):
    arrays: dict[Role, ArrayCalibration]
