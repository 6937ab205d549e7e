"""Find the transmitters' clocks from their soundings, before the slots begin."""

from collections.abc import Sequence
from typing import NamedTuple

from hil.config.roles import TITLES, Role
from hil.errors import WeakLink
from hil.phy.schedule import Schedule, make_schedule
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import HEARD_DB, Acquisition, acquire, good_quality_db
from hil.receiver.frontend.weak_link import acquire_from_many, tones_db
from hil.testbed.sequencer import Sequencer

#: How many of the sweep's own beams to try if the wide ones hear the sounding badly.
SOUNDING_BEAMS = 32
#: How many more captures the best of them gets, if the base station is heard through none.
LONG_SOUNDING = 32


class NotHeard(WeakLink):
    """The UE cannot find a transmitter's sounding."""


class _Attempt(NamedTuple):
    """One capture of a sounding, through the beams of this slot of this schedule."""

    schedule: Schedule
    slot: int
    iq: IQ
    found: Acquisition


def sound(sequencer: Sequencer, role: Role) -> tuple[IQ, Acquisition] | None:
    """Capture the sounding of `role` with the other transmitter silent, and acquire it.

    None if the frame has no preambles, and so nothing to acquire.
    """
    if not sequencer.frame.preamble_symbols:
        return None
    best = _best(_attempts(sequencer, role))
    if best.found.quality_db < HEARD_DB:
        raise _not_heard(sequencer, role)
    return best.iq, best.found


def _attempts(sequencer: Sequencer, role: Role) -> list[_Attempt]:
    """Through wide beams, and then through random ones until one is good."""
    tried: list[_Attempt] = []

    def try_beams(schedule: Schedule, slots: range) -> None:
        for slot in slots:
            if tried and tried[-1].found.quality_db >= good_quality_db(sequencer.frame):
                break
            iq = sequencer.capture(schedule, slot, [role], sounding=True)[0]
            tried.append(_Attempt(schedule, slot, iq, acquire(sequencer.wide.plan, iq)))

    own = min(SOUNDING_BEAMS, sequencer.sweep.plan.slots)
    try_beams(sequencer.wide, range(1))
    try_beams(sequencer.sweep, range(own))
    if _best(tried).found.quality_db < HEARD_DB and role == "bs":
        # A last resort: extra captures would change the samples of a sweep that works without.
        longer = make_schedule(sequencer.setup.varied(slots=SOUNDING_BEAMS))
        try_beams(longer, range(own, SOUNDING_BEAMS))
    return tried


def _best(tried: Sequence[_Attempt]) -> _Attempt:
    return max(tried, key=lambda each: each.found.quality_db)


def _sound_base_station(sequencer: Sequencer) -> tuple[IQ, Acquisition]:
    """As `sound`, but for longer if no capture is heard. It sets `sequencer.weak_link`."""
    frame, plan, tried = sequencer.frame, sequencer.wide.plan, _attempts(sequencer, "bs")
    *_, iq, found = _best(tried)
    weak = tried[0].found.quality_db < HEARD_DB and found.quality_db < good_quality_db(frame)
    if found.quality_db < HEARD_DB:
        schedule, slot, iq, _ = max(tried, key=lambda each: tones_db(plan, each.iq))
        repeats = [
            sequencer.capture(schedule, slot, ["bs"], marker, sounding=True)[0]
            for marker in range(LONG_SOUNDING)
        ]
        if not (acquired := acquire_from_many(schedule.plan, repeats)):
            raise _not_heard(sequencer, "bs")
        found = acquired
    sequencer.weak_link = found if weak else None
    return iq, found


def _not_heard(sequencer: Sequencer, role: Role) -> NotHeard:
    advice = link_advice(sequencer, role)
    if sequencer.setup.bench.backend != "sim":
        advice += " `hil doctor --transmit` tells whether a DMA is dead instead."
    return NotHeard(f"No beam found: the UE does not hear the {TITLES[role]}. {advice}")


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

    Returns the base station's sounding, which the receiver needs, online and in replay, together
    with `sequencer.weak_link`. None if the frame has no preambles.
    """
    if not sequencer.frame.preamble_symbols:
        return None
    if sequencer.setup.experiment.silent_bs:
        return sequencer.capture(sequencer.wide, 0, [])[0]
    bs = _sound_base_station(sequencer)
    if sequencer.frame.free and "jammer" in sequencer.drives:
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
    return bs[0]
