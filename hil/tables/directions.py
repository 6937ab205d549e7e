"""The directions in which a source may lie: those of the candidate beams, and between them."""

from dataclasses import dataclass

import numpy as np

from hil.phy.types import Complex, Real

#: Directions per beamwidth, and the limit on their total number.
_DENSITY, _MAX_POINTS = 7, 1024
#: The array is taken as uniform and linear if each candidate has this correlation with a steering
#: vector. Two-bit phase shifters still reach 0.9.
_MIN_CORRELATION = 0.85
#: A gap of more beamwidths than this is one that the candidates leave out on purpose.
_WIDEST_GAP = 2.1
#: The distance, in beamwidths, that stands for unrelated directions.
_FAR = 1e6
#: The beams whose complex gains are in memory at once.
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class SourceGrid:
    #: Positions in ascending order, in beamwidths: [point].
    points: Real
    #: Of unit norm, [point, antenna].
    vectors: Complex


def power_gains(these: Complex, those: Complex) -> Real:
    """abs(sum(w conj(f)))^2 for each w of `these` and f of `those`, a block at a time."""
    gains, conjugate = np.empty((len(these), len(those))), those.conj().T
    for first in range(0, len(these), _BLOCK):
        gains[first : first + _BLOCK] = np.abs(these[first : first + _BLOCK] @ conjugate) ** 2
    return gains


def unit(beams: Complex) -> Complex:
    return beams / np.linalg.norm(beams, axis=1, keepdims=True)


def directions_of(beams: Complex) -> SourceGrid:
    """`beams` [candidate, antenna] may come in any order.

    Directions between the candidates are interpolated only for a uniform linear array.
    """
    beams, antennas = unit(beams), beams.shape[1]
    frequency, fit = _frequencies(beams)
    order = np.argsort(frequency, kind="stable")
    gaps = np.diff(frequency[order], append=frequency.min() + 1)
    distinct = gaps * antennas > 1e-3
    if fit.min() < _MIN_CORRELATION or distinct.sum() < 2:
        return SourceGrid(_FAR * np.arange(len(beams)), beams)
    # Spatial frequency is periodic, so the axis starts after its widest gap.
    order, gaps = order[distinct], gaps[distinct]
    start = int(gaps.argmax()) + 1
    order, gaps = np.roll(order, -start), np.roll(gaps, -start)
    typical = float(np.median(gaps)) * antennas
    steps = int(np.clip(np.ceil(typical * _DENSITY), 1, max(_MAX_POINTS // len(order), 1)))
    points, vectors, place = [], [], 0.0
    for first, second, gap in zip(order, np.roll(order, -1), gaps, strict=True):
        bridged = gap * antennas <= max(_WIDEST_GAP, 1.5 * typical)
        shares = np.arange(steps if bridged else 1) / steps
        points.append(place + shares * gap * antennas)
        vectors.append(_between(beams[first], beams[second], gap, shares))
        place += gap * antennas
    return SourceGrid(np.concatenate(points), unit(np.concatenate(vectors)))


def _frequencies(beams: Complex) -> tuple[Real, Real]:
    """Each beam's spatial frequency, and its correlation with that steering vector."""
    antennas = beams.shape[1]
    index = np.arange(antennas) - (antennas - 1) / 2
    size = 4 * antennas
    frequency = np.array([np.abs(np.fft.fft(it, size)).argmax() for it in beams]) / size
    for _ in range(3):
        level = beams * np.exp(-2j * np.pi * np.outer(frequency, index))
        left = np.angle(level * level.sum(axis=1, keepdims=True).conj()) * np.abs(beams)
        frequency += left @ index / (2 * np.pi * (np.abs(beams) @ index**2) + 1e-300)
    return frequency % 1, np.abs(level.sum(axis=1)) / np.abs(beams).sum(axis=1)


def _between(first: Complex, second: Complex, gap: float, shares: Real) -> Complex:
    """Beams [share, antenna] interpolated at the fractions `shares` of the way to `second`."""
    ramp = 2j * np.pi * gap * np.arange(len(first))
    second = second * np.exp(-ramp)
    second = second * np.exp(1j * np.angle(np.vdot(second, first)))
    return (np.outer(1 - shares, first) + np.outer(shares, second)) * np.exp(np.outer(shares, ramp))
