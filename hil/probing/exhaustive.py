"""5G NR's sweep of narrow beams, on the same slots and RF chains as any other scheme.

In a burst the base station steps through all its grid beams, one a stream and slot, while the UE
holds its own. The UE then takes its next beams. A budget that ends early leaves pairs unmeasured.
"""

import numpy as np

from hil.phy.arrays import Geometry
from hil.phy.codebook import beams_per_slot, heard_at_once
from hil.phy.setup import Setup
from hil.phy.types import Complex


def exhaustive_probing(setup: Setup) -> tuple[Complex, Complex]:
    bs, ue, streams = setup.stations["bs"], setup.stations["ue"], setup.frame.streams
    (burst, bursts), at_once = _shape(setup), heard_at_once(ue)
    slot = np.arange(setup.experiment.slots)[:, None]
    # Some cells are likelier than others, so a fixed order would bias a short sweep.
    draws = setup.draws("exhaustive")
    departures, arrivals = (draws.subsets(it.antennas, it.antennas) for it in (bs, ue))
    sent = departures.take(slot % burst * streams + np.arange(streams), mode="wrap")
    heard = arrivals.take(slot // burst % bursts * at_once + np.arange(at_once), mode="wrap")
    heard = heard[:, : beams_per_slot(ue, streams)]
    return Geometry.of(bs).grid[sent], Geometry.of(ue).grid[heard]


def full_sweep_slots(setup: Setup) -> int:
    """The slots that it takes to measure every pair once."""
    burst, bursts = _shape(setup)
    return burst * bursts


def _shape(setup: Setup) -> tuple[int, int]:
    """Slots in a burst, and bursts in a full sweep."""
    bs, ue = setup.stations["bs"], setup.stations["ue"]
    return -(-bs.antennas // setup.frame.streams), -(-ue.antennas // heard_at_once(ue))
