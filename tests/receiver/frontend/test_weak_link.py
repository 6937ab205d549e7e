"""Slots that are timed by their known symbols, and a sounding that no one capture proves."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support import SHORT, run

import hil
from hil.phy import exact
from hil.phy.ofdm import Burst, synthesise
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.phy.symbols import mix
from hil.receiver.frontend.acquisition import HEARD_DB, Acquisition, acquire
from hil.receiver.frontend.known_symbols import find_known
from hil.receiver.frontend.weak_link import acquire_from_many
from hil.receiver.online import Receiver

SLOTS = 12
LOS = {**SHORT, "channel": "los", "no_jammer": True}
#: So short a preamble is not heard at an SNR that the receivers can work at.
WEAK = {**LOS, "snr_db": -3, "slots": 12, "waveform.preamble_symbols": 1}


class Air:
    """Captures of noise and any transmitters, whose `snr` is that of a subcarrier on a chain."""

    def __init__(self, **changes):
        self.plan = make_schedule(resolve(hil.load_bench("phaser", **SHORT, **changes))).plan
        self.plan, self.rng = replace(self.plan, mirrored=False), np.random.default_rng(1)

    def symbols(self, slot, gamma=1.0, begin=14):
        known = self.plan.known_symbols[slot]
        return mix(known, 1j ** self.rng.integers(4, size=known.shape), gamma, begin)

    def signal(self, symbols, marker, snr, delay, cycles=0.0):
        frame = self.plan.frame
        period = exact.as_complex(synthesise(frame, Burst(symbols, marker, 1e3))) / 1e3
        time = np.arange(frame.capture_length)
        turns = self.rng.random((2, 1)) + cycles * time / frame.period
        gains = np.sqrt(snr / frame.fft_size) * np.exp(2j * np.pi * turns)
        return period.take(time - delay, axis=1, mode="wrap") * gains

    def base_station(self, slot, snr, cycles=0.0):
        return self.signal(self.symbols(slot), self.plan.marker(slot), snr, 1000, cycles)

    def capture(self, signal=0):
        noise = self.rng.normal(size=(2, self.plan.frame.capture_length, 2)) @ [1, 1j] / 2**0.5
        return exact.quantise((signal + noise) * 40)


def test_known_symbols_time_slots_whose_preambles_are_too_weak():
    air, found = Air(), {}
    captures = [air.capture(air.base_station(slot, 0.06, cycles=0.4)) for slot in range(SLOTS)]
    sounding = air.capture(air.signal(None, air.plan.marker(-1), 1, 0))
    for weak in (None, Acquisition(0.0, 0.0, 0, HEARD_DB)):
        receiver = Receiver(air.plan)
        receiver.acquire(sounding, weak)
        timings = [receiver.feed(iq) for iq in captures]
        start = 1000 + air.plan.frame.preamble_length - air.plan.frame.cp_length // 2
        found[bool(weak)] = sum(abs(each.start - start) <= 1 for each in timings)
    assert found[False] <= 3 and found[True] >= SLOTS - 2
    assert timings[-1].offset * air.plan.frame.period == pytest.approx(0.4, abs=0.15)


@pytest.mark.parametrize(
    ("gamma", "begin", "snr"),
    [(1, 0, 100), (0, 0, 0.3), (1, 14, 0.5)],
    ids=["random", "copying", "slot-aware"],
)
def test_a_jammer_does_not_capture_the_timing(gamma, begin, snr):
    air, positions = Air(), []
    for slot in range(8):
        jammer = air.signal(air.symbols(slot, gamma, begin), None, snr, 3000, cycles=0.2)
        alone = find_known(air.plan, slot, air.capture(jammer), 0.0, 0.0)
        assert not (alone and (alone.certain or abs(alone.position - 3000) < 100))
        both = find_known(air.plan, slot, air.capture(jammer + air.base_station(slot, 0.2)), 0, 0)
        positions.append(both and both.position)
    assert positions.count(1000) >= 5 and set(positions) <= {1000, None}


@pytest.mark.slow
@pytest.mark.parametrize(("timing", "snr"), [("free", 0.04), ("triggered", 0.02)])
def test_many_soundings_prove_a_base_station_but_not_its_mirror_image(timing, snr):
    air = Air(timing=timing)
    cycles = 30.3 if air.plan.frame.free else 0.0

    def soundings(markers):
        return [air.capture(air.signal(None, air.plan.marker(n), snr, 50, cycles)) for n in markers]

    assert acquire(air.plan, soundings([-1])[0]).quality_db < HEARD_DB
    found = acquire_from_many(air.plan, captures := soundings(range(32)))
    assert found.offset * air.plan.frame.period == pytest.approx(cycles, abs=0.1)
    assert found.latency == (0 if air.plan.frame.free else 50)
    assert not acquire_from_many(air.plan, soundings(range(40, 72)))
    assert not acquire_from_many(replace(air.plan, mirrored=True), captures)


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["free", "triggered"])
def test_a_long_sounding_is_replayed_from_the_recording_alone(timing):
    options = {"timing": timing, "receivers": "robust", "out": "run.h5"}
    result = hil.sweep("phaser", **WEAK, **options, data_slots=int(timing == "free"))
    with hil.open_recording("run.h5") as recording:
        sounding, plan = recording.segments[0].sounding, recording.header.plan
    assert acquire(plan, sounding).quality_db < HEARD_DB and result.results["robust"].aligned
    assert hil.align("run.h5") == result
    run("export", "run.h5", "--out", "run.sigmf")
    run("import", "run.sigmf", "--out", "again.h5")
    assert replace(hil.align("again.h5"), recording=result.recording) == result
    with h5py.File("run.h5", "a") as file:
        notes = json.loads(file["segments/notes"][0])
        notes["weak_link"]["clock"] = -1
        file["segments/notes"][0] = json.dumps(notes).encode()
    with pytest.raises(hil.InputError, match="weak_link"):
        hil.align("run.h5")


def test_a_sweep_that_is_heard_at_once_is_not_weak():
    hil.sweep("phaser", **LOS, snr_db=2, slots=1, receivers="paper", out="run.h5")
    with hil.open_recording("run.h5") as recording:
        assert "weak_link" not in recording.segments[0].notes


@pytest.mark.parametrize(
    ("bench", "timing", "snr_db", "warned"),
    [
        ("stingray-phaser", "free", 0, False),
        ("stingray-phaser", "free", -5, True),
        ("stingray-phaser", "triggered", -5, False),
        ("stingray-phaser", "triggered", -20, True),
        ("fmcomms5", "triggered", -4, False),
        ("fmcomms5", "triggered", -8, True),
        ("paper", "triggered", -20, False),
    ],
)
def test_monte_carlo_says_where_sweeps_fall_behind(bench, timing, snr_db, warned):
    settings = {"timing": timing, "snr_db": snr_db, "slots": 1, "receivers": "paper"}
    rates = hil.simulate(bench, trials=1, workers=1, **settings)
    assert any("Below an SNR" in text for text in rates.warnings) == warned
