"""What a set of control codes makes an array's elements do.

Codes are int32 pairs. A fully connected array takes [chain, antenna, (I, Q)] in units of 2**-24.
ADAR1000 subarrays take [element, (gain code, phase code)], where the gain code OFF means code 0
with the attenuator in. Elements count as on the board, and antennas as in hil.phy.arrays. A digital
array takes no codes.
"""

import itertools
import math
from functools import cache

import numpy as np

from hil.config.calibration import ArrayCalibration
from hil.config.kits import GainLaw
from hil.config.station import Station
from hil.phy import exact
from hil.phy.types import Complex, Real, Whole

IDEAL_STEP = 2.0**-24
GAIN_CODES = 128
PHASE_CODES = 128
OFF = -1

_PHASORS = exact.cis(np.arange(PHASE_CODES) / PHASE_CODES)


def code_shape(station: Station) -> tuple[int, ...]:
    """The shape of one slot's codes."""
    if station.wiring == "full":
        return (station.chains, station.antennas, 2)
    return (station.elements if station.wiring == "subarray" else 0, 2)


class Elements:
    """An array with a given response: nominal, as calibrated, or as a simulated board has it."""

    def __init__(self, station: Station, response: ArrayCalibration | None = None) -> None:
        self.station = station
        self.sign = response.steering_sign if response else 1
        #: Complex gain of each element, its chain's included.
        self.gains: Complex = np.ones(station.elements, np.complex128)
        if response:
            chain = list(station.chain_of_element)
            gain_db = np.add(response.element_gain_db, np.take(response.chain_gain_db, chain))
            degrees = np.add(response.element_phase_deg, np.take(response.chain_phase_deg, chain))
            self.gains = exact.cis(degrees / 360) * exact.amplitude(gain_db)
        #: The elements of each antenna, [stacked, antenna].
        self._stacks = np.argsort(station.antenna_of_element, stable=True)
        self._stacks = self._stacks.reshape(station.antennas, -1).T
        self._amplitudes: Real = np.ones(1)
        if station.frontend:
            law = (response and response.gain_law) or station.frontend.gain_law
            self._amplitudes = _amplitudes(law, station.frontend.off_db)

    def encode(self, settings: Complex) -> Whole:
        """The ADAR1000 codes nearest to `settings` [..., element] of at most unit magnitude."""
        between = (self._amplitudes[1:] + self._amplitudes[:-1]) / 2
        gain = np.searchsorted(between, exact.magnitude(settings)) + OFF
        phase = np.rint(exact.turns(settings) * (self.sign * PHASE_CODES)) % PHASE_CODES
        return np.stack([gain, np.where(gain == OFF, 0, phase)], axis=-1).astype(np.int32)

    def decode(self, codes: Whole) -> Complex:
        """The settings [..., element] of ADAR1000 codes, before the elements' own gains."""
        phasors = _PHASORS[self.sign * codes[..., 1] % PHASE_CODES]
        return phasors * self._amplitudes[codes[..., 0] - OFF]

    def transfer(self, codes: Whole) -> Complex:
        """What multiplies a signal between each chain and antenna, [..., chain, antenna]."""
        it = self.station
        if it.wiring == "full":
            return (codes * IDEAL_STEP).view(np.complex128)[..., 0]
        slots = codes.shape[:-2]
        if it.wiring == "digital":
            return np.broadcast_to(np.diag(self.gains), (*slots, it.chains, it.antennas))
        each = exact.multiply(self.decode(codes), self.gains).take(self._stacks, axis=-1)
        wired = np.equal.outer(np.arange(it.chains), np.take(it.chain_of_element, self._stacks))
        return exact.total(each[..., None, :, :] * wired, axis=-2) * math.sqrt(1 / it.stacked)


def describe(it: Station, response: Complex) -> ArrayCalibration:
    """Split a response [element] into chains, by each one's strongest element, and the rest."""
    response = response / response[np.abs(response).argmax()]
    owner = np.array(it.chain_of_element)
    strongest = [
        np.where(owner == chain, np.abs(response), -1).argmax() for chain in range(it.chains)
    ]
    chains = response[strongest]
    elements = response / chains[owner]

    def gains(values: Complex) -> tuple[float, ...]:
        return tuple((np.round(20 * np.log10(np.abs(values)), 3) + 0.0).tolist())

    def phases(values: Complex) -> tuple[float, ...]:
        return tuple((np.round(np.degrees(np.angle(values)), 2) + 0.0).tolist())

    return ArrayCalibration(
        kit=it.kit,
        element_gain_db=gains(elements),
        element_phase_deg=phases(elements),
        chain_gain_db=gains(chains),
        chain_phase_deg=phases(chains),
    )


@cache
def _amplitudes(law: GainLaw, off_db: float) -> Real:
    """The amplitude of each gain code, from OFF upwards."""
    levels = [min(off_db, law[0][1])]
    for (code, level), (next_code, next_level) in itertools.pairwise(law):
        span = next_code - code
        levels += [level + (next_level - level) * step / span for step in range(span)]
    return exact.amplitude([*levels, law[-1][1]])
