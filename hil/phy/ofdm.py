"""The samples that a transmitter loops: probing slots, and the sounding that precedes a sweep."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.types import IQ, Complex

#: The sounding's tones, in cycles a sample. They are asymmetric, to reveal a mirrored spectrum.
_SOUNDING = (-0.21, 0.17)


@dataclass(frozen=True)
class Burst:
    """What one transmitter sends during one slot."""

    #: d [stream, tone, symbol] of unit mean power; None for the sounding.
    symbols: Complex | None
    #: The seed of the preamble. Without one, probing symbols take its place.
    marker: int | None
    #: Converter counts of one tone.
    amplitude: float
    precoder: Complex | None = None
    #: A frequency shift in cycles a period, which moves a jammer onto the base station's tones.
    shift: int = 0


def preamble(frame: Frame, marker: int) -> Complex:
    """Unit QPSK chips [stream, sample]. Being wideband, they survive jamming of the tones."""
    return Draws(marker, "preamble").qpsk(frame.streams, frame.preamble_length)


def sounding_cycles(frame: Frame) -> list[int]:
    """The sounding's two tones, in cycles a period."""
    return [round(frequency * frame.period) for frequency in _SOUNDING]


def synthesise(frame: Frame, burst: Burst, mirrored: bool = False) -> IQ:
    """One period [chain, sample, 2]. `mirrored` undoes a mixer that inverts the spectrum."""
    if burst.symbols is None:
        streams = _sounding(frame, burst)
    else:
        streams = _probing(frame, burst, burst.symbols)
    chains = streams if burst.precoder is None else exact.matmul(burst.precoder, streams)
    if burst.shift:
        chains = exact.multiply(chains, _tone(frame.period, burst.shift))
    return exact.quantise(chains.conj() if mirrored else chains)


def _probing(frame: Frame, burst: Burst, symbols: Complex) -> Complex:
    looped = np.arange(-frame.preamble_symbols, frame.symbols_per_slot)
    values = symbols.take(looped, axis=2, mode="wrap").swapaxes(1, 2) * burst.amplitude
    streams = exact.matmul(values, _subcarriers(frame)).reshape(frame.streams, frame.period)
    if burst.marker is not None and frame.preamble_symbols:
        level = burst.amplitude * math.sqrt(frame.tones)
        streams[:, : frame.preamble_length] = preamble(frame, burst.marker) * level
    return streams


def _sounding(frame: Frame, burst: Burst) -> Complex:
    """Two steady tones, with the preamble on top. Only the first stream is sent."""
    level = burst.amplitude * math.sqrt(frame.tones)
    streams = np.zeros((frame.streams, frame.period), np.complex128)
    for cycles in sounding_cycles(frame):
        streams[0] += _tone(frame.period, cycles) * level
    if burst.marker is not None:
        streams[0, : frame.preamble_length] += preamble(frame, burst.marker)[0] * (2 * level)
    return streams


@lru_cache(maxsize=8)
def _subcarriers(frame: Frame) -> Complex:
    """One symbol of each subcarrier, prefix included: [stream, tone, sample]."""
    time = np.arange(-frame.cp_length, frame.fft_size)
    return exact.cis(frame.bins[..., None] * time % frame.fft_size / frame.fft_size)


@lru_cache(maxsize=8)
def _tone(period: int, cycles: int) -> Complex:
    return exact.cis(np.arange(period) * cycles % period / period)
