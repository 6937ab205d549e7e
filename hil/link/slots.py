"""What every node does in a link's slots.

All streams take the link's one beam. The jammer repeats its sweep in a loop, from the same slot for
each link. So every link meets the same jammer, and its radio sends nothing that is new.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hil.config.roles import Role
from hil.phy.beamformer import Beamformer, Beams
from hil.phy.codebook import beams_per_slot
from hil.phy.plan import Plan
from hil.phy.qam import PAYLOAD, data_symbols
from hil.phy.schedule import Schedule
from hil.phy.setup import Setup
from hil.phy.types import Complex, Whole
from hil.receiver.link.beams import LinkBeams

#: How many slots each candidate for `nulling` is tried on.
TRAINING_SLOTS = 3


class Slots(NamedTuple):
    """A run of slots that every link sends."""

    #: Pilots and payload, [slot, stream, tone, symbol].
    symbols: Complex
    #: The number of the first, counted from the end of the sweep. Training comes before the data.
    first: int = TRAINING_SLOTS

    def of_the_jammer(self, swept: int) -> Whole:
        """The slot that the jammer repeats in each, after a sweep of `swept` slots."""
        return (self.first + np.arange(len(self.symbols))) % swept


def data_slots(setup: Setup) -> Slots:
    return Slots(_symbols(setup, "data", setup.experiment.data_slots))


def training_slots(setup: Setup) -> Slots:
    """Like data slots, but the UE knows every symbol."""
    return Slots(_symbols(setup, "training", TRAINING_SLOTS), first=0)


def link_plan(sweep: Plan, symbols: Complex, tx: Complex, rx: Complex, combiner: Complex) -> Plan:
    """What the UE knows of a link's slots: their pilots, and the weights [beam, antenna]."""
    pilots = symbols.copy()
    pilots[..., PAYLOAD] = 0
    tx, rx = (np.broadcast_to(it, (len(symbols), *it.shape)) for it in (tx, rx))
    return replace(sweep, known_symbols=pilots, tx_weights=tx, rx_weights=rx, combiner=combiner)


@dataclass(frozen=True, eq=False)
class Scheduler:
    """Makes the schedules of the links that follow one sweep."""

    setup: Setup
    sweep: Schedule
    #: How many of the sweep's slots were taken.
    swept: int
    #: The beams of an aimed jammer.
    aimed: Beams | None = None

    def schedule(self, wanted: LinkBeams, slots: Slots) -> Schedule:
        """The `wanted` beams go through each array's calibration, quantisation and limits."""
        bs, ue = self.setup.formers["bs"], self.setup.formers["ue"]
        streams, symbols = self.setup.frame.streams, slots.symbols
        held = np.zeros(len(symbols), int)
        rx = np.pad(wanted.rx, [(0, ue.station.chains - len(wanted.rx)), (0, 0)])
        # A calibration turns the array down, so that every probing beam fits its weakest element.
        # One beam needs no such room. The base station keeps it, or the SJR would not hold.
        rx = rx * (Beamformer(ue.station).scale / ue.scale)
        beams: dict[Role, Beams] = {
            "bs": bs.steer(np.tile(wanted.tx, (1, streams, 1))).take(held),
            "ue": ue.steer(rx[None, : beams_per_slot(ue.station, streams)]).take(held),
        }
        sent: dict[Role, Complex] = {"bs": symbols}
        if "jammer" in self.sweep.symbols:
            repeated, own = slots.of_the_jammer(self.swept), self.sweep.beams["jammer"]
            sent["jammer"] = self.sweep.symbols["jammer"][repeated]
            beams["jammer"] = self.aimed.take(held) if self.aimed else own.take(repeated)
        u, v = beams["bs"].weights[0], beams["ue"].weights[0]
        return Schedule(link_plan(self.sweep.plan, symbols, u, v, ue.combiner(rx)), beams, sent)


def _symbols(setup: Setup, purpose: str, slots: int) -> Complex:
    frame = setup.frame
    shape = (slots, frame.streams, frame.tones, frame.symbols_per_slot)
    return data_symbols(setup.draws("bs", purpose), setup.experiment.qam, *shape)
