"""Weight a capture by its inverse power spectrum, so that a wideband preamble stands out.

The matched filter for coloured noise divides each chain's spectrum by its own smoothed power. That
notches out the tones, a jammer's too. What remains of a strong jammer is the splatter of its symbol
edges, which is alike on every chain. So the chains are then decorrelated: with U L U^H their
covariance,

    z = L^(-1/2) U^H (filtered chains),

which gathers the splatter in one row of z and leaves the others with independent noise.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from hil.phy.frame import Frame
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex, Real
from hil.receiver.frontend.mixing import phasors, power
from hil.receiver.frontend.split_fft import SplitFFT

#: The part of the band that a transceiver's filters leave alone, in cycles a sample.
PASSBAND = 0.375
#: Whitening works on bands narrow enough to notch one tone, and wide enough to measure a power.
_BANDS_PER_SUBCARRIER, _MIN_BAND_BINS = 2, 16
#: This share of the mean energy is added at every delay, so that silence cannot score high.
_ENERGY_FLOOR = 0.01
#: The largest power gain that decorrelation gives a row. More would only amplify rounding error.
_MAX_GAIN = 1e5
#: NumPy's FFT transforms this many rows at once.
_FFT_ROWS = 4


class Whitened:
    """z of one capture, with the carrier `offset` undone, in cycles a sample.

    With one transmitter `alone` on the air there is nothing to decorrelate.
    """

    def __init__(self, plan: Plan, iq: IQ, offset: float, alone: bool) -> None:
        self._length, count = plan.frame.preamble_length, iq.shape[1]
        samples = np.ascontiguousarray(iq, np.float32).view(np.complex64)[..., 0]
        samples -= samples.mean(axis=1, keepdims=True)
        if plan.mirrored:
            np.conjugate(samples, out=samples)
        if offset:
            samples *= phasors(-offset, count, np.complex64)
        bands, self.fft, passband = _transform(plan.frame, count)
        spectrum = self.fft.forward(samples)
        banded = spectrum.reshape(len(iq), self.fft.rows, bands, -1)
        level = np.einsum("crbk->cb", power(banded)) * (bands / self.fft.size)
        spectrum *= passband
        banded *= (1 / (level + np.float32(1e-6)))[:, None, :, None]
        #: [row, bin]
        self.spectrum = spectrum if alone else _decorrelated(spectrum)
        #: [row, sample], and its power.
        self.samples = self.fft.inverse(self.spectrum)
        self.power = power(self.samples)
        self._floor = _ENERGY_FLOOR * self._length * float(self.power.mean()) + 1e-30

    def stretch(self, first: int, count: int) -> Complex:
        """[row, count] from sample `first`, with zeros outside the capture."""
        result = np.zeros((len(self.samples), count), np.complex64)
        inside = self.samples[:, max(first, 0) : max(first + count, 0)]
        result[:, max(-first, 0) :][:, : inside.shape[1]] = inside
        return result

    def weights(self, powers: Real) -> Real:
        """1 over the energy of each run of a preamble's length in `powers` [..., sample]."""
        total = np.zeros((*powers.shape[:-1], powers.shape[-1] + 1))
        np.cumsum(powers, axis=-1, dtype=np.float64, out=total[..., 1:])
        energy = (total[..., self._length :] - total[..., : -self._length]).astype(np.float32)
        return 1 / (energy + np.float32(self._floor))

    @cached_property
    def every_weight(self) -> Real:
        """`weights` of the whole capture, [row, delay]."""
        return self.weights(self.power)


def _decorrelated(spectrum: Complex) -> Complex:
    covariance = np.vecdot(spectrum, spectrum[:, None]).astype(np.complex128)
    levels, directions = np.linalg.eigh(covariance)
    if not levels[-1] > 0:
        return spectrum
    gains = np.sqrt(spectrum.shape[1] / np.maximum(levels, levels[-1] / _MAX_GAIN))
    return (directions * gains).conj().T.astype(np.complex64) @ spectrum


@lru_cache(maxsize=4)
def _transform(frame: Frame, samples: int) -> tuple[int, SplitFFT, Real]:
    """How many bands to whiten by, an FFT of a quick length that they divide, and its passband."""
    bands = _BANDS_PER_SUBCARRIER * frame.fft_size
    while samples < _MIN_BAND_BINS * bands and bands % 2 == 0:
        bands //= 2
    width = quick_length(-(-samples // bands))
    rows = math.gcd(width, _FFT_ROWS)  # Each row must hold an equal share of every band.
    fft = SplitFFT(rows, bands * width // rows)
    frequency = fft.reorder(np.fft.fftfreq(fft.size))
    return bands, fft, (np.abs(frequency) < PASSBAND).astype(np.float32)


@lru_cache(maxsize=16)
def quick_length(least: int) -> int:
    """The next length with only small factors."""
    smooth = (2**a * 3**b * 5**c for a in range(21) for b in range(3) for c in range(2))
    return min(each for each in smooth if each >= least)
