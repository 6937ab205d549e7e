from unittest import mock

import numpy as np
import pytest
from receiver_cases import cases

from hil.phy.arrays import Geometry
from hil.receiver.pathfit import rivals
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.readings import as_eigenbeams, sweep_readings, table_readings

LONE = {f"{role}.{key}": 1 for role in ("bs", "jammer") for key in ("antennas", "lobes")}
RECEIVING = LONE | {"ue.chains": 1, "ue.lobes": 12, "slots": 8}
SENDING = {"ue.antennas": 1, "ue.chains": 1, "ue.lobes": 1, "bs.lobes": 12, "slots": 6}


@pytest.mark.slow
def test_a_short_sweep_on_one_chain_gains_from_its_rivals():
    sweeps = list(cases(150, element_ripple=0.3, **RECEIVING))
    found = [it.estimate("robust") for it in sweeps]
    right = np.mean([a.cell == b.truth.cell for a, b in zip(found, sweeps, strict=True)])
    with mock.patch.object(rivals, "FEW_PROBES", 0):
        assert (
            right > np.mean([it.estimate("robust").cell == it.truth.cell for it in sweeps]) + 0.04
        )
    assert np.mean([it.confidence or 0 for it in found]) == pytest.approx(right, abs=0.1)


@pytest.mark.parametrize(("side", "setting"), [(0, SENDING), (1, RECEIVING | {"slots": 20})])
def test_the_map_and_the_angle_agree_with_the_cell(side, setting):
    right = 0
    for sweep in cases(10, **setting):
        found = sweep.estimate("robust")
        assert np.unravel_index(found.power.argmax(), found.power.shape) == found.cell
        sines = np.sin(np.radians([found.fine_deg[side], Geometry(32).angle_deg(found.cell[side])]))
        assert abs((sines[0] - sines[1] + 1) % 2 - 1) < 2 / 32 and found.fine_deg[1 - side] is None
        right += found.cell == sweep.truth.cell
    assert right >= 6


def test_a_table_is_a_sweep_of_one_chain():
    table = table_readings(np.array([1.0, 0.3, 0.01, 0.0]), floor=0.02)
    beams = as_eigenbeams(table)
    for each in (beams, eigenbeams(beams.subspaces, 1.0)):
        sweep = sweep_readings(each, 4)
        np.testing.assert_allclose(sweep.power, [50, 15, 0.5, 0.5], rtol=1e-6)
        np.testing.assert_allclose(
            [sweep.quiet[2], sweep.variance[0]],
            table.quiet[2:3].tolist() + table.variance[:1].tolist(),
            rtol=0.01,
        )
