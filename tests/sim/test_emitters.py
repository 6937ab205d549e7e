"""The simulated jammers: on subcarriers, on samples, and nowhere near a radio."""

import numpy as np
import pytest
from receiver_cases import case
from support import emulated

import hil
from hil import InputError, load_bench
from hil.control import messages as m
from hil.control.radio_worker import RadioWorker
from hil.experiment.replay import feed
from hil.experiment.waveform_export import export_waveform
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.sim.air import Air
from hil.sim.radios import Simulator

KIT = {"timing": "triggered", "case": 3, "slots": 6}
JAMMERS = [
    {"jammer_step_db": 4.8},
    {"jammer_step_spread_db": 10},
    {"jammers": 3},
    {"relay_latency_s": 2e-6},
]


def sampled(**setting):
    run = hil.sweep(receivers=["paper"], seed=7, **setting)
    with hil.open_recording(run.recording) as recording:
        return feed(recording)[0].observation().values


def subslot_powers(values):
    return [np.mean(abs(x) ** 2, axis=(1, 2, 3, 4)) for x in np.split(values, 2, axis=-1)]


@pytest.mark.parametrize(
    ("step_db", "shares"), [(4.771, (0.5, 1.5)), (100, (0, 2)), (-100, (2, 0))]
)
def test_a_step_moves_power_between_the_subslots_and_keeps_the_mean(step_db, shares):
    alone = {"silent_bs": True, "snr_db": 300, "slots": 3}
    steady = subslot_powers(case(**alone).observation.values)[0]
    stepped = subslot_powers(case(jammer_step_db=step_db, **alone).observation.values)
    np.testing.assert_allclose(stepped, np.outer(shares, steady), rtol=1e-3, atol=1e-20)


def test_the_step_varies_from_slot_to_slot_in_both_models():
    setting = {"silent_bs": True, "snr_db": 90, "slots": 8, "jammer_step_spread_db": 10}
    for values in (case(**setting).observation.values, sampled(**setting)):
        first, second = subslot_powers(values)
        steps_db = 10 * np.log10(second / first)
        assert abs(steps_db).max() < 10.1 and np.ptp(steps_db) > 8


def test_each_jammer_adds_a_direction():
    for count in (1, 2, 3):
        setting = {"bench": "fmcomms5", "silent_bs": True, "snr_db": 300, "slots": 1}
        values = case(jammers=count, **setting).observation.values
        assert np.linalg.matrix_rank(values[0, :, 0, 0], tol=1e-9) == count


@pytest.mark.parametrize(
    "setting",
    [
        {"jammer_step_db": -100},
        {"jammers": 3, "jammer_step_db": 3},
        {"relay_latency_s": 5e-7},
        {"turn_deg": 20, "coupling_db": -10, "element_ripple": 0.3},
    ],
)
def test_samples_agree_with_the_subcarrier_model(setting):
    common = {"case": 3, "slots": 4, "snr_db": 80}
    samples = abs(sampled(**common, **setting))

    def error(**changes):
        model = abs(case(key=None, **common, **changes).observation.values)
        return np.linalg.norm(samples / np.linalg.norm(samples) - model / np.linalg.norm(model))

    assert error(**setting) < 0.02 < 0.1 < error()


def test_a_relay_repeats_the_base_station_at_the_jammers_power():
    relay = {"case": 3, "slots": 4, "snr_db": 80, "channel": "los", "relay_latency_s": 0}
    # On the same path, 6 dB more in amplitude adds up to three times the signal.
    sweeps = case(sjr_db=-6.02, **relay), case(slots=4, snr_db=80, channel="los", no_jammer=True)
    both, alone = (x.observation.values for x in sweeps)
    np.testing.assert_allclose(both, 3 * alone, atol=2e-3)


@pytest.mark.usefixtures("libiio")
@pytest.mark.parametrize(
    "setting",
    [
        {"jammers": 2, "jammer_step_spread_db": 20, "coupling_db": -12, "iq_gain_db": 1}
        | {"iq_phase_deg": 5, "pa_backoff_db": 3, "lna_backoff_db": -6, "element_ripple": 0.2},
        {"relay_latency_s": 2e-6, "timing": "free", "turn_deg": 5},
    ],
)
@pytest.mark.slow
def test_emulated_samples_equal_simulated_ones(setting):
    runs = (
        hil.sweep("stingray-phaser", backend=x, receivers=["paper"], **KIT | setting)
        for x in ("sim", "emulated")
    )
    assert len({run.iq_sha256 for run in runs}) == 1


@pytest.mark.parametrize("setting", [*JAMMERS, {"turn_deg": 5}])
def test_nothing_that_leads_to_an_antenna_takes_them(setting):
    with emulated("stingray-phaser", **KIT) as (emulator, wired):
        bench = load_bench(wired, backend="hardware", **setting)
        untouched = emulator.radiated_mw()
        with pytest.raises(InputError, match="only in simulation, and the backend hardware"):
            hil.sweep(bench)
        assert emulator.radiated_mw() == untouched
    with pytest.raises(InputError, match="only in simulation, and `hil waveform`"):
        export_waveform(resolve(bench), "jammer", "waveform")
    worker = RadioWorker("jammer", Simulator(Air(resolve(wired))).radio, own=wired)
    for backend in ("hardware", "emulated", "sim"):
        claim = m.Claim("jammer", load_bench(bench, backend=backend))
        assert "only in simulation" in worker.perform(claim, [], lambda: None)[0].reason


def test_a_node_with_a_radio_sends_no_symbols_but_the_plain_jammers():
    with emulated("stingray-phaser", **KIT) as (_, wired):
        simulator = Simulator(Air(resolve(wired)))
    worker = RadioWorker("jammer", simulator.radio, own=wired)
    schedule = make_schedule(resolve(wired))

    def send(symbols):
        worker.perform(m.Claim("jammer", wired), [], lambda: None)
        frames = [schedule.beams["jammer"].codes[0].tobytes(), symbols.tobytes(), b""]
        return worker.perform(m.Send(-40.0, 100.0, None), frames, lambda: None)[0]

    plain = schedule.symbols["jammer"][5]
    assert send(plain) == m.Done() and simulator.senders
    for symbols in (plain * np.repeat([0.9, 1.1], 14), schedule.symbols["bs"][5]):
        assert "only in simulation" in send(symbols).reason
        assert not simulator.senders


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"jammer_step_db": 3, "timing": "free"}, 'timing="triggered"'),
        ({"jammers": 2, "no_jammer": True}, "there is no jammer"),
        ({"jammers": 2, "jammer_link": "1:2"}, "ray trace"),
        ({"relay_latency_s": 0}, "case=3"),
        ({"relay_latency_s": 0, "case": 3, "gamma_j": 0}, "gamma_j: a relay"),
        ({"relay_latency_s": 0.5, "case": 3}, "over the limit"),
    ],
)
def test_contradictions_are_refused(setting, words):
    with pytest.raises(InputError, match=words):
        hil.sweep(**setting)
