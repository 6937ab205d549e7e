import numpy as np
import pytest
from support import grid_power

from hil import InputError, load_bench, steering
from hil.config.station import station
from hil.phy.arrays import Geometry
from hil.phy.beamformer import Beamformer
from hil.phy.elements import Elements
from hil.phy.levels import drive_at, tone_amplitude
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.sim.boards import board_response
from hil.testbed.levelling import nominal_gains_db


def test_steering_and_angles_follow_the_convention():
    assert steering(4, 0.25) == pytest.approx(np.array([1, -1j, -1, 1j]) / 2)
    assert Geometry(32).angle_deg(3) == pytest.approx(-54.3, abs=0.05)
    assert Geometry(32).angle_deg(17) == pytest.approx(3.6, abs=0.05)
    assert Geometry(1).angle_deg(0) is None


def test_ideal_beams_give_the_papers_rows():
    plan = make_schedule(resolve(load_bench())).plan
    for weights in (plan.tx_weights, plan.rx_weights):
        lobes = np.sort(grid_power(weights))
        assert lobes[..., -4:] == pytest.approx(0.25, abs=1e-6)
        assert lobes[..., :-4].max() < 1e-12
    assert plan.frame.bins.shape == (3, 3)
    assert not set(plan.frame.bins.ravel()) & {0, *-plan.frame.bins.ravel()}


def test_the_three_codebook_cases():
    beams = {case: make_schedule(resolve(load_bench(case=case))).beams for case in (1, 2, 3)}
    assert not np.allclose(beams[1]["jammer"].weights, beams[1]["bs"].weights)
    assert grid_power(beams[2]["jammer"].weights) == pytest.approx(1 / 32)
    assert np.array_equal(beams[3]["jammer"].weights, beams[3]["bs"].weights)


@pytest.mark.parametrize("aware", [False, True])
def test_power_is_split_between_known_and_random_symbols(aware):
    schedule = make_schedule(
        resolve(load_bench(s0=10, gamma_b=0.36, gamma_j=0.64, slot_aware=aware))
    )
    known = schedule.plan.known_symbols
    share = {r: (d * known.conj()).mean(axis=(0, 1, 2)).real for r, d in schedule.symbols.items()}
    assert share["bs"] == pytest.approx([1] * 10 + [0.8] * 18, abs=0.06)
    assert share["jammer"] == pytest.approx([1 if aware else 0.6] * 10 + [0.6] * 18, abs=0.08)


def test_keyed_symbols_change_with_the_key_and_the_nonce_only():
    def sent(key, nonce, seed=0):
        return make_schedule(resolve(load_bench(seed=seed)), key=key, nonce=nonce).symbols["bs"][
            ..., 14:
        ]

    reference = sent(b"a" * 32, b"n" * 16)
    assert np.array_equal(reference, sent(b"a" * 32, b"n" * 16, seed=9))
    for other in (sent(b"b" * 32, b"n" * 16), sent(b"a" * 32, b"m" * 16)):
        assert abs(np.mean(reference * other.conj())) < 0.03


def test_a_phaser_has_two_subarrays_at_14_mm():
    bench = load_bench("phaser")
    plan = make_schedule(resolve(bench)).plan
    assert not plan.rx_weights[:, 0, :4].any() and not plan.rx_weights[:, 1, 4:].any()
    assert plan.rx_spacing == pytest.approx(0.014 * 10.25e9 / 299_792_458)
    assert np.sort(grid_power(plan.rx_beams[:, 0]))[:, -2:] == pytest.approx(0.5, abs=0.03)
    assert (plan.mirrored, plan.grid_shape) == (True, (1, 8))


def test_the_gain_law_is_not_linear():
    codes = Elements(station(load_bench("phaser"), "ue")).encode(10 ** -(np.arange(4) / 4) + 0j)
    assert codes[:, 0].tolist() == [127, 72, 27, 10]


@pytest.mark.parametrize("name", ["stingray-phaser", "fmcomms5"])
def test_a_known_response_is_corrected(name):
    bench = load_bench(name, board_seed=1)
    it, wanted = station(bench, "bs"), steering(station(bench, "bs").antennas, [[0.2]])
    response = board_response(station(bench, "bs"), bench.board_seed)

    def radiated(calibration):
        beams = Beamformer(it, calibration).steer(wanted)
        transfer = Elements(it, response).transfer(beams.codes)[0]
        weights = transfer[0] if beams.precoder is None else beams.precoder[0, :, 0] @ transfer
        return abs(np.vdot(wanted, weights)) / np.linalg.norm(weights)

    assert radiated(response) > 0.999 and radiated(None) < 0.9


def test_a_level_between_gain_steps_is_met_exactly():
    bench = load_bench("phaser")
    it, frame = station(bench, "jammer"), resolve(bench).frame
    drive = drive_at(it, frame, -33.1, "It")
    assert drive.gain_db == -33
    assert 20 * np.log10(drive.amplitude / tone_amplitude(it, frame)) == pytest.approx(-0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sjr_db": -21, "jammer.max_gain_db": -20}, r"above jammer\.max_gain_db"),
        ({"sjr_db": -41}, "the most that phaser has"),
        ({"sjr_db": 75}, "reaches down to"),
        ({"bs.max_gain_db": -50}, r"above bs\.max_gain_db"),
    ],
)
def test_a_level_out_of_reach_is_an_error_and_not_a_clamp(changes, message):
    with pytest.raises(InputError, match=message):
        nominal_gains_db(resolve(load_bench("phaser", **changes)))
