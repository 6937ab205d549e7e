"""The drivers against the emulator, one trap of the kits at a time."""

import contextlib
import subprocess
import sys

import numpy as np
import pytest
from radio_cases import bench_of, opened, samples, three
from support import emulated, silent

from hil import HilError, load_bench, sweep
from hil.config.kits import kits
from hil.phy.elements import OFF
from hil.radio.protocol import RadioError

pytestmark = pytest.mark.usefixtures("libiio", "threaded_nodes")


def test_the_phaser_as_ue():
    with emulated("phaser") as (emulator, bench), opened(bench, "ue") as (radio, _):
        kit, board = emulator.kits["ue"], emulator.boards["ue.array_uri"]
        devices = {device.label or device.name: device for device in board.devices}
        assert 4 * devices["adf4159"].channels[0]["frequency"].number == 10.25e9 + 2.2e9
        assert kit.transceiver.lo_hz(0, False) == 2.2e9 and not kit.radiated_mw()
        codes = np.array([[120 - n, 127 - n] for n in range(7)] + [[OFF, 0]], np.int32)
        radio.steer(codes)
        assert np.array_equal(kit.frontend.codes(), codes)
        # Elements 1 to 4 are BEAM1's channels 2, 3, 0, 1; element 8 is BEAM0's channel 1.
        wired = [devices["BEAM1"].channel(f"voltage{n}", False) for n in (2, 3, 0, 1)]
        assert [each["hardwaregain"].value for each in wired] == ["120", "119", "118", "117"]
        assert wired[0]["phase"].value == "357.1875"
        assert devices["BEAM0"].channel("voltage1", False)["attenuation"].value == "0"
        board.writes.clear()
        codes[5, 1] = 3
        radio.steer(codes)
        radio.steer(codes)
        assert board.writes == ["phase", "rx_load_spi"]


def test_two_phasers_in_one_process_keep_their_own_switches():
    with (
        emulated("phaser") as (emulator, bench),
        opened(bench, "bs") as (bs, _),
        opened(bench, "jammer"),
    ):
        bs.transmit(samples(1), -20.0)
        kit, other = emulator.kits["bs"], emulator.kits["jammer"]
        assert kit.frontend.passes(True) and not other.frontend.passes(True)
        # The transmit port is the Pluto's second channel; the first stays at zero and -89.75 dB.
        assert np.array_equal(kit.transceiver.dac(1), samples(1)[0])
        assert not kit.transceiver.dac(0).any() and kit.transceiver.gain_db(0, True) == -89.75
        bs.mute()
        assert not kit.frontend.passes(True)


def test_stingray_gets_the_declared_bias_and_no_reset():
    bias = {"bs.pa_bias_on_v": -1.2, "bs.pa_bias_off_v": -3.0}
    with (
        emulated("stingray-phaser", **bias) as (emulator, bench),
        opened(bench, "bs") as (radio, _),
    ):
        board = emulator.boards["bs.array_uri"]
        channel = board.devices[7].channel("voltage3", True)
        assert (channel["pa_bias_on"].number, channel["pa_bias_off"].number) == (63, 159)
        assert "reset" not in board.writes
        codes = np.stack([np.arange(32) + 9, np.arange(32)], axis=1).astype(np.int32)
        radio.steer(codes)
        assert not emulator.radiated_mw()["bs"]
        radio.transmit(samples(1), -30.0)
        assert np.array_equal(emulator.kits["bs"].frontend.codes(), codes)


@pytest.mark.parametrize(
    "kit", [name for name, kit in kits().items() if name != "ideal" and kit.transceiver]
)
def test_every_transceiver_sends_and_captures(kit):
    channels = kits()[kit].transceiver.channels
    with (
        three(kit) as (emulator, bench),
        opened(bench, "bs") as (bs, _),
        opened(bench, "jammer"),
        opened(bench, "ue") as (ue, _),
    ):
        assert silent(emulator)
        # NumPy scalars, which pyadi-iio rejects, and a second cyclic buffer, which it refuses.
        bs.transmit(samples(channels, 1), np.float32(-20))
        bs.transmit(samples(channels), np.float32(-20))
        sender, hearer = emulator.kits["bs"].transceiver, emulator.kits["ue"].transceiver
        assert np.array_equal([sender.dac(n) for n in range(channels)], samples(channels))
        gain_db = 0.0 if kit == "ad9081" else 12.0
        loud = ue.capture(2000, np.float32(gain_db))
        assert loud.shape == (channels, 2000, 2)
        assert {hearer.gain_db(n, False) for n in range(channels)} == {gain_db}
        assert {sender.gain_db(n, True) for n in range(channels)} == {-20}
        bs.mute()
        assert silent(emulator)
        quiet = ue.capture(1000, gain_db)  # At once, with nothing stale, and at the new size.
        assert quiet.shape[1] == 1000 and np.diff(quiet, axis=1).std() < loud.std() / 3


def test_only_what_changed_is_written():
    with emulated() as (emulator, bench), opened(bench, "bs") as (radio, _):
        radio.transmit(samples(2), -20.0)
        emulator.boards["bs.uri"].writes.clear()
        radio.transmit(samples(2, 1), -20.0)
        assert not emulator.boards["bs.uri"].writes


def test_a_short_read_is_an_error():
    with emulated() as (emulator, bench), opened(bench, "ue") as (radio, _):
        emulator.faults["ue"].inject("short_read")
        with pytest.raises(RadioError, match="500 of 1000 samples"):
            radio.capture(1000, 10.0)


def test_an_error_that_is_kept_does_not_keep_its_buffer():
    with emulated() as (emulator, bench), opened(bench, "ue") as (radio, _):
        emulator.faults["ue"].inject("timeout")
        with pytest.raises(RadioError) as kept:
            radio.capture(1000, 10.0)
        assert radio.capture(1000, 10.0).any() and kept.value


def test_a_misspelt_property_is_not_silently_accepted():
    with emulated() as (_, bench), opened(bench, "ue") as (radio, _):  # noqa: SIM117
        with pytest.raises(HilError, match="no sample_rate"):
            radio.transceiver.set("sample_rate", 1)


def test_a_retune_changes_the_stamp_and_reopening_does_not():
    def stamp(bench):
        with opened(bench, "ue") as (_, info):
            assert "pylibad9361" in info.warnings[0]
            return info.tuning

    with emulated("fmcomms5") as (_, bench):
        first = stamp(bench)
        assert stamp(bench) == first
        stamp(load_bench(bench, **{"waveform.carrier_hz": 5.7e9}))
        assert stamp(bench) != first


def test_quadrature_tracking_is_held_off_and_having_been_on_changes_the_stamp():
    with emulated("fmcomms5") as (emulator, bench):
        board = emulator.kits["ue"].transceiver
        with opened(bench, "ue") as (_, before):
            pass
        board.named["ad9361-phy-B"].channel("voltage0", False)["quadrature_tracking_en"].write("1")
        with opened(bench, "ue") as (radio, after):
            phases = set()
            for _ in range(2):
                radio.capture(64, 10.0)
                phases.add(board.turns(2))
        assert after.tuning != before.tuning and len(phases) == 1


@pytest.mark.parametrize("obeys_unpowered", [False, True])
@pytest.mark.parametrize("carrier_hz", [2.4e9, 2.45e9])
def test_an_adrv9002_transmits_after_any_number_of_mutes(obeys_unpowered, carrier_hz):
    with three("adrv9002", **{"waveform.carrier_hz": carrier_hz}) as (emulator, bench):
        kit = emulator.kits["bs"]
        for state in kit.transceiver.states:
            state.obeys_unpowered = obeys_unpowered
        for mutes in (0, 1, 2, 0):
            with opened(bench, "bs") as (radio, _):
                for _ in range(mutes):
                    radio.mute()
                assert not kit.radiated_mw()
                radio.transmit(samples(2), -20.0)
                assert kit.sending()
                radio.mute()
                radio.mute()
        # Other software only switches the channel on.
        kit.transceiver.devices[0].channel("voltage0", True)["en"].write("1")
        assert kit.transceiver.powered(0)


@pytest.mark.parametrize(
    ("kit", "channel", "output", "key", "off"),
    [
        ("pluto", "altvoltage0", True, "powerdown", "1"),
        ("adrv9009", "voltage1", False, "powerdown", "1"),
        ("adrv9002", "voltage1", False, "en", "0"),
    ],
)
def test_a_receiver_that_was_left_off_is_switched_on(kit, channel, output, key, off):
    with three(kit) as (emulator, bench):
        ue = emulator.kits["ue"]
        ue.transceiver.devices[0].channel(channel, output)[key].write(off)
        with opened(bench, "ue"):
            assert ue.hearing(False)[1]


@pytest.mark.parametrize("reported", [True, False])
@pytest.mark.parametrize("kit", ["pluto", "adrv9009"])
def test_odd_lengths_are_not_cut(kit, reported):
    with three(kit) as (emulator, bench):
        for board in () if reported else emulator.boards.values():
            board.renamed = {"length_align_bytes": "other"}
        with opened(bench, "bs") as (bs, _), opened(bench, "ue") as (ue, _):
            sent = samples(kits()[kit].transceiver.channels, count=257)
            bs.transmit(sent, -20.0)
            played = emulator.kits["bs"].transceiver.dac(0)
            assert len(played) % 257 == 0 and (played.reshape(-1, 257, 2) == sent[0]).all()
            assert ue.capture(1001, 10.0).shape[1] == 1001


@pytest.mark.slow
def test_a_sweep_with_an_odd_period_equals_the_simulated_one():
    odd = {"waveform.cp_length": 33, "waveform.symbols_per_slot": 27}
    bench = load_bench(bench_of("pluto"), slots=3, **odd)
    runs = [sweep(bench, backend=each, receivers=["paper"]) for each in ("sim", "emulated")]
    assert runs[0].iq_sha256 == runs[1].iq_sha256


def test_a_profile_at_another_rate_is_refused():
    with emulated() as (_, bench):  # noqa: SIM117
        with (
            pytest.raises(HilError, match=r"runs at 122\.88 MS/s"),
            opened(load_bench(bench, **{"waveform.sample_rate": 61.44e6}), "ue"),
        ):
            pass


@pytest.mark.slow
def test_without_libiio_simulation_works_and_hardware_says_what_to_install():
    script = """
import ctypes.util, hil
ctypes.util.find_library = lambda name: None
hil.align(hil.sweep("phaser", slots=3, receivers=["paper"]).recording)
try:
    hil.sweep("phaser", backend="emulated")
except hil.HilError as error:
    print(error)
"""
    assert "apt-get install libiio0" in subprocess.check_output(
        [sys.executable, "-c", script], text=True
    )


@pytest.mark.parametrize("form", ["le:S12/16>>0", "le:s12/16>>0", "le:S12/16>>4", "be:S16/16>>0"])
def test_a_capture_has_the_samples_that_pyadi_iio_reads(form, libiio):
    with three("fmcomms5") as (emulator, bench), contextlib.ExitStack() as stack:
        for channel in emulator.kits["ue"].transceiver.named["cf-ad9361-A"].channels:
            channel.scan = channel.scan[0], form
        emulator.boards["ue.uri"].listen = lambda _: lambda count: samples(4, seed=5) * np.int16(4)
        radio, _ = stack.enter_context(opened(bench, "ue"))
        ours = radio.capture(256, 10.0)
        theirs = np.atleast_2d(radio.transceiver.sdr.rx())
    assert np.array_equal(ours[..., 0] + 1j * ours[..., 1], theirs) and ours.std() > 100
