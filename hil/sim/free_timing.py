"""What the front end leaves of free-running clocks, for Monte Carlo: a phase and a delay a slot.

The carrier's phase is anything. The UE times each slot on the path that is strongest through that
slot's beams, to the nearest sample, and begins half a prefix early.

All that a slot holds is turned alike. That leaves every power and every covariance between beams as
it was, so a receiver that uses only those gives the same answers in both timings. The jammer's
random symbols hide that it has no phase of its own.
"""

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.setup import Setup
from hil.phy.types import Complex
from hil.sim.scene import Link


def slot_rotations(setup: Setup, plan: Plan, link: Link, first: int) -> Complex:
    """[slot, 1, stream, tone, 1] of a plan that begins at `first`. `link` is the base station's."""
    frame = plan.frame
    sent = exact.power(plan.tx_weights @ link.departures.conj().T).sum(axis=1)
    heard = exact.power(plan.rx_beams @ link.arrivals.conj().T).sum(axis=1)
    strongest = link.delay[(sent * heard * exact.power(link.gain)).argmax(axis=1)]
    phase, fraction = setup.draws("free timing").uniform(first + plan.slots, 2)[first:].T
    if setup.stations["bs"].shared:  # One crystal: its buffers begin on any whole sample.
        phase, fraction = np.zeros_like(phase), 0.0
    delay = frame.cp_length // 2 + fraction - np.rint(strongest + fraction)
    turns = phase[:, None, None] - np.multiply.outer(delay, frame.bins / frame.fft_size)
    return np.exp(2j * np.pi * turns)[:, None, ..., None]
