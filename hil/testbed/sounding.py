"""Find the transmitters' clocks from their soundings, before the slots begin."""

from hil.config.roles import TITLES, Role
from hil.errors import WeakLink
from hil.phy.schedule import Schedule, make_schedule
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import HEARD_DB, Acquisition, acquire, good_quality_db
from hil.testbed.sequencer import Sequencer

#: How many of the sweep's own beams to try if the wide ones hear the sounding badly.
SOUNDING_BEAMS = 32


class NotHeard(WeakLink):
    """The UE cannot find a transmitter's sounding."""


def sound(sequencer: Sequencer, role: Role) -> tuple[IQ, Acquisition] | None:
    """Capture the sounding of `role` with the other transmitter silent, and acquire it.

    None if the frame has no preambles, and so nothing to acquire.
    """
    if not sequencer.frame.preamble_symbols:
        return None
    found: list[tuple[IQ, Acquisition]] = []

    def try_beams(schedule: Schedule, slots: range) -> float:
        """Try beams until one is good. Returns the best quality so far, in dB."""
        for slot in slots:
            if found and found[-1][1].quality_db >= good_quality_db(sequencer.frame):
                break
            iq = sequencer.capture(schedule, slot, [role], sounding=True)[0]
            found.append((iq, acquire(sequencer.wide.plan, iq)))
        return max(each.quality_db for _, each in found)

    own = min(SOUNDING_BEAMS, sequencer.sweep.plan.slots)
    try_beams(sequencer.wide, range(1))
    if try_beams(sequencer.sweep, range(own)) < HEARD_DB and role == "bs":
        # A last resort: extra captures would change the samples of a sweep that works without.
        longer = make_schedule(sequencer.setup.varied(slots=SOUNDING_BEAMS))
        try_beams(longer, range(own, SOUNDING_BEAMS))
    best = max(found, key=lambda each: each[1].quality_db)
    if best[1].quality_db < HEARD_DB:
        advice = link_advice(sequencer, role)
        if sequencer.setup.bench.backend != "sim":
            advice += " `hil doctor --transmit` tells whether a DMA is dead instead."
        raise NotHeard(f"No beam found: the UE does not hear the {TITLES[role]}. {advice}")
    return best


def link_advice(sequencer: Sequencer, role: Role) -> str:
    """What to check on the RF path from a transmitter that is not heard."""
    trigger = "" if sequencer.frame.free else ", the trigger and the shared reference"
    it = sequencer.setup.stations[role]
    part = f"{role}.tx_port, " if it.shared else "the oscillators, " if it.converter else ""
    return (
        f"Check the antennas, {part}{role}.mirrored{trigger}, or raise bs.gain_db (in simulation, "
        "--snr)."
    )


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
            # It was sounded with the shift that it had.
            sequencer.jammer_shift += round(offset * sequencer.frame.period)
    return bs[0] if bs else None
