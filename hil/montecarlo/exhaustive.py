"""The exhaustive baseline: 5G NR's sweep of narrow beams, on the same slots and RF chains.

In a burst the base station steps through all its grid beams, one a stream and slot, while the UE
holds its own. The UE then takes its next beams, and picks the pair with the highest reference
signal received power (RSRP). A budget that ends early leaves pairs unmeasured.
"""

from collections.abc import Mapping

import numpy as np

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.station import Station, station
from hil.phy import exact
from hil.phy.arrays import grid, grid_power
from hil.phy.beamformer import Beams
from hil.phy.codebook import beams_per_slot
from hil.phy.plan import Plan
from hil.phy.schedule import beamformers, bench_draws
from hil.receiver.estimate import strongest
from hil.receiver.observation import Observation


def heard_at_once(ue: Station) -> int:
    """Subarrays form one whole beam at a time, and other arrays one for each chain."""
    return 1 if ue.wiring == "subarray" else ue.chains


def full_sweep_slots(bench: Bench) -> int:
    """The slots that it takes to measure every pair once."""
    burst, bursts = _shape(bench)
    return burst * bursts


def sweep_beams(bench: Bench, usual: Mapping[Role, Beams]) -> dict[Role, Beams]:
    """The sweep's beams. The jammer keeps its `usual` ones, but in Case 3 follows the sweep."""
    formers, streams = beamformers(bench), bench.waveform.streams
    bs, ue = formers["bs"].station, formers["ue"].station
    (burst, bursts), at_once = _shape(bench), heard_at_once(ue)
    slot = np.arange(bench.experiment.slots)[:, None]
    # Some cells are likelier than others, so a fixed order would flatter or harm a short sweep.
    draws = bench_draws(bench, "exhaustive")
    departures, arrivals = (draws.subsets(it.antennas, it.antennas) for it in (bs, ue))
    sent = departures.take(slot % burst * streams + np.arange(streams), mode="wrap")
    heard = arrivals.take(slot // burst % bursts * at_once + np.arange(at_once), mode="wrap")
    wanted = {
        "bs": grid(bs.antennas)[sent],
        "ue": grid(ue.antennas)[heard[:, : beams_per_slot(ue, streams)]],
    }
    if bench.experiment.case == 3:
        wanted["jammer"] = wanted["bs"]
    return {
        role: former.steer(wanted[role]) if role in wanted else usual[role]
        for role, former in formers.items()
    }


def strongest_pair(plan: Plan, observation: Observation, beams: int) -> tuple[int, int] | None:
    """The cell of the highest mean RSRP, from the first `beams` receive beams of each slot."""
    plan = plan.first(len(observation.values))
    correlation = np.vecdot(plan.known_symbols[:, None], observation.values[:, :beams])
    rsrp = exact.power(correlation).mean(axis=-1)
    tx, rx = grid_power(plan.tx_weights)[:, None], grid_power(plan.rx_beams[:, :beams])[:, :, None]
    # Quantised beams differ a little in gain, which the UE knows.
    rsrp /= tx.max(axis=-1) * rx.max(axis=-1)
    cells = (tx.argmax(axis=-1) * plan.grid_shape[1] + rx.argmax(axis=-1)).ravel()
    size = plan.grid_shape[0] * plan.grid_shape[1]
    power = np.bincount(cells, rsrp.ravel(), size) / np.bincount(cells, minlength=size).clip(1)
    return strongest(power.reshape(plan.grid_shape))


def _shape(bench: Bench) -> tuple[int, int]:
    """Slots in a burst, and bursts in a full sweep."""
    bs, ue = station(bench, "bs"), station(bench, "ue")
    return -(-bs.antennas // bench.waveform.streams), -(-ue.antennas // heard_at_once(ue))
