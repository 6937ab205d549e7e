"""The projection and the parts of a slot."""

import numpy as np
import pytest
from receiver_cases import KEY, case

from hil.receiver.gridfit.projection import projected_powers
from hil.receiver.key_check import secret_symbols
from hil.receiver.observation import Observation
from hil.receiver.pathfit.subspaces import keyed_subspaces, public_subspaces, subslots


@pytest.mark.parametrize("s0", [2, 14, 26])
def test_powers_are_those_of_the_projection_matrix(s0):
    plan, observation, _ = case(s0=s0, slots=4)
    for power, part in zip(projected_powers(plan, observation), np.s_[:s0, s0:], strict=True):
        t, y = plan.known_symbols[:, None, ..., part, None], observation.values[..., part, None]
        count = t.shape[-2]
        rest = (np.eye(count) - t @ t.conj().swapaxes(-1, -2) / count) @ y
        np.testing.assert_allclose(power, (abs(rest) ** 2).sum((-1, -2)).mean(-1) / (count - 1))


def test_values_of_another_plan_are_refused():
    with pytest.raises(ValueError, match="do not belong"):
        projected_powers(case(slots=2).plan, Observation(np.zeros((2, 2, 3, 3, 30), complex), 1))


@pytest.mark.parametrize("keyed", [False, True])
def test_each_part_hears_the_base_station_at_its_gain_and_the_jammer_alike(keyed):
    setting = {"s0": 10, "gamma_b": 0.6, "gamma_j": 0.5, "snr_db": 200, "slots": 400}
    setting |= {"channel": "los", "bench": "phaser"}

    def parts(**changes):
        plan, observation, _ = case(**setting, **changes)
        first, second = subslots(plan, observation)
        if keyed:
            return keyed_subspaces(plan, second, secret_symbols(plan, KEY)), first
        return public_subspaces(plan, first, second), first

    signal, first = parts(no_jammer=True)
    gains = np.einsum("ktaa->kt", signal.covariance).real / (abs(first.known) ** 2).sum(axis=1)
    np.testing.assert_allclose(gains.mean(axis=1), signal.gain.mean(axis=1), 0.03, 1e-9)
    np.testing.assert_allclose((gains - signal.gain).var(axis=1), signal.jitter, 0.2, 1e-9)
    jammer = np.einsum("ktaa->k", parts(silent_bs=True)[0].covariance).real
    np.testing.assert_allclose(jammer, jammer[0], rtol=0.1)
