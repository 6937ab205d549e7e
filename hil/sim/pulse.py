"""The interpolation pulse that gives paths fractional delays."""

import numpy as np

from hil.phy import exact
from hil.phy.types import Real

#: The pulse's length. It is flat to 0.002 dB up to 3/8 of the sample rate.
TAPS = 24
#: Making it causal delays every path by this many samples.
BULK_DELAY = TAPS // 2


def pulse(time: Real) -> Real:
    """A Blackman-windowed sinc at `time` samples from its centre."""
    sine = exact.cis(time / 2).imag
    sinc = np.where(time == 0, 1.0, sine / (np.pi * np.where(time == 0, 1.0, time)))
    window = 0.42 + 0.5 * exact.cis(time / TAPS).real + 0.08 * exact.cis(2 * time / TAPS).real
    return np.where(np.abs(time) < TAPS / 2, sinc * window, 0.0)
