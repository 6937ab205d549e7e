"""Acquisition when the wide beams hear too little."""

import pytest
from support import small

import hil


@pytest.mark.slow
def test_a_short_sweep_acquires_wherever_a_long_one_does():
    arrays = {f"{role}.antennas": 32 for role in ("bs", "ue")}
    for slots in (32, 1):
        bench = small(timing="free", seed=1, slots=slots, **arrays)
        assert hil.sweep(bench, receivers=["paper"]).slots == slots
