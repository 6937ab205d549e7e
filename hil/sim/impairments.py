"""Impairments of the RF chains: distortion, faulty receive chains and lost samples.

An amplifier follows the Rapp model with p = 1, y = x / sqrt(1 + abs(x)^2 / saturation^2), which
compresses by 1 dB at 5.9 dB below saturation. A mixer with I/Q imbalance gives I as it is, and

    Q' = g (Q cos(phi) + I sin(phi)).
"""

import numpy as np

from hil.config.bench import Impairments
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import TRIGGER_LATENCY, Frame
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


def with_dead_chain(transfer: Complex, impairments: Impairments) -> Complex:
    """The transfer [chain, antenna] with a dead chain cut off. Its own noise remains."""
    if impairments.dead_chain is None:
        return transfer
    return transfer * (np.arange(len(transfer)) != impairments.dead_chain - 1)[:, None]


def with_crosstalk(received: Complex, impairments: Impairments) -> Complex:
    """Each chain of [chain, sample] picks up its neighbour, noise included."""
    if impairments.crosstalk_db is None:
        return received
    coupling = float(exact.amplitude(impairments.crosstalk_db))
    return received + np.roll(received, 1, axis=0) * coupling


def lost_samples(frame: Frame, impairments: Impairments, draws: Draws) -> slice:
    """The samples that this capture misses. They lie after a triggered capture's preamble."""
    if impairments.lost_samples is None:
        return slice(0, 0)
    chance, where = draws.uniform(2)
    if chance > (1.0 if impairments.lost_share is None else impairments.lost_share):
        return slice(0, 0)
    earliest = frame.preamble_length + TRIGGER_LATENCY
    first = earliest + int(where * (frame.capture_length - earliest))
    return slice(first, first + impairments.lost_samples)


def misrouted(iq: IQ, before: IQ | None, impairments: Impairments) -> IQ:
    """With a chain that has its neighbour's samples, or its own of the capture `before`."""
    if impairments.copied_chain is None and impairments.late_chain is None:
        return iq
    result = iq.copy()
    if impairments.copied_chain is not None:
        result[impairments.copied_chain - 1] = iq[impairments.copied_chain - 2]
    if impairments.late_chain is not None and before is not None:
        count = min(iq.shape[1], before.shape[1])
        result[impairments.late_chain - 1, :count] = before[impairments.late_chain - 1, :count]
    return result


def _compressed(signal: Complex, saturation: float) -> Complex:
    return signal * (1 / np.sqrt(1 + exact.power(signal) / (saturation * saturation)))
