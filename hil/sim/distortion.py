"""What amplifiers and mixers do to samples, in exact arithmetic.

An amplifier follows Rapp's law at its softest, y = x / sqrt(1 + abs(x)^2 / saturation^2), which
compresses by 1 dB at 5.9 dB below saturation. An unbalanced mixer gives I as it is, and

    Q' = g (Q cos(phi) + I sin(phi)).
"""

import numpy as np

from hil.config.bench import Impairments
from hil.phy import exact
from hil.phy.levels import BACKOFF_DB, DAC_FULL_SCALE
from hil.phy.types import IQ, Complex


def amplified(samples: IQ, impairments: Impairments) -> IQ:
    """A transmitter's chains. Saturation lies `pa_backoff_db` above the RMS level of full drive."""
    if impairments.pa_backoff_db is None:
        return samples
    saturation = DAC_FULL_SCALE * float(exact.amplitude(impairments.pa_backoff_db - BACKOFF_DB))
    return exact.quantise(_compressed(exact.as_complex(samples), saturation))


def down_converted(received: Complex, impairments: Impairments, full_scale: int) -> Complex:
    """The UE's chains, in counts. Saturation lies `lna_backoff_db` above full scale."""
    if impairments.lna_backoff_db is not None:
        saturation = full_scale * float(exact.amplitude(impairments.lna_backoff_db))
        received = _compressed(received, saturation)
    if impairments.iq_gain_db or impairments.iq_phase_deg:
        skew = exact.cis((impairments.iq_phase_deg or 0.0) / 360)
        quadrature = received.imag * skew.real + received.real * skew.imag
        gain = exact.amplitude(impairments.iq_gain_db or 0.0)
        received = exact.join(received.real, quadrature * gain)
    return received


def _compressed(signal: Complex, saturation: float) -> Complex:
    return signal * (1 / np.sqrt(1 + exact.power(signal) / (saturation * saturation)))
