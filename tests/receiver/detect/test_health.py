"""Gains and phases of the receive chains, laid on recorded samples and on modelled sweeps."""

import numpy as np
import pytest
from receiver_cases import cases

import hil
from hil.receiver.detect.chain_phases import phase_doubts
from hil.receiver.observation import Observation
from hil.receiver.online import Receiver

SLOT = np.arange(24)[:, None, None]


@pytest.fixture(scope="module")
def phaser(tmp_path_factory):
    """Its two paths are so close that, with a chain inverted, two others fit their powers."""
    path, settings = tmp_path_factory.mktemp("health") / "run.h5", {"seed": 77, "trial": 2}
    hil.sweep("phaser", out=path, receivers=["paper"], no_jammer=True, slots=24, **settings)
    with hil.open_recording(path) as recording:
        slots = np.array(list(map(recording.read, range(24)))) @ [1, 1j]
        return recording.header.plan, recording.segments[0].sounding, slots


def warnings(phaser, change):
    plan, sounding, slots = phaser
    receiver = Receiver(plan)
    receiver.acquire(sounding)
    for x in change(slots):
        receiver.feed(np.rint(np.stack([x.real, x.imag], axis=-1)).astype(np.int16))
    return receiver.observation().warnings


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x * x.std() / x.std(axis=2, keepdims=True), "automatic gain control"),
        (lambda x: x * x.std() / x.std(axis=(1, 2), keepdims=True), "automatic gain control"),
        (lambda x: x * np.where(SLOT < 7, 1, 1.6), "gain is not steady"),
        (lambda x: x * [[1], [2]], "chains differ in gain"),
        (lambda x: x * [[1], [-1]], "inverted"),
        (lambda x: x * [[1], [1j]], "phases between the receive chains"),
    ],
    ids=["each AGC", "one AGC", "a step", "unequal", "inverted", "a quarter turn"],
)
def test_a_wrong_gain_or_phase_is_named(phaser, change, cause):
    (warning,) = warnings(phaser, change)
    assert cause in warning


def test_small_errors_and_noise_that_follows_the_weights_draw_no_warning(phaser):
    assert not warnings(phaser, lambda x: x * [[1], [1.2 * np.exp(0.3j)]] * (1 + SLOT / 300))
    plan, rng = phaser[0], np.random.default_rng(0)
    noise = rng.normal(0, 20, (*phaser[2].shape, 2)) @ [1, 1j]
    assert not warnings(
        phaser, lambda x: x + noise * np.linalg.norm(plan.rx_weights, axis=2)[..., None]
    )


@pytest.mark.parametrize(
    ("setting", "gains"),
    [
        ({"bench": "phaser", "sjr_db": -20}, [1, -1]),
        ({"bench": "stingray-phaser", "channel": "los", "arrival_deg": 17}, [1, -1]),
        ({"bench": "fmcomms5"}, [1, 1, -1, -1]),
        ({"bench": "x-band", "no_jammer": True}, [1, 1, -1, -1]),
    ],
)
def test_wrong_phases_are_told_from_right_ones(setting, gains):
    named = 0
    for plan, heard, _ in cases(5, slots=32, **setting):
        assert not list(phase_doubts(plan, heard))
        mixing = (plan.combiner * gains) @ plan.combiner.conj().T
        values = np.einsum("ab,qb...->qa...", mixing, heard.values)
        named += len(list(phase_doubts(plan, Observation(values, heard.noise_power))))
    assert named >= 3
