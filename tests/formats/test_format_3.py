"""A recording of format 3 opens in every release. Mend the code, never this file or its figures."""

import pytest
from support import ROOT

import hil

PATH = ROOT / "tests/formats/recording-3.h5"


def test_a_jammer_injected_into_a_closed_loop_on_a_trace_that_is_gone():
    result = hil.align(PATH)
    assert result.iq_sha256 == "6319964e89e5b8f11723ff4c5c8726752381cfa4ae2ebb683820b94aa0c649a9"
    assert (result.slots, result.results["paper"].aligned, result.warnings) == (5, True, ())
    assert result.jammer.jnr_db == pytest.approx(20, abs=0.3)
    with hil.open_recording(PATH) as recording:
        header = recording.header
    assert (header.format_version, header.closed_loop) == (3, True)
    assert header.paths["jammer"].arrival == pytest.approx([-0.6428, 0.0872], abs=1e-4)
    assert header.paths["bs"].delay == pytest.approx([0, 4])
