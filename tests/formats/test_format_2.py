"""A recording of format 2 opens in every release. Mend the code, never this file or its figures."""

import pytest
from support import ROOT, grid_power

import hil

PATH = ROOT / "tests/formats/recording-2.h5"


def test_a_closed_loop_that_was_broken_off():
    result = hil.align(PATH, receivers=["paper"])
    assert result.iq_sha256 == "98e219ffc092b159d9bba8f830c19ddce62ac97866a5e6de18bb11b8bbe808bc"
    assert (result.slots, result.planned_slots, result.results["paper"].aligned) == (5, 6, True)
    with hil.open_recording(PATH) as recording:
        assert (recording.header.format_version, recording.warnings) == (2, [])
        power = grid_power(recording.header.plan.tx_weights).sum(axis=(1, 2))
    assert power == pytest.approx([3, 3, 3, 3, 3, 0])
