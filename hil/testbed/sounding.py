"""Find the transmitters' clocks from their soundings, before the slots begin."""

from hil.config.roles import TITLES, Role
from hil.errors import HilError
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import HEARD_DB, Acquisition, acquire, good_quality_db
from hil.testbed.sequencer import Sequencer

#: How many of the sweep's own beams to try if the wide ones hear the sounding badly.
SOUNDING_BEAMS = 32


class NotHeard(HilError):
    """The UE cannot find a transmitter's sounding."""


def sound(sequencer: Sequencer, role: Role) -> tuple[IQ, Acquisition] | None:
    """Capture the sounding of `role` with the other transmitter silent, and acquire it.

    None if the frame has no preambles, and so nothing to acquire.
    """
    if not sequencer.frame.preamble_symbols:
        return None
    wide, narrow = sequencer.wide, sequencer.sweep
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
    if sequencer.setup.experiment.silent_bs and sequencer.frame.preamble_symbols:
        return sequencer.capture(sequencer.wide, 0, [])[0]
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
