"""What precedes the slots: choosing the receive gain, and finding the transmitters' clocks."""

import math
from collections.abc import Collection

import numpy as np

from hil.config.roles import TITLES, Role
from hil.errors import HilError
from hil.phy import exact
from hil.phy.schedule import Schedule, make_schedule
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import HEARD_DB, Acquisition, acquire, good_quality_db
from hil.testbed.sequencer import Sequencer

#: Room for paths that add up better through a narrow beam than through a wide one.
HEADROOM = 2.0
#: How many of the sweep's own beams to try if the wide ones hear the sounding badly.
SOUNDING_BEAMS = 32
_GAIN_STEP_DB = 15.0


class NotHeard(HilError):
    """The UE cannot find a transmitter's sounding."""


def choose_rx_gain(sequencer: Sequencer, roles: Collection[Role]) -> None:
    """Set the one receive gain that leaves room for the best pair of beams.

    Most narrow beams miss the transmitters, so the level is taken through wide ones, and scaled
    by the most that a narrow pair could add.
    """
    low, high = sequencer.radios["ue"].rx_gain_db
    wide = sequencer.schedule({})
    sequencer.rx_gain_db = float(round((low + high) / 2))
    for _ in range(12):
        iq = sequencer.capture(wide, 0, roles)[0]
        bias = iq.sum(axis=1, keepdims=True, dtype=np.int64) // iq.shape[1]
        peak = max(int(np.abs(iq - bias).max()), 1)
        if sequencer.clipped(iq) and sequencer.rx_gain_db > low:
            sequencer.rx_gain_db = max(low, sequencer.rx_gain_db - _GAIN_STEP_DB)
        elif peak < 16 and sequencer.rx_gain_db < high:
            sequencer.rx_gain_db = min(high, sequencer.rx_gain_db + _GAIN_STEP_DB)
        else:
            break
    most = _array_gain(sequencer, wide, "ue") * max(
        (_array_gain(sequencer, wide, r) for r in roles), default=1
    )
    change = math.floor(exact.decibels(sequencer.full_scale / (HEADROOM * most * peak)))
    sequencer.rx_gain_db = min(high, max(low, sequencer.rx_gain_db + change))


def sound(sequencer: Sequencer, role: Role) -> tuple[IQ, Acquisition] | None:
    """Capture the sounding of `role` with the other transmitter silent, and acquire it.

    None if the frame has no preambles, and so nothing to acquire.
    """
    if not sequencer.frame.preamble_symbols:
        return None
    wide, narrow = sequencer.schedule({}), make_schedule(sequencer.bench, sequencer.calibration)
    attempts = [(wide, 0), *((narrow, n) for n in range(min(SOUNDING_BEAMS, narrow.plan.slots)))]
    found = []
    for schedule, slot in attempts:
        iq = sequencer.capture(schedule, slot, [role], sounding=True)[0]
        found.append((iq, acquire(wide.plan, iq)))
        if found[-1][1].quality_db >= good_quality_db(sequencer.frame):
            break
    best = max(found, key=lambda each: each[1].quality_db)
    if best[1].quality_db < HEARD_DB:
        trigger = "" if sequencer.frame.free else ", the trigger and the shared reference"
        raise NotHeard(
            f"No beam found: the UE does not hear the {TITLES[role]}. Check the antennas, "
            f"{role}.mirrored{trigger}, or raise bs.gain_db (in simulation, --snr)."
        )
    return best


def synchronise(sequencer: Sequencer) -> IQ | None:
    """Acquire the base station, and move a free-running jammer onto its tones.

    Returns the base station's sounding, which the receiver needs, online and in replay.
    """
    if sequencer.bench.experiment.silent_bs and sequencer.frame.preamble_symbols:
        return sequencer.capture(sequencer.schedule({}), 0, [])[0]
    bs = sound(sequencer, "bs")
    if bs and sequencer.frame.free and "jammer" in sequencer.drives:
        try:
            jammer = sound(sequencer, "jammer")
        except NotHeard:
            sequencer.watcher.warn(
                "The UE does not hear the jammer, so its frequency offset is not corrected and it "
                "may miss the probing subcarriers."
            )
        else:
            offset = bs[1].offset - jammer[1].offset if jammer else 0.0
            sequencer.jammer_shift = round(offset * sequencer.frame.period)
    return bs[0] if bs else None


def _array_gain(sequencer: Sequencer, wide: Schedule, role: Role) -> float:
    """The most that any beam's amplitude can exceed the wide beam's by."""
    it = sequencer.formers[role].station
    if it.wiring == "digital" and not it.transmits:
        return 1.0
    return math.sqrt(it.antennas) / float(exact.magnitude(wide.beams[role].weights).max())
