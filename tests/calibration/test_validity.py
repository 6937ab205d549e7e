"""What a two-chip board's stamp does and does not vouch for."""

from datetime import UTC, datetime

import pytest

from hil.calibration.validity import vet_calibration
from hil.config.calibration import ArrayCalibration, Calibration
from hil.phy.setup import load_setup
from hil.radio.protocol import RadioInfo


def calibration_of(role, **fields):
    zeros = dict.fromkeys(["element_gain_db", "element_phase_deg", "chain_gain_db"], (0.0,) * 4)
    array = ArrayCalibration(
        kit="fmcomms5", tuning="7", chain_phase_deg=(0, 10, 20, 30), **zeros, **fields
    )
    now = datetime.now(UTC)
    return Calibration(backend="hardware", created=now, frequency_hz=5.8e9, arrays={role: array})


@pytest.mark.parametrize(
    ("role", "stamp", "said", "kept"),
    [("bs", "7", "mute", True), ("ue", "7", "gain", True), ("ue", "8", "tracking", False)],
)
def test_a_matching_stamp_is_not_taken_for_proof(role, stamp, said, kept):
    radios, warnings = {role: RadioInfo(kit="fmcomms5", rx_gain_db=(0, 1), tuning=stamp)}, []
    vetted = vet_calibration(load_setup("fmcomms5"), calibration_of(role), radios, warnings.append)
    assert len(warnings) == 1 and said in warnings[0]
    assert any(vetted.arrays[role].chain_phase_deg) == kept
