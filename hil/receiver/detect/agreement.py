"""Whether a path shows in the three ways that the base station's must.

Through the path's own beam, let A be the power of the first subslot's known symbols. Then the base
station's known symbols go on at sqrt(1 - gamma_B) of their amplitude in the second subslot, and
its random symbols there have the power gamma_B A. A jammer that copies the known symbols and also
changes its power fails one of these, unless it imitates the base station exactly.

Another transmitter that leaks into the beam can only add random power. So too little of that is
judged by the median over the tones, and too much only if nearly every tone has it.
"""

import math

import numpy as np

from hil.phy import exact
from hil.receiver.pathfit.kernels import scatter
from hil.receiver.pathfit.path_beam import FittedPaths, PathBeam, median_and_error, path_beam
from hil.receiver.pathfit.subspaces import Subslot

#: How far the kept amplitude may be off, and the bounds of the random power over gamma_B A. Tuned.
_KEPT_MARGIN, _LEAST_RANDOM, _MOST_RANDOM = 0.15, 0.75, 1.2
_NEARLY_EVERY = 0.85
#: By how many standard errors a median must be off.
_ERRORS = 3.5
#: In standard errors: how far the known symbols' ratio between the subslots must lie above the base
#: station's sqrt(1 - gamma_B), and above a steady copy's 1, to count as a rise.
_COPY_ERRORS, _RISE_ERRORS = 4.5, 1.5


def rises(gamma: float, first: Subslot, second: Subslot, beam: PathBeam) -> bool:
    """Whether the known symbols grow at the split, as neither the base station's nor a steady
    copy do."""
    before, after = beam.amplitude(first.known), beam.amplitude(second.known)
    kept, error = median_and_error((after * before.conj()).real / (exact.power(before) + 1e-300))
    copied = kept > math.sqrt(1 - gamma) + _COPY_ERRORS * error
    return copied and kept > 1 + max(_KEPT_MARGIN / 2, _RISE_ERRORS * error)


def disagrees(
    gamma: float, first: Subslot, second: Subslot, stepped: bool, fit: FittedPaths, path: int
) -> bool:
    """Unless the jammer was seen to have `stepped`, a steady one may share the path's beam, and
    cancels in the fit. Then only a rise counts."""
    means = scatter(np.stack([first.known, second.known], axis=-1))
    beam = path_beam(fit, path, first.covariance + second.covariance + means)
    if not stepped:
        return rises(gamma, first, second, beam)
    before, after = beam.amplitude(first.known), beam.amplitude(second.known)
    known = exact.power(before) + 1e-300
    quiet, loud = beam.power(first.covariance), beam.power(second.covariance)
    # Jammer and noise make up a part of `known`, and none of the path's.
    clean = 1 - min(float(np.median(quiet / known)) / (first.dimensions + 1), 1.0)
    kept, error = median_and_error((after * before.conj()).real / known)
    if abs(kept - clean * math.sqrt(1 - gamma)) > max(_KEPT_MARGIN, _ERRORS * error):
        return True
    random, error = median_and_error(loud / (gamma * known))
    if random < min(_LEAST_RANDOM * clean, clean - _ERRORS * error):
        return True
    if second.power.mean() < gamma * exact.power(first.known).mean():
        return False  # The jammer is the louder before the split.
    rise = (loud - np.maximum(quiet, fit.noise_power)) / (gamma * known)
    return error < math.inf and bool(np.quantile(rise, 1 - _NEARLY_EVERY) > _MOST_RANDOM)
