"""How much of a shared Phaser's own signal reaches its receiver past the array.

With every element at its lowest gain, a chain hears the leakage L and a residue A of the array's
signal. Shifting all phases by 180 degrees negates only A, so the two powers have the mean
|L|^2 + |A|^2. The least over a few patterns of signs is an upper bound on |L|^2, and close to it.
"""

import math

import numpy as np

from hil.phy import exact
from hil.phy.elements import GAIN_CODES, OFF, PHASE_CODES
from hil.phy.ofdm import sounding_cycles
from hil.receiver.frontend.mixing import baseband
from hil.testbed.sequencer import Sequencer

#: Leakage above this, relative to the link through one antenna, begins to cost alignments.
HARMLESS_DB = -10.0
_SIGNS = np.array([[0, 0, 0, 0], [0, 1, 0, 1], [0, 0, 1, 1], [0, 1, 1, 0]])
#: Bins on each side of a tone, for its phase noise.
_SKIRT = 2


def measure_leakage_db(sequencer: Sequencer) -> float:
    """The leakage relative to the link through one antenna a chain. Choose the UE's gain first."""
    former, frame = sequencer.formers["ue"], sequencer.frame
    it = former.station
    signs = np.resize(_SIGNS, (len(_SIGNS) + 1, _SIGNS.shape[1]))
    phases = np.tile(signs, it.chains)[:, None] + np.arange(2)[:, None]  # [pattern, turn, element]
    gains = np.full_like(phases, OFF)
    gains[-1, :, [it.chain_of_element.index(chain) for chain in range(it.chains)]] = GAIN_CODES - 1
    codes = np.stack([gains, phases % 2 * (PHASE_CODES // 2)], axis=-1).reshape(-1, it.elements, 2)
    schedule = sequencer.schedule({"ue": former.apply(codes.astype(np.int32))}, len(codes))
    # One crystal drives both directions, so the tones lie where they were sent.
    bins = np.add.outer(sounding_cycles(frame), np.arange(-_SKIRT, _SKIRT + 1)).ravel()
    powers = np.empty((len(codes), it.chains))
    for slot in range(len(codes)):
        iq = sequencer.capture(schedule, slot, ["bs"], sounding=True)[0]
        spectrum = np.fft.fft(baseband(schedule.plan, iq)[:, : frame.period])
        powers[slot] = exact.power(spectrum[:, bins]).sum(axis=1)
    *rests, through = powers.reshape(-1, 2, it.chains).mean(axis=1)
    leaked = max(float(np.min(rests, axis=0).sum()), 1e-12)
    return round(10 * math.log10(leaked / max(float(through.sum()) - leaked, leaked / 100)), 1)


def leakage_doubt(leakage_db: float) -> str | None:
    if leakage_db <= HARMLESS_DB:
        return None
    return (
        f"The transmitter leaks past the array at {leakage_db:+.1f} dB against the link through "
        "one antenna, and no beam can reject that. Bring the antenna closer, aim it at the array, "
        "and check bs.tx_port."
    )
