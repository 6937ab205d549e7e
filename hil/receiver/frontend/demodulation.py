"""OFDM demodulation of only the bins that matter."""

from functools import lru_cache

import numpy as np

from hil.phy.frame import Frame
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex, Real, Whole
from hil.receiver.frontend.folded_dft import folded_dft, folded_kernels
from hil.receiver.frontend.mixing import phasors

#: Empty subcarriers that are demodulated too, to measure the noise.
NOISE_BINS = 3


def demodulate(
    plan: Plan, iq: IQ, start: int = 0, offset: float = 0.0, clock: float = 0.0
) -> tuple[Complex, float]:
    """One slot's values [beam, stream, tone, symbol], and the power on empty subcarriers.

    `start` is where the first prefix begins, `offset` the carrier's offset in cycles a sample,
    and `clock` the relative error of the transmitter's sample rate.
    """
    frame = plan.frame
    if offset or clock or frame.free or frame.fft_size % 4:
        values = _off_the_bins(plan, iq, start, offset, clock)
    else:
        windows = start + frame.cp_length, frame.symbol_length, frame.symbols_per_slot
        values = folded_dft(iq, *windows, *_folding(frame, plan.mirrored))
        values = values.conj() if plan.mirrored else values
    beams = plan.combiner @ values[:, :-NOISE_BINS].reshape(len(iq), -1)
    empty = values[:, -NOISE_BINS:].ravel()
    noise = float(np.vdot(empty, empty).real) / len(empty)
    return beams.reshape(len(iq), frame.streams, frame.tones, -1), noise


def _off_the_bins(plan: Plan, iq: IQ, start: int, offset: float, clock: float) -> Complex:
    """[chain, bin, symbol] at any frequency offset."""
    frame = plan.frame
    symbols = iq[:, start : start + frame.probing_length].reshape(
        len(iq), frame.symbols_per_slot, frame.symbol_length, 2
    )
    windows = symbols[:, :, frame.cp_length :].astype(np.float32)
    if frame.free or offset:
        # The converter's DC offset falls between the bins once the carrier offset is undone.
        windows.view(np.complex64)[...] -= _mean(iq).reshape(-1, 1, 1, 1)
    basis, rotation = _basis(frame, plan.mirrored, offset, clock)
    spectrum = (windows.reshape(-1, 2 * frame.fft_size) @ basis).view(np.complex64)
    return spectrum.reshape(len(iq), frame.symbols_per_slot, -1).swapaxes(1, 2) * rotation


def _mean(iq: IQ) -> Complex:
    return np.ascontiguousarray(iq, np.float32).view(np.complex64)[..., 0].mean(axis=1)


@lru_cache(maxsize=8)
def _folding(frame: Frame, mirrored: bool) -> tuple[Whole, Real]:
    """The bins as the converter sees them, and their kernels."""
    bins = np.concatenate([frame.bins.ravel(), _empty_bins(frame)]) * (-1 if mirrored else 1)
    return bins, folded_kernels(frame.fft_size, bins)


def _basis(frame: Frame, mirrored: bool, offset: float, clock: float) -> tuple[Real, Complex]:
    """A real matrix [(sample, I/Q), (bin, I/Q)] for the DFT, and phases [bin, symbol] to undo."""
    rows, rotation = _without_offset(frame, mirrored, clock)
    rows = rows * phasors(-offset, frame.fft_size, np.complex64)[:, None, None]
    rotation = rotation * phasors(-offset * frame.symbol_length, frame.symbols_per_slot)
    return rows.view(np.float32).reshape(2 * frame.fft_size, -1), rotation


@lru_cache(maxsize=8)
def _without_offset(frame: Frame, mirrored: bool, clock: float) -> tuple[Complex, Complex]:
    """The part of `_basis` that lasts from slot to slot, with its matrix as [sample, I/Q, bin]."""
    bins = np.concatenate([frame.bins.ravel(), _empty_bins(frame)]) / frame.fft_size
    turns = np.outer(np.arange(frame.fft_size), bins * (1 + clock))
    kernel = np.exp(-2j * np.pi * turns) / np.sqrt(frame.fft_size)
    rows = np.stack([kernel, kernel * (-1j if mirrored else 1j)], axis=1).astype(np.complex64)
    begins = np.arange(frame.symbols_per_slot) * frame.symbol_length
    return rows, np.exp(-2j * np.pi * np.outer(bins * clock, begins))


@lru_cache(maxsize=8)
def _empty_bins(frame: Frame) -> tuple[int, ...]:
    """Bins inside the filters' passband, as far as can be from the tones, DC and each other."""
    reach = max(int(np.abs(frame.bins).max()), frame.fft_size // 4)
    band, taken = np.arange(-reach, reach + 1), [0, *frame.bins.ravel()]
    for _ in range(NOISE_BINS):
        taken.append(int(band[np.abs(band[:, None] - taken).min(axis=1).argmax()]))
    return tuple(taken[-NOISE_BINS:])
