from dataclasses import replace

import numpy as np
import pytest
from receiver_cases import case

from hil import steering
from hil.config.load import load_bench
from hil.phy.arrays import Geometry
from hil.phy.element_patterns import ElementPatterns
from hil.phy.setup import resolve
from hil.receiver.pathfit.axis import ArrayAxis, TabulatedAxis
from hil.sim import antennas

ROUGH = {"coupling_db": -10, "element_ripple": 0.4, "slots": 20}
SINES = np.linspace(-1, 1, 41)


def true_patterns(role, trial):
    setup = resolve(load_bench(seed=7, trial=trial, **ROUGH))
    return ElementPatterns(SINES, antennas.response(setup, role, SINES) / steering(32, SINES / 2))


@pytest.mark.slow
def test_robust_gains_from_the_patterns_of_both_arrays():
    right = np.zeros(2)
    for trial in range(50):
        sweep = case(trial=trial, **ROUGH)
        tx, rx = (true_patterns(role, trial) for role in ("bs", "ue"))
        told = sweep._replace(plan=replace(sweep.plan, tx_patterns=tx, rx_patterns=rx))
        right += [it.estimate("robust").cell == sweep.truth.cell for it in (sweep, told)]
    assert right[1] >= right[0] + 4


def test_flat_patterns_are_ideal_ones():
    weights, position = case(slots=3).plan.rx_beams, np.array([-0.2, 3.3, 31.9])
    flat = ElementPatterns(SINES, np.ones((len(SINES), 32), complex))
    ideal, measured = ArrayAxis(weights, Geometry(32)), ArrayAxis(weights, Geometry(32), flat)
    np.testing.assert_allclose(measured.gains(position), ideal.gains(position), atol=1e-3)
    np.testing.assert_allclose(measured.shares(position), ideal.shares(position), atol=1e-9)


def test_a_table_runs_straight_between_its_points_and_holds_its_ends():
    axis = TabulatedAxis(np.array([0.0, 1, 3]), np.array([[0.0, 4, 1]]), np.eye(3), False)
    position = np.array([-1, 0.5, 2, 4])
    gains, slopes = axis.gains(position)[..., 0].real.tolist()
    assert (gains, slopes) == ([0, 1, 1.5, 1], [0, 2, -0.5, 0])
    assert axis.shares(position)[2] == pytest.approx([0, 0.5, 0.5])
