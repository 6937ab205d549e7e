"""An exhaustive beam sweep of one transmitter on its own: the measured truth."""

import numpy as np

from hil.config.roles import TITLES, Role
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.codebook import beams_per_slot, heard_at_once
from hil.phy.jammers.beams import is_wide
from hil.phy.types import Complex, Real
from hil.receiver.online import Receiver
from hil.testbed.sequencer import Sequencer
from hil.testbed.slot_loop import run_slots
from hil.testbed.sounding import sound


def every_direction(sequencer: Sequencer, role: Role) -> Complex:
    """The beams [beam, antenna] that a transmitter's codebook is made of."""
    array = Geometry.of(sequencer.formers[role].station)
    wide = is_wide(role, sequencer.setup.experiment)
    return np.eye(1, array.antennas, dtype=np.complex128) if wide else array.grid


def survey(sequencer: Sequencer, role: Role) -> tuple[Real, float]:
    """The power [departure beam, arrival cell] of `role` at the UE, and the noise power.

    Every stream takes the same beam, so that each figure covers all the probing subcarriers.
    """
    ue, departures = sequencer.formers["ue"].station, every_direction(sequencer, role)
    at_once, streams = heard_at_once(ue), sequencer.frame.streams
    cells = np.arange(-(-ue.antennas // at_once) * at_once).reshape(-1, at_once) % ue.antennas
    sent = np.repeat(departures, len(cells), axis=0)[:, None].repeat(streams, axis=1)
    heard = Geometry.of(ue).grid[np.tile(cells, (len(departures), 1))]
    beams = {
        role: sequencer.formers[role].steer(sent),
        "ue": sequencer.formers["ue"].steer(heard[:, : beams_per_slot(ue, streams)]),
    }
    schedule = sequencer.schedule(beams, len(sent))
    receiver, found = Receiver(schedule.plan, alone=True), sound(sequencer, role)
    receiver.acquire(found[0] if found else None)
    stage, clipped = f"Surveying the {TITLES[role]}", 0
    for record in run_slots(sequencer, schedule, [role], receiver):
        sequencer.watcher.stage(stage, receiver.slots - 1, schedule.plan.slots)
        clipped += record.clipped > 0
    if clipped:
        sequencer.watcher.warn(f"{stage}: {clipped} captures clipped. Lower bs.gain_db.")
    observation = receiver.observation()
    power = exact.power(observation.values).mean(axis=(2, 3, 4)) - observation.noise_power
    # Quantised beams are not quite of unit norm, nor Gaussian symbols of unit power.
    sizes = exact.power(schedule.plan.rx_beams).sum(axis=2)
    sizes *= exact.power(beams[role].weights[:, :1]).sum(axis=2)
    sizes *= exact.power(schedule.symbols[role]).mean(axis=(1, 2, 3))[:, None]
    power = (power[:, :at_once] / sizes[:, :at_once]).reshape(len(departures), -1)[:, : ue.antennas]
    return power, observation.noise_power
