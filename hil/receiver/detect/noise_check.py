"""The noise power for the detectors: the measured one, limited by what the probing tones show.

The empty subcarriers can have another noise than the probing ones, behind a filter's slope or
beside a spur. The first subslot without its known symbols bounds it from both sides:

    from below   Half of the symbols find each tone's weakest eigenvector, and the other half
                 measure the power along it. That nulls a jammer, and is unbiased for noise. With
                 one beam, the first half select the quieter tones instead.
    from above   The noise cannot exceed the total power of a typical slot.
"""

import numpy as np

from hil.phy import exact
from hil.receiver.pathfit.eigenbeams import eigh
from hil.receiver.pathfit.kernels import scatter
from hil.receiver.pathfit.noise import DYNAMIC_RANGE
from hil.receiver.pathfit.subspaces import Subslot

#: The measured noise is kept while it is within these factors of the two bounds.
_BELOW, _ABOVE = 1.1, 1.5
#: Jammers that fill every beam alike look like noise. Beyond this factor they count as jammers.
MOST_RAISED = 10.0
#: That many tones measure the lower bound to 3 %.
_TONES = 256


def checked_noise(first: Subslot, measured: float) -> float:
    typical = float(np.median(first.power.reshape(first.slots, -1).mean(axis=1)))
    noise = max(measured, min(_quietest(first) / _BELOW, MOST_RAISED * measured))
    least = DYNAMIC_RANGE * float((exact.power(first.known) + first.power).mean())
    return max(min(noise, _ABOVE * typical), least) or measured or 1.0


def _quietest(first: Subslot) -> float:
    rest = first.rest[:: -(-len(first.rest) // _TONES)]
    half = rest.shape[-1] // 2
    # Subtracting its own mean from each half makes the two independent.
    selecting, measuring = (
        x - x.mean(axis=-1, keepdims=True) for x in (rest[..., :half], rest[..., half:])
    )
    if half < 2:
        return float(first.power.mean()) if first.power.mean() < 2 * np.median(first.power) else 0.0
    levels, vectors = eigh(scatter(selecting))
    power = exact.power(np.einsum("tb,tbs->ts", vectors[..., 0].conj(), measuring)).sum(axis=1)
    quiet = levels[:, -1] <= np.median(levels[:, -1])
    return float(power[quiet].mean()) / (measuring.shape[-1] - 1)
