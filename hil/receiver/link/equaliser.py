"""Combine the receive beams and equalise, tone by tone and slot by slot, from the pilots alone.

For the K pilots p of a tone, and the beams' values y, the weights are those of least squares:

    w = argmin sum abs(w^H y - p)^2.

This is the MMSE combiner with a sample covariance. Each weight that is fitted costs SINR: with n
of them, the error on the payload is (K / (K - n))^2 times that on the pilots. So a slot uses beam
0, and as many principal components of the other beams as give the least error by that rule.
"""

from dataclasses import dataclass

import numpy as np

from hil.phy import exact
from hil.phy.qam import PAYLOAD, PILOTS
from hil.phy.types import Complex, Real

#: Diagonal loading, as a share of the power. It only keeps a dead or copied chain solvable.
_LOADING = 1e-14
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Equalised:
    """A tone runs over the streams, and then over the tones of one stream."""

    #: The MMSE estimate of the payload, [slot, tone, symbol].
    output: Complex
    #: [slot, tone]: the factor by which that shrinks the symbols, SINR / (1 + SINR).
    gain: Real
    #: w [slot, tone, beam].
    weights: Complex

    @property
    def symbols(self) -> Complex:
        """At the constellation's own scale."""
        return self.output / np.maximum(self.gain, _TINY)[..., None]


def equalise(values: Complex, pilots: Complex) -> Equalised:
    """Of `values` [slot, beam, stream, tone, symbol], with `pilots` [slot, stream, tone, pilot]."""
    slots, beams, *_, symbols = values.shape
    heard = np.moveaxis(values.reshape(slots, beams, -1, symbols), 1, -1)
    pilots = pilots.reshape(*heard.shape[:2], -1)
    weights = _weights(heard[:, :, PILOTS], pilots)
    phase = _phase_ramp(np.vecdot(weights[:, :, None], heard[:, :, PILOTS]), pilots, symbols)
    heard = heard * np.exp(-1j * phase)[:, None, :, None]
    weights = _weights(heard[:, :, PILOTS], pilots)
    output = np.vecdot(weights[:, :, None], heard)
    gain = (output[..., PILOTS] * pilots.conj()).real.mean(axis=-1)
    return Equalised(output[..., PAYLOAD], gain, weights)


def _weights(heard: Complex, pilots: Complex) -> Complex:
    """w [slot, tone, beam], from `heard` [slot, tone, pilot, beam]."""
    count, beams = heard.shape[2:]
    covariance = heard.swapaxes(2, 3) @ heard.conj()
    basis = np.zeros_like(covariance)
    basis[..., 0, 0] = 1
    basis[..., 1:, 1:] = np.linalg.eigh(covariance[..., 1:, 1:])[1][..., ::-1]
    best, least = np.zeros(covariance.shape[:3], np.complex128), np.full(len(heard), np.inf)
    for order in range(1, min(beams, count - 1) + 1):
        used = heard @ basis[..., :order].conj()
        normal = used.swapaxes(2, 3) @ used.conj()
        loading = _LOADING * np.einsum("stbb->st", normal).real + _TINY
        normal += loading[..., None, None] * np.eye(order)
        solved = np.linalg.solve(normal, used.swapaxes(2, 3) @ pilots.conj()[..., None])
        weights = (basis[..., :order] @ solved)[..., 0]
        error = _error(np.vecdot(weights[:, :, None], heard), pilots)
        expected = np.log(error).mean(axis=1) + 2 * np.log(count / (count - order))
        best[expected < least] = weights[expected < least]
        least = np.minimum(least, expected)
    return best


def _phase_ramp(output: Complex, pilots: Complex, symbols: int) -> Real:
    """[slot, symbol]: the phase that all tones share, as a residual carrier offset leaves it."""
    common = (output * pilots.conj() / _error(output, pilots)[..., None]).sum(axis=1)
    time = np.arange(symbols) - np.arange(symbols)[PILOTS].mean()
    slope = np.angle(common) @ time[PILOTS] / (time[PILOTS] @ time[PILOTS])
    return np.outer(slope, time)


def _error(output: Complex, pilots: Complex) -> Real:
    """The mean square, [slot, tone]. Below the floor it is only rounding."""
    return exact.power(output - pilots).mean(axis=-1) + 1e-30
