"""From what the transmitters loop to one period at the UE's chains."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hil.config.roles import Role
from hil.phy import exact
from hil.phy.jammers.emitters import emitters
from hil.phy.setup import Setup
from hil.phy.types import IQ, Complex
from hil.sim.multipath import Multipath
from hil.sim.scene import Link, Scene, emitter_link

#: A transmitter's samples [chain, sample, 2], and their transfer to its antennas.
Emission = tuple[IQ, Complex]


class Propagation:
    """The emitters have the power of the jammer's radio, so levelling and muting act on them."""

    def __init__(self, setup: Setup, scene: Scene) -> None:
        self._setup, self._emitters = setup, emitters(setup.experiment, setup.frame)
        links: dict[Role | int, Link] = dict(scene.links.items())
        links |= {each.index: emitter_link(setup, scene, each) for each in self._emitters}
        self._filters = {name: Multipath(link) for name, link in links.items()}

    def clocks(self, emissions: Mapping[Role, Emission]) -> list[Role]:
        """The roles on whose clocks signals arrive. A relay follows the base station's."""
        return ["bs"] if self._relaying(emissions) else sorted(emissions)

    def period(
        self, role: Role, emissions: Mapping[Role, Emission], rx_transfer: Complex, slot: int
    ) -> Complex:
        """[rx chain, sample] of all that arrives in the timing of `role`."""
        samples, transfer = emissions[role]
        parts: list[Complex] = []
        if role == "bs" or not self._emitters:
            parts.append(self._filter(role, slot).apply(samples, transfer, rx_transfer))
        if self._relaying(emissions):
            own = _power(*emissions["bs"])
            transfer = transfer * math.sqrt(_power(*emissions["jammer"]) / own if own else 0.0)
        elif role == "bs":
            return parts[0]
        # With nothing to repeat, a relay sends the plain signal, by which it can be levelled.
        for each in self._emitters:
            checksum = zlib.crc32(samples.astype("<i2").tobytes())
            draws = self._setup.draws("emitter", each.index, checksum)
            sent, scale = each.samples(self._setup.frame, samples, draws)
            parts.append(self._filter(each.index, slot).apply(sent, transfer * scale, rx_transfer))
        return sum(parts[1:], parts[0])

    def _relaying(self, emissions: Mapping[Role, Emission]) -> bool:
        return len(emissions) > 1 and any(each.relays for each in self._emitters)

    def _filter(self, name: Role | int, slot: int) -> Multipath:
        if not self._setup.bench.impairments.turn_deg:
            return self._filters[name]
        link = self._filters[name].link
        arrivals = link.arrivals_in(self._setup, np.array([float(slot)]))[0]
        return Multipath(replace(link, arrivals=arrivals))


def _power(samples: IQ, transfer: Complex) -> float:
    """Over all antennas. The chains' signals are taken to be uncorrelated."""
    energy = np.square(samples, dtype=np.int64).sum(axis=(1, 2)) / samples.shape[1]
    return float(exact.total(exact.total(exact.power(transfer)) * energy))
