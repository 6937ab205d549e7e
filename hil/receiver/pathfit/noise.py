"""The noise that remains when the jammer is nulled."""

import math

import numpy as np

from hil.phy.types import Real

#: The noise is taken to be at least this share of the mean power, so that weights stay finite.
DYNAMIC_RANGE = 1e-12


def noise_floor(levels: Real, dimensions: float, measured: float) -> float:
    """`measured`, unless the rising eigenvalues [tone, beam] of a sample covariance disprove it.

    A strong asynchronous jammer leaks into the empty subcarriers on which noise is measured. That
    leakage has the jammer's direction, so the weakest eigenbeams can lie 20 dB below it.
    """
    beams = levels.shape[1]
    if 1 < beams < dimensions / 2:
        # Marchenko and Pastur's lower edge: noise alone seldom gives a smaller eigenvalue.
        edge = (1 - math.sqrt(beams / dimensions)) ** 2
        if np.median(levels[:, 0]) < edge * measured:
            # Without the two strongest eigenbeams, which the jammer and the base station may fill.
            # The strongest has also drawn about one dimension's noise out of the others.
            quiet = levels[:, : max(1, beams - 2)].mean(axis=1)
            measured = min(measured, float(np.median(quiet)) * dimensions / (dimensions - 1))
    return max(measured, DYNAMIC_RANGE * float(levels.mean())) or 1.0
