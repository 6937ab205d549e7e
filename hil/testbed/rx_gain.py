"""Choose the UE's gain, once for a whole alignment."""

import math
from collections.abc import Collection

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
    low, high = sequencer.radios["ue"].rx_gain_db
    wide = sequencer.wide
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


def _array_gain(sequencer: Sequencer, wide: Schedule, role: Role) -> float:
    """The most that any beam's amplitude can exceed the wide beam's by."""
    it = sequencer.formers[role].station
    if it.wiring == "digital" and not it.transmits:
        return 1.0
    peak = sequencer.jammer_peak if role == "jammer" else 1.0
    return peak * math.sqrt(it.antennas) / float(exact.magnitude(wide.beams[role].weights).max())
