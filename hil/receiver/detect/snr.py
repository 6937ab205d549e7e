"""The base station's SNR, measured on its sounding, during which the jammer is silent.

After its preamble the sounding holds only two steady tones, each with the power that all T
subcarriers of a stream have together in a slot. With their power P and the noise power N of one
sample, a subcarrier of a DFT of F samples has the SNR F P / (2 T N).
"""

import math

import numpy as np

from hil.phy.ofdm import sounding_cycles
from hil.phy.plan import Plan
from hil.phy.types import IQ
from hil.receiver.frontend.acquisition import HEARD_DB, acquire
from hil.receiver.frontend.mixing import baseband

#: Bins on each side of a tone that hold its power: the window's main lobe, and some phase noise.
_SKIRT = 4


def measure_snr_db(plan: Plan, sounding: IQ | None) -> float | None:
    """On one probing subcarrier, through the sounding's beams, over all receive chains.

    None without a sounding, or if the base station is not heard in it.
    """
    if sounding is None or (found := acquire(plan, sounding)).quality_db < HEARD_DB:
        return None
    frame = plan.frame
    begin = found.latency + frame.preamble_length + frame.cp_length
    tones = baseband(plan, sounding)[:, begin : begin + frame.probing_length - 2 * frame.cp_length]
    count, window = tones.shape[1], np.hanning(tones.shape[1])
    spectrum = np.abs(np.fft.fft(tones * window)) ** 2 / (window @ window)
    # A bin of noise is exponential, and its median ln 2 times its mean.
    noise = float(np.median(spectrum, axis=1).sum()) / math.log(2)
    frequencies = np.array(sounding_cycles(frame)) / frame.period * (1 + found.clock) + found.offset
    bins = np.rint(frequencies * count).astype(int)[:, None] + np.arange(-_SKIRT, _SKIRT + 1)
    power = float((spectrum.sum(axis=0).take(bins, mode="wrap") - noise).sum()) / count
    if min(power, noise) <= 0:
        return None
    return 10 * math.log10(frame.fft_size * power / (2 * frame.tones * noise))
