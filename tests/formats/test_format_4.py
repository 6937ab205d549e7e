"""A recording of format 4 opens in every release. Mend the code, never this file or its figures."""

import pytest
from support import ROOT

import hil

PATH = ROOT / "tests/formats/recording-4.h5"


def test_data_slots_under_an_injected_jammer():
    result = hil.align(PATH)
    assert result.iq_sha256 == "d7a32a54f4321facd14ca7fd8905a6e6f32ac662f07e731eeeb39adf4424fbbb"
    assert (result.partial, result.warnings) == (False, ())
    plain, nulling = result.results["paper"].link.values()
    assert (plain.rate, nulling.rate) == pytest.approx((3.61, 8.11), abs=0.02)
    assert (plain.ber, nulling.ber) == (0, 0)
