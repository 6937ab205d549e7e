"""The folded DFT of the receiver, against a full FFT."""

from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.receiver.frontend.demodulation import demodulate


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("size", "symbols"), [(2048, 28), (100, 17), (250, 28)])
def test_demodulation_equals_a_full_fft_at_full_scale(size, symbols, mirrored):
    waveform = {"fft_size": size, "cp_length": 29, "symbols_per_slot": symbols}
    bench = hil.load_bench(slots=1, waveform=waveform)
    plan = replace(make_schedule(resolve(bench)).plan, mirrored=mirrored)
    frame = plan.frame
    iq = np.random.default_rng(size).integers(-32768, 32768, (2, frame.period + 7, 2), np.int16)
    samples = iq[:, 7:] @ [1, -1j if mirrored else 1j]
    spectrum = np.fft.fft(samples.reshape(2, -1, frame.symbol_length)[..., 29:], norm="ortho")
    values, noise = demodulate(plan, iq, 7)
    np.testing.assert_allclose(values, np.moveaxis(spectrum[..., frame.bins], 1, -1), atol=0.5)
    assert noise == pytest.approx(demodulate(plan, iq, 7, offset=1e-15)[1], rel=1e-5)
    with pytest.raises(ValueError):
        demodulate(plan, iq, 8)
