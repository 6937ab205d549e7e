"""The split FFT is NumPy's, in another order."""

import numpy as np
import pytest

from hil.phy.draws import Draws
from hil.receiver.frontend.split_fft import SplitFFT


@pytest.mark.parametrize(("rows", "columns"), [(1, 45), (2, 45), (4, 160)])
def test_it_agrees_with_numpy_and_comes_back(rows, columns):
    fft = SplitFFT(rows, columns)
    samples = Draws(1).gaussian(2, 3, fft.size - 7)
    spectrum = fft.forward(samples)
    assert spectrum.dtype == np.complex64
    np.testing.assert_allclose(spectrum, fft.reorder(np.fft.fft(samples, fft.size)), atol=1e-4)
    padded = np.pad(samples, [(0, 0), (0, 0), (0, 7)])
    np.testing.assert_allclose(fft.inverse(spectrum), padded, atol=1e-5)
