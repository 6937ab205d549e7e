"""Transmit levels: from a wanted power to a gain setting and a digital amplitude."""

import math
from dataclasses import dataclass

from hil.config.station import Station
from hil.errors import InputError
from hil.phy import exact
from hil.phy.beamformer import Beamformer
from hil.phy.frame import Frame

DAC_FULL_SCALE = 32767
#: The busiest chain's RMS level. 15 dB leaves room for the peaks of Gaussian symbols.
BACKOFF_DB = 15.0
#: How far digital scaling may go below the lowest gain before 12-bit quantisation matters.
MAX_DIGITAL_CUT_DB = 20.0


@dataclass(frozen=True)
class Drive:
    gain_db: float
    #: Converter counts of one tone.
    amplitude: float


def tone_amplitude(station: Station, frame: Frame) -> float:
    """The most counts that one tone may have."""
    tones = frame.tones * (frame.streams if station.wiring == "digital" else 1)
    return DAC_FULL_SCALE * float(exact.amplitude(-BACKOFF_DB)) / math.sqrt(tones)


def gain_cap_db(station: Station) -> float:
    """The highest transmit gain that both the kit and the bench allow."""
    top, cap = station.transceiver.tx_gain_db[1], station.node.max_gain_db
    return top if cap is None else min(top, cap)


def base_gain_db(station: Station) -> float:
    """The gain that the bench gives a base station."""
    gain = station.node.gain_db
    return station.transceiver.default_tx_gain_db if gain is None else gain


def nominal_dbm(former: Beamformer, frame: Frame, gain_db: float) -> float:
    """The power of one tone, over all antennas, by the figures of the kit's profile."""
    level = tone_amplitude(former.station, frame) / DAC_FULL_SCALE * former.scale
    return former.station.full_scale_dbm + gain_db + exact.decibels(level)


def drive_at(station: Station, frame: Frame, gain_db: float, cause: str) -> Drive:
    """Reach `gain_db` exactly: the next gain step up, less the difference in amplitude.

    A level out of reach is an error that begins with `cause`; it is never clamped.
    """
    step, cap = station.transceiver.tx_gain_step_db, gain_cap_db(station)
    floor = station.transceiver.tx_gain_db[0]
    setting = round(step * math.ceil(max(gain_db, floor) / step - 1e-6), 6)
    if setting > cap + 1e-9:
        capped = cap == station.node.max_gain_db
        limit = f"{station.role}.max_gain_db" if capped else f"the most that {station.kit} has"
        raise InputError(
            f"{cause} needs a {station.role} gain of {setting:g} dB, above {limit} ({cap:g} dB). "
            f"Lower bs.gain_db by {setting - cap:g} dB or more."
        )
    reach_db = 0.0 if station.transceiver.gain_in_samples else MAX_DIGITAL_CUT_DB
    if gain_db < floor - reach_db - 1e-9:
        raise InputError(
            f"{cause} needs a {station.role} gain of {gain_db:.1f} dB, and {station.kit} reaches "
            f"down to {floor - reach_db:g} dB. Raise bs.gain_db, or add an attenuator."
        )
    cut = float(exact.amplitude(min(gain_db - setting, 0.0)))
    return Drive(setting, tone_amplitude(station, frame) * cut)
