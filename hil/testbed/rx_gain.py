"""Choose the UE's gain, once for a whole alignment, and once for each link."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hil.config.roles import Role
from hil.phy import exact
from hil.phy.schedule import Schedule
from hil.testbed.sequencer import Sequencer

#: Room for paths that add up better through a narrow beam than through a wide one.
HEADROOM = 2.0
_GAIN_STEP_DB = 15.0


def choose_rx_gain(sequencer: Sequencer, roles: Collection[Role]) -> None:
    """Set the one receive gain that leaves room for the best pair of beams.

    Most narrow beams miss the transmitters, so the level is taken through wide ones, and scaled
    by the most that a narrow pair could add.
    """
    wide = sequencer.wide
    most = _array_gain(sequencer, wide, "ue") * max(
        (_array_gain(sequencer, wide, r) for r in roles), default=1
    )
    _leave_room(sequencer, wide, 0, roles, most)


def fit_rx_gain(sequencer: Sequencer, link: Schedule) -> None:
    """Set the receive gain for a link's own beams, which hold for all its slots.

    A jammer whose beams change is measured through a wide one, with room for its best.
    """
    slot, most = 0, 1.0
    if "jammer" in link.symbols:
        slot = int(exact.power(link.symbols["jammer"]).sum(axis=(1, 2, 3)).round(6).argmax())
        weights = link.beams["jammer"].weights
        if (weights != weights[0]).any():
            wide = sequencer.wide.beams["jammer"].take(np.zeros(len(weights), int))
            link = replace(link, beams={**link.beams, "jammer": wide})
            most = _array_gain(sequencer, sequencer.wide, "jammer")
    _leave_room(sequencer, link, slot, link.symbols, most)


def _leave_room(
    sequencer: Sequencer, schedule: Schedule, slot: int, roles: Collection[Role], most: float
) -> None:
    """Set the gain at which `most` times the amplitude of this slot is within the headroom."""
    low, high = sequencer.radios["ue"].rx_gain_db
    sequencer.rx_gain_db = float(round((low + high) / 2))
    for _ in range(12):
        iq = sequencer.capture(schedule, slot, roles)[0]
        bias = iq.sum(axis=1, keepdims=True, dtype=np.int64) // iq.shape[1]
        peak = max(int(np.abs(iq - bias).max()), 1)
        if sequencer.clipped(iq) and sequencer.rx_gain_db > low:
            sequencer.rx_gain_db = max(low, sequencer.rx_gain_db - _GAIN_STEP_DB)
        elif peak < 16 and sequencer.rx_gain_db < high:
            sequencer.rx_gain_db = min(high, sequencer.rx_gain_db + _GAIN_STEP_DB)
        else:
            break
    change = math.floor(exact.decibels(sequencer.full_scale / (HEADROOM * most * peak)))
    sequencer.rx_gain_db = min(high, max(low, sequencer.rx_gain_db + change))


def _array_gain(sequencer: Sequencer, wide: Schedule, role: Role) -> float:
    """The most that any beam's amplitude can exceed the wide beam's by."""
    it = sequencer.formers[role].station
    if it.wiring == "digital" and not it.transmits:
        return 1.0
    peak = sequencer.jammer_peak if role == "jammer" else 1.0
    return peak * math.sqrt(it.antennas) / float(exact.magnitude(wide.beams[role].weights).max())
