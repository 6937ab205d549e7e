"""A UE that is out of order: chains that are dead or not their own, and samples that get lost."""

import numpy as np

from hil.config.bench import Impairments
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import TRIGGER_LATENCY, Frame
from hil.phy.types import IQ, Complex


def silenced(hearing: Complex, faults: Impairments) -> Complex:
    """The transfer [chain, antenna] with a dead chain cut off. Its own noise remains."""
    if faults.dead_chain is None:
        return hearing
    return hearing * (np.arange(len(hearing)) != faults.dead_chain - 1)[:, None]


def crossed(received: Complex, faults: Impairments) -> Complex:
    """Each chain of [chain, sample] picks up its neighbour, noise included."""
    if faults.crosstalk_db is None:
        return received
    return received + np.roll(received, 1, axis=0) * float(exact.amplitude(faults.crosstalk_db))


def lost(frame: Frame, faults: Impairments, draws: Draws) -> slice:
    """The samples that this capture misses. They lie after a triggered capture's preamble."""
    if faults.lost_samples is None:
        return slice(0, 0)
    chance, where = draws.uniform(2)
    if chance > (1.0 if faults.lost_share is None else faults.lost_share):
        return slice(0, 0)
    earliest = frame.preamble_length + TRIGGER_LATENCY
    first = earliest + int(where * (frame.capture_length - earliest))
    return slice(first, first + faults.lost_samples)


def misrouted(iq: IQ, before: IQ | None, faults: Impairments) -> IQ:
    """With a chain that has its neighbour's samples, or its own of the capture `before`."""
    if faults.copied_chain is None and faults.late_chain is None:
        return iq
    result = iq.copy()
    if faults.copied_chain is not None:
        result[faults.copied_chain - 1] = iq[faults.copied_chain - 2]
    if faults.late_chain is not None and before is not None:
        count = min(iq.shape[1], before.shape[1])
        result[faults.late_chain - 1, :count] = before[faults.late_chain - 1, :count]
    return result
