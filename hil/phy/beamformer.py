"""From wanted beams to hardware settings, and to the weights that those settings realise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.config.calibration import ArrayCalibration
from hil.config.station import Station
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.elements import IDEAL_STEP, Elements
from hil.phy.types import Complex, Whole

_SUM_AND_DIFFERENCE = np.array([[1, 1], [1, -1]])


@dataclass(frozen=True)
class Beams:
    """One array's settings for a run of slots."""

    #: [slot, ...], as hil.phy.elements describes.
    codes: Whole
    #: [slot, chain, stream] for a digital transmitter; otherwise stream i is chain i.
    precoder: Complex | None
    #: As realised: u [slot, stream, antenna] or v [slot, chain, antenna], of about unit norm.
    weights: Complex

    def at(self, slot: int) -> "Beams":
        """The settings of one slot, as a run of length 1."""
        return self._each(lambda rows: rows[slot : slot + 1])

    def take(self, slots: Whole) -> "Beams":
        """The settings of these slots, in this order."""
        return self._each(lambda rows: rows[slots])

    def blank(self) -> "Beams":
        """As many slots of zeros, for `put` to fill."""
        return self._each(lambda rows: np.zeros(rows.shape, rows.dtype))

    def put(self, slot: int, one: "Beams") -> None:
        self.codes[slot], self.weights[slot] = one.codes[0], one.weights[0]
        if self.precoder is not None and one.precoder is not None:
            self.precoder[slot] = one.precoder[0]

    def _each(self, change: Callable[[Any], Any]) -> "Beams":
        precoder = None if self.precoder is None else change(self.precoder)
        return Beams(change(self.codes), precoder, change(self.weights))


class Beamformer:
    """Steers one array, correcting what its calibration knows of."""

    def __init__(
        self, station: Station, calibration: ArrayCalibration | None = None, wide: bool = False
    ) -> None:
        """`wide` says that the beams put all their power on one antenna (Case 2)."""
        self.station = station
        self.elements = Elements(station, calibration)
        gains = self.elements.gains
        # One scale for every beam keeps the power equal from slot to slot. It takes the largest
        # weight that the codebook can hold, on the weakest element, to full gain.
        peak = 1.0 if wide else math.sqrt(station.lobes / station.antennas)
        drive = float(exact.magnitude(gains).min()) / peak
        self._correction = gains.conj() * (drive / exact.power(gains))
        #: The array's true transfer over the weights that `steer` reports.
        self.scale = 1.0
        if station.wiring == "subarray":
            self.scale = drive * math.sqrt(station.stacked / station.chains)
        elif station.wiring == "digital" and station.transmits:
            self.scale = drive

    def steer(self, wanted: Complex) -> Beams:
        """Realise unit-norm beams [slot, beam, antenna]; one that would not fit is scaled down."""
        it = self.station
        # A receiver's gain is v^H b, so its hardware multiplies by the conjugate.
        transfer = wanted if it.transmits else wanted.conj()
        if it.wiring == "full":
            parts = np.ascontiguousarray(transfer).view(np.float64) * (1 / IDEAL_STEP)
            return self.apply(np.rint(parts).astype(np.int32).reshape(*wanted.shape, 2))
        settings = exact.multiply(transfer.take(it.antenna_of_element, axis=-1), self._correction)
        settings *= 1 / np.maximum(1, exact.magnitude(settings).max(axis=-1, keepdims=True))
        if it.wiring == "subarray":
            return self.apply(self.elements.encode(settings[:, 0]))
        codes = np.zeros((len(wanted), 0, 2), np.int32)
        if not it.transmits:
            return self.apply(codes)
        realised = exact.multiply(settings, self.elements.gains) * (1 / self.scale)
        return Beams(codes, settings.swapaxes(1, 2), realised)

    def apply(self, codes: Whole) -> Beams:
        """The beams that given codes [slot, ...] make."""
        weights = self.elements.transfer(codes) * (1 / self.scale)
        return Beams(codes, None, weights if self.station.transmits else weights.conj())

    def combiner(self, beams: Complex | None = None) -> Complex:
        """The unitary matrix [beam, chain] with which a receiver adds up its chains.

        A digital array forms every grid beam at once, or the given `beams` [beam, antenna].
        Subarrays form their sum, which is the whole array's beam, and their differences: those
        of a planar array's quadrants are in azimuth, in elevation, and in both.
        """
        it = self.station
        if it.wiring == "full":
            return np.eye(it.chains, dtype=np.complex128)
        if it.wiring == "subarray" and it.rows > 1:
            return np.kron(_SUM_AND_DIFFERENCE, _SUM_AND_DIFFERENCE) / (2 + 0j)
        if it.wiring == "subarray":
            index = np.arange(it.chains)
            return exact.cis(np.outer(index, index) / it.chains) * math.sqrt(1 / it.chains)
        gains, beams = self.elements.gains, Geometry.of(it).grid if beams is None else beams
        return exact.multiply(beams, gains * (1 / exact.magnitude(gains))).conj()
