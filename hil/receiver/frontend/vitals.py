"""What a capture's raw samples show of the receive chains, and of lost samples.

Each chain's own noise is taken beyond the outermost tones, through a window whose sidelobes keep
the tones out. A jammer's symbol edge would still splash there. It falls into the same half of every
symbol, so the quieter half is used.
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
#: Every so many samples are compared, which shows a gap from about five times as many on.
_STRIDE = 8
#: How seldom noise may look like a gap, in one slot.
_FALSE_ALARM = 1e-8
#: A signal that spans no more than this is rounded to one value for long stretches.
_FEW_COUNTS = 4


@dataclass(frozen=True, eq=False)
class Vitals:
    #: The covariance of the noise in one subcarrier, [chain, chain], and how many values gave it.
    noise: Complex
    snapshots: int
    #: Pairs of chains whose samples vary, and are the same.
    twins: tuple[tuple[int, int], ...]


def vitals(plan: Plan, iq: IQ, start: int) -> Vitals:
    """Of the slot whose first prefix begins at `start`."""
    frame, kernel = plan.frame, _kernel(plan.frame, plan.mirrored)
    symbols = iq[:, start : start + frame.probing_length].reshape(
        len(iq), frame.symbols_per_slot, frame.symbol_length, 2
    )
    halves = (symbols[:, :, first:][:, :, : len(kernel)] for first in _halves(frame))
    windows = np.array([*halves], np.float32).view(np.complex64)[..., 0]
    values = (windows.reshape(-1, len(kernel)) @ kernel).reshape(2, len(iq), -1)
    noise = np.vecdot(values[:, None], values[:, :, None]) / values.shape[2]
    some = [chain.tobytes() for chain in symbols[:, 0]]
    varies = [each != each[:4] * frame.symbol_length for each in some]
    pairs = ((a, b) for b in range(len(iq)) for a in range(b))
    twins = tuple((a, b) for a, b in pairs if varies[a] and some[a] == some[b])
    return Vitals(noise[np.einsum("hcc->h", noise).real.argmin()], values.shape[2], twins)


def has_gap(frame: Frame, iq: IQ, start: int) -> bool:
    """Whether every chain keeps one value for a while, as when a loss is filled in."""
    words = np.ascontiguousarray(iq, "<i2").view("<i4")[..., 0]
    picked = words[:, start : start + frame.probing_length : _STRIDE]
    equal = picked[0, 1:] == picked[0, :-1]
    if not equal.any():
        return False
    equal = (picked[:, 1:] == picked[:, :-1]).all(axis=0)
    edges = np.flatnonzero(np.diff(equal, prepend=False, append=False))
    runs, moving = edges[1::2] - edges[::2], len(equal) - np.count_nonzero(equal)
    if not (len(runs) and moving):
        return False
    # Weak noise is often rounded alike. Each further equal pick then has this chance.
    chance = len(runs) / (len(runs) + moving)
    rare = len(runs) * chance ** (runs.max() - 1) < _FALSE_ALARM
    return bool(rare and np.ptp(iq.astype(int), axis=1).max() > _FEW_COUNTS)


def _halves(frame: Frame) -> tuple[int, int]:
    """Where in a symbol the two windows begin: at either end of the FFT's own."""
    return frame.cp_length, frame.symbol_length - _length(frame)


def _length(frame: Frame) -> int:
    return min(frame.fft_size // 2, _MOST_SAMPLES)


@lru_cache(maxsize=4)
def _kernel(frame: Frame, mirrored: bool) -> Complex:
    """[sample, 2] of unit norm: midway from each outermost tone to half the sample rate."""
    time = np.arange(_length(frame))
    window = np.cos(2 * np.pi * np.outer(time + 0.5, np.arange(4)) / len(time)) @ _WINDOW
    edges = np.array([min(frame.bins.min(), 0), max(frame.bins.max(), 0)]) / frame.fft_size
    frequencies = np.add(edges, [-0.5, 0.5]) / (-2 if mirrored else 2)
    kernel = np.exp(-2j * np.pi * np.outer(time, frequencies)) * window[:, None]
    return (kernel / np.linalg.norm(window)).astype(np.complex64)
