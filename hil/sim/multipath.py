"""Exact convolution of looping samples with a multipath channel."""

from functools import lru_cache

import numpy as np

from hil.phy import exact
from hil.phy.types import IQ, Complex, Whole
from hil.sim.pulse import BULK_DELAY, TAPS, pulse
from hil.sim.scene import Link

#: With 16-bit samples, this keeps the FFT's rounding error far below the 1/2 that would matter.
_TAP_BITS = 20
#: Blocks are filtered in batches that fit the CPU's cache, yet let two threads run in parallel.
_BATCH_SAMPLES = 32768


class Multipath:
    """One link as a filter from each transmit chain to each receive chain."""

    def __init__(self, link: Link) -> None:
        self.link = link
        time = np.arange(int(link.delay.max()) + TAPS + 1)
        self._pulses = pulse(time - BULK_DELAY - link.delay[:, None]) * link.gain[:, None]

    def apply(self, samples: IQ, tx_transfer: Complex, rx_transfer: Complex) -> Complex:
        """One period [rx chain, sample] of what looping `samples` [tx chain, sample, 2] become.

        The transfers are those of the two arrays, each [chain, antenna].
        """
        sent = exact.matmul(tx_transfer, self.link.departures.conj().T)
        heard = exact.matmul(rx_transfer, self.link.arrivals.T)
        taps = exact.matmul(exact.multiply(heard[:, None], sent), self._pulses)
        return convolve(samples, *exact.fixed(taps, _TAP_BITS))


def convolve(samples: IQ, taps: Complex, step: float) -> Complex:
    """Circular convolution by overlap-save. Whole numbers go in, so rounding makes it exact."""
    period, memory = samples.shape[1], taps.shape[2] - 1
    blocks = _blocks(period, memory)
    size = blocks.shape[1]
    # With I and Q as one 32-bit word, a sample is gathered in one step.
    pairs = np.ascontiguousarray(samples).view(np.int32)[..., 0]
    response = np.fft.fft(taps, size)[:, :, None]
    result = np.empty((len(taps), len(blocks), 2 * (size - memory)))
    batch = max(1, _BATCH_SAMPLES // size)
    for first in range(0, len(blocks), batch):
        some = pairs.take(blocks[first : first + batch], axis=1)
        spectra = np.fft.fft(exact.as_complex(some[..., None].view(np.int16)))
        mixed = response[:, 0] * spectra[0]
        for chain in range(1, len(spectra)):
            mixed += response[:, chain] * spectra[chain]
        whole = np.rint(np.fft.ifft(mixed).view(np.float64))
        np.multiply(whole[..., 2 * memory :], step, out=result[:, first : first + batch])
    return result.view(np.complex128).reshape(len(taps), -1)[:, :period]


@lru_cache(maxsize=8)
def _blocks(period: int, memory: int) -> Whole:
    """Which sample goes where in the overlapping blocks, [block, position]."""
    size = max(512, 1 << (4 * memory).bit_length())
    starts = np.arange(0, period, size - memory) - memory
    return (starts[:, None] + np.arange(size)) % period
