"""A despread gain in the eigenbeams of the jammer's covariance, where its errors are independent.

A weight for each eigenbeam then nulls the jammer. The covariance comes from other dimensions than
the gain, so unlike that of `pathfit.eigenbeams` it need not be pooled.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.types import Complex, Real
from hil.receiver.gainfit.despreading import Despread
from hil.receiver.pathfit.eigenbeams import eigh


@dataclass(frozen=True, eq=False)
class Measurement:
    gain: Complex
    #: Of its error, which is jammer and noise.
    variance: Real
    #: Unitary [eigenbeam, beam, subcarrier, slot].
    rotation: Complex
    #: In the observation's units.
    noise_power: float


def measure(despread: Despread, slots: int, noise_power: float) -> Measurement:
    level, vectors = eigh(despread.covariance)
    # Noise alone spreads a sample's eigenvalues up to Marchenko and Pastur's upper edge. Weights
    # that followed them would only add error.
    edge = (1 + math.sqrt(level.shape[1] / despread.dimensions)) ** 2
    level = np.where(level > edge * noise_power, level / noise_power, 1)
    gain = np.einsum("tbe,tb->te", vectors.conj(), despread.gain) / math.sqrt(noise_power)

    def by_slot(values: np.ndarray, precision: type) -> np.ndarray:
        return np.ascontiguousarray(values.reshape(slots, -1, *values.shape[1:]).T, precision)

    return Measurement(
        by_slot(gain, np.complex64),
        by_slot(level / despread.length[:, None], np.float32),
        by_slot(vectors.conj(), np.complex64),
        noise_power,
    )
