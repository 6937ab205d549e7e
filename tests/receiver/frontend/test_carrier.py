"""The carrier filter on made-up readings, and the tracker on effects laid on recorded samples."""

import numpy as np
import pytest

import hil
from hil.receiver import registry
from hil.receiver.detect.jamming import detect_jamming
from hil.receiver.frontend.carrier import CarrierFilter
from hil.receiver.frontend.despreading import CarrierReading
from hil.receiver.online import Receiver

SLOTS = 30
SLOT = np.arange(SLOTS)


class Recorded:
    def __init__(self, path, **settings):
        hil.sweep("stingray-phaser", out=path, receivers=["paper"], slots=SLOTS, seed=4, **settings)
        with hil.open_recording(path) as recording:
            self.plan, self.truth = recording.header.plan, recording.header.truth
            self.sounding = recording.segments[0].sounding
            self.slots = [recording.read(slot) for slot in SLOT]
            self.offset_hz = np.array([record.offset_hz for record in recording.records])

    def shifted(self, iq, hertz):
        samples = iq[..., 0] + 1j * iq[..., 1]
        dc = samples.mean(axis=1, keepdims=True)
        turns = np.arange(iq.shape[1]) * hertz / self.plan.frame.sample_rate
        samples = dc + (samples - dc) * np.exp((-2j if self.plan.mirrored else 2j) * np.pi * turns)
        return np.rint(np.stack([samples.real, samples.imag], axis=-1)).astype(np.int16)

    def replay(self, hertz, sounding_hz=0.0):
        """The observation, and the error of the offset in each slot that was heard well."""
        receiver, hertz = Receiver(self.plan), hertz + 0 * SLOT
        receiver.acquire(self.shifted(self.sounding, sounding_hz))
        timings = [receiver.feed(iq) for iq in map(self.shifted, self.slots, hertz)]
        found_hz = np.array([each.offset for each in timings]) * self.plan.frame.sample_rate
        strong = np.array([each.marker_db > 5 for each in timings])
        return receiver.observation(), (found_hz - self.offset_hz - hertz)[strong]

    def aligned(self, observation):
        return registry.estimate("robust", self.plan, observation).cell == self.truth.cell


@pytest.fixture(scope="module")
def free(tmp_path_factory):
    return Recorded(tmp_path_factory.mktemp("clocks") / "run.h5", no_jammer=True, channel="los")


@pytest.fixture(scope="module")
def triggered(tmp_path_factory):
    return Recorded(tmp_path_factory.mktemp("clocks") / "run.h5", timing="triggered")


def test_a_cycle_that_weak_readings_leave_open_is_settled_later():
    rng, tracked = np.random.default_rng(0), CarrierFilter(0.0)
    for slot in range(1, 13):  # 0.6 of a cycle a slot looks like -0.4 to the fine reading.
        true = 0.6 * slot
        tracked.update(1, 0.0, CarrierReading(true + rng.normal(0, 0.5), 0.25, true % 1, 1e-3))
    assert tracked.predict(10) == pytest.approx(0.6 * 22, abs=0.1)


@pytest.mark.parametrize(
    "hertz",
    [2e3 * (SLOT + 1), -2e3 * np.maximum(SLOT - 9, 0), 5e3 * (SLOT // 7 % 2)],
    ids=["ramp", "late ramp", "steps"],
)
def test_ramps_and_steps_are_followed_across_unheard_slots(free, hertz):
    observation, errors = free.replay(hertz)
    assert 5 < len(errors) < SLOTS - 10 and np.abs(errors).max() < 200
    assert free.aligned(observation) and not observation.warnings
    assert not detect_jamming(free.plan, observation).detected


def test_a_ramp_that_ends_unheard_does_not_lead_the_search_away(free):
    receiver, rng = Receiver(free.plan), np.random.default_rng(0)
    receiver.acquire(free.sounding)
    hertz = 2e3 * np.minimum(SLOT + 1, 11)  # Slots 8 and 10 are heard, and then none before 22.
    for slot, iq in enumerate(map(free.shifted, free.slots, hertz)):
        # The later slots are made too weak to show as a burst.
        noise = rng.normal(0, 2 * iq.std() * (slot > 10), iq.shape)
        timing = receiver.feed((iq + noise).astype(np.int16))
        assert timing.heard or slot not in (8, 10, 23)
    found_hz = timing.offset * free.plan.frame.sample_rate - free.offset_hz[-1]
    assert found_hz == pytest.approx(22e3, abs=500)
    assert not any("lock" in text for text in receiver.observation().warnings)


def test_a_far_jump_is_found_again_and_reported(free):
    observation, errors = free.replay(107e3 * (SLOT > 8))  # Where the preamble's match has a null.
    assert len(errors) > 5 and np.abs(errors).max() < 200
    (warning,) = observation.warnings
    assert "lock was lost" in warning and "107 kHz" in warning


def test_a_carrier_that_is_never_found_again_is_reported(free):
    (warning,) = free.replay(2e6 * (SLOT > 12))[0].warnings
    assert "lock was lost" in warning and "cannot be matched" in warning


def test_a_base_station_that_falls_silent_is_reported(triggered):
    receiver, rng = Receiver(triggered.plan), np.random.default_rng(0)
    receiver.acquire(triggered.sounding)
    for slot, iq in enumerate(triggered.slots):
        receiver.feed(iq if slot < 15 else rng.normal(0, 5, iq.shape).astype(np.int16))
    assert "not heard after slot 1" in receiver.observation().warnings[0]
    assert not receiver.observation(15).warnings


def test_triggered_radios_on_one_reference_get_no_correction(triggered):
    assert not triggered.offset_hz.any()


@pytest.mark.parametrize(("hertz", "sounding_hz"), [(6e3, 6e3), (-20e3, -20e3), (6e3, 0)])
def test_a_triggered_offset_is_corrected(triggered, hertz, sounding_hz):
    observation, errors = triggered.replay(hertz, sounding_hz)
    assert len(errors) > 3 and np.abs(errors).max() < 200
    assert triggered.aligned(observation) and not observation.warnings


def test_a_triggered_offset_beyond_the_limit_is_reported(triggered):
    (warning,) = triggered.replay(-30e3, -30e3)[0].warnings
    assert "-30 kHz" in warning and "shared reference" in warning


@pytest.mark.parametrize("name", ["free", "triggered"])
def test_stale_captures_are_told_from_unheard_ones(request, name):
    recorded = request.getfixturevalue(name)
    receiver, scores, checked = Receiver(recorded.plan), [], 0
    receiver.acquire(recorded.sounding)
    for slot, iq in enumerate(recorded.slots):
        old = slot - 1 - slot % 4
        if old >= 0 and scores[old] > 5:
            checked += 1
            assert "another slot's preamble" in receiver.fault(recorded.slots[old])
        assert receiver.fault(iq) is None
        scores.append(receiver.feed(iq).marker_db)
    assert checked >= 4 and min(scores) < 0
