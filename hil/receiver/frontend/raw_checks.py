"""Checks on a capture's raw samples: each chain's noise, identical chains, and lost samples.

The noise is measured at two frequencies beyond the outermost tones, through a window whose low
sidelobes keep the tones out. A jammer's symbol edge still leaks to those frequencies. It falls into
the same half of every symbol, so the quieter half is used.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.phy.frame import Frame
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex

#: Blackman and Harris' four terms: sidelobes of -92 dB.
_WINDOW = (0.35875, -0.48829, 0.14128, -0.01168)
#: A longer window would cost more, and tell no more.
_MOST_SAMPLES = 128
#: The gap test compares samples this far apart, and detects gaps about five times as long or more.
_STRIDE = 8
#: The probability that noise is taken for a gap, in one slot.
_FALSE_ALARM = 1e-8
#: A signal that spans no more than this is rounded to one value for long stretches.
_FEW_COUNTS = 4


@dataclass(frozen=True, eq=False)
class ChainNoise:
    #: The covariance of the noise in one subcarrier, [chain, chain], and how many values gave it.
    noise: Complex
    snapshots: int
    #: Pairs of chains whose samples vary, and are the same.
    identical_chains: tuple[tuple[int, int], ...]


def chain_noise(plan: Plan, iq: IQ, start: int) -> ChainNoise:
    """Of the slot whose first prefix begins at `start`."""
    frame, kernel = plan.frame, _kernel(plan.frame, plan.mirrored)
    symbols = iq[:, start : start + frame.probing_length].reshape(
        len(iq), frame.symbols_per_slot, frame.symbol_length, 2
    )
    # The two windows lie at either end of the FFT's own.
    early, late = slice(frame.cp_length, frame.cp_length + len(kernel)), slice(-len(kernel), None)
    windows = np.array([symbols[:, :, early], symbols[:, :, late]], np.float32).view(np.complex64)
    values = (windows.reshape(-1, len(kernel)) @ kernel).reshape(2, len(iq), -1)
    quieter = min(values, key=lambda half: np.vdot(half, half).real)
    snapshots = quieter.shape[1]
    noise = np.vecdot(quieter, quieter[:, None]) / snapshots
    return ChainNoise(noise, snapshots, _identical(symbols[:, 0]))


def _identical(iq: IQ) -> tuple[tuple[int, int], ...]:
    """The pairs of chains whose samples are the same, and not constant."""
    chains = [chain.tobytes() for chain in iq]
    pairs = ((a, b) for b in range(len(iq)) for a in range(b) if chains[a] == chains[b])
    return tuple((a, b) for a, b in pairs if (iq[a] != iq[a, 0]).any())


def has_gap(frame: Frame, iq: IQ, start: int) -> bool:
    """Whether every chain keeps one value for a while, as when a loss is filled in."""
    words = np.ascontiguousarray(iq, "<i2").view("<i4")[..., 0]
    picked = words[:, start : start + frame.probing_length : _STRIDE]
    # A quick first test, on the chain that was read last and so is still in the processor's cache.
    equal = picked[-1, 1:] == picked[-1, :-1]
    if not np.count_nonzero(equal[1:] & equal[:-1]):
        return False
    equal = (picked[:, 1:] == picked[:, :-1]).all(axis=0)
    edges = np.flatnonzero(np.diff(equal, prepend=False, append=False))
    runs, moving = edges[1::2] - edges[::2], len(equal) - np.count_nonzero(equal)
    if not (len(runs) and moving):
        return False
    # Weak noise often rounds to equal values. A run of them continues with this probability.
    chance = len(runs) / (len(runs) + moving)
    rare = len(runs) * chance ** (runs.max() - 1) < _FALSE_ALARM
    return bool(rare and np.ptp(iq.astype(int), axis=1).max() > _FEW_COUNTS)


@lru_cache(maxsize=4)
def _kernel(frame: Frame, mirrored: bool) -> Complex:
    """[sample, 2] of unit norm: midway from each outermost tone to half the sample rate."""
    time = np.arange(min(frame.fft_size // 2, _MOST_SAMPLES))
    window = np.cos(2 * np.pi * np.outer(time + 0.5, np.arange(4)) / len(time)) @ _WINDOW
    edges = np.array([min(frame.bins.min(), 0), max(frame.bins.max(), 0)]) / frame.fft_size
    frequencies = np.add(edges, [-0.5, 0.5]) / (-2 if mirrored else 2)
    kernel = np.exp(-2j * np.pi * np.outer(time, frequencies)) * window[:, None]
    return (kernel / np.linalg.norm(window)).astype(np.complex64)
