"""A recording of format 5 opens in every release. Mend the code, never this file or its figures."""

import pytest
from support import ROOT

import hil

PATH = ROOT / "tests/formats/recording-5.h5"


def test_planar_arrays_with_stored_paths_and_data_slots():
    result = hil.align(PATH)
    assert result.iq_sha256 == "88e875be8683a24837bc0c3ec093a01284dde693c0d6872a25812418e8f16240"
    assert (result.partial, result.warnings) == (False, ())
    robust, jammer = result.results["robust"], result.jammer
    assert (robust.aod_deg, robust.aoa_elevation_deg, robust.aligned) == (30, 26.5, True)
    assert (jammer.aoa_deg, jammer.aoa_elevation_deg) == pytest.approx((45, -15), abs=3)
    assert robust.link["nulling"].rate == pytest.approx(8.92, abs=0.02)
    with hil.open_recording(PATH) as recording:
        header = recording.header
    assert (header.format_version, header.plan.tx_rows, header.plan.rx_rows) == (5, 2, 4)
    assert header.paths["jammer"].arrival == pytest.approx([0.6830 - 0.2588j], abs=1e-4)
