"""The X-band platform's drivers, against an emulator with its traps."""

import numpy as np
import pytest
from radio_cases import opened, samples, slow, three
from safety_support import fully_muted
from support import SHORT, emulated, run, saved

import hil
from hil import HilError, InputError, load_bench
from hil.config.station import station
from hil.emulator.context import IioChannel, flags
from hil.phy.setup import resolve
from hil.radio.mute import silence

pytestmark = pytest.mark.usefixtures("libiio", "threaded_nodes")

FULL_GAIN = np.tile(np.int32([127, 0]), (32, 1))


def test_the_links_restart_at_each_opening_and_nothing_radiates_meanwhile():
    with emulated("x-band") as (emulator, bench):
        kit, heard = emulator.kits["bs"], []
        with opened(bench, "bs") as (radio, _):  # Another program is left transmitting.
            radio.steer(FULL_GAIN)
            radio.transmit(samples(1), 0.0)
        assert kit.radiated_mw() and kit.transceiver.restarts == 1
        restart = kit.transceiver.named["axi-ad9081-rx-hpc"]["jesd204_fsm_state"]
        progress = restart.before_read
        restart.before_read = lambda: (heard.append(kit.radiated_mw()), progress())
        with opened(load_bench(bench, **{"bs.if_hz": 4.6e9}), "bs"):
            assert heard and not any(heard) and not kit.transceiver.powered(0)
            assert not any(map(kit.transceiver.turns, range(4)))
        # Another program writes an NCO's own value back, which nothing shows.
        kit.transceiver.devices[0].channel("voltage0_i", True)["channel_nco_frequency"].write("0")
        with opened(load_bench(bench, **{"bs.if_hz": 4.6e9}), "bs"):
            assert not any(map(kit.transceiver.turns, range(4)))


def test_a_bare_ad9081_restarts_its_links_only_if_it_must():
    with three("ad9081") as (emulator, bench):
        radio, counts = emulator.kits["bs"].transceiver, []
        for links in "1101":
            if links == "0":
                radio.devices[0]["jesd204_fsm_ctrl"].write("0")
            with opened(bench, "bs"):
                counts.append(radio.restarts)
        assert 0 < counts[0] == counts[1] < counts[2] == counts[3]


def link_level(bench):
    with opened(bench, "bs") as (bs, _), opened(bench, "ue") as (ue, _):
        for radio in (bs, ue):
            radio.steer(FULL_GAIN)
        quiet = ue.capture(4096, 14.0)
        bs.transmit(samples(1, count=resolve(bench).frame.period), 0.0)
        loud = ue.capture(4096, 14.0)
        bs.mute()
    return np.std(loud, axis=1).mean() / np.std(quiet, axis=1).mean()


@pytest.mark.parametrize(
    ("design", "control", "heard"),
    [
        ("2026_r1", "gpio", True),
        ("manual", "tdd", True),
        *slow(*((design, "gpio", True) for design in ("2023_r2", "2022_r2"))),
        *slow(*((design, "tdd", True) for design in ("2026_r1", "2023_r2"))),
        *slow(("manual", "gpio", False)),
    ],
)
def test_each_design_sends_and_captures_with_the_tr_control_that_suits_it(design, control, heard):
    keys = {f"{role}.tr_control": control for role in ("bs", "jammer", "ue")}
    with emulated("x-band", design=design, channel="los", **keys, **SHORT) as (emulator, bench):
        silence(station(bench, "jammer"))
        assert (link_level(bench) > 3) == heard
        assert fully_muted(emulator) and not emulator.kits["bs"].frontend._sending().any()


def test_an_engine_with_only_the_two_syncs_frees_both_dmas():
    with emulated("x-band") as (emulator, bench):
        radio = emulator.kits["bs"].transceiver
        del radio.tdd.device.channels[2:]
        silence(station(bench, "bs"))
        assert radio.tdd.levels == (1, 1)


def test_an_image_without_the_engine_refuses_tr_control_by_it():
    with (
        emulated("x-band", design="2022_r2", **{"ue.tr_control": "tdd"}) as (_, bench),
        pytest.raises(HilError, match=r"Remove ue\.tr_control"),
        opened(bench, "ue"),
    ):
        pass


@pytest.mark.slow
def test_the_cap_bounds_the_samples_and_the_supplies_are_never_switched():
    class Watching(hil.Watcher):
        def slot(self, receiver):
            radio = emulator.kits["bs"].transceiver
            levels.append(10 * np.log10(2 * np.mean(radio.dac(3) ** 2.0) / 2**30))
            assert radio.gain_db(3, True) == 0

    levels, touched = [], []
    with emulated("x-band", slots=3, **{"bs.max_gain_db": -20}) as (emulator, bench):
        for kit in emulator.kits.values():
            for line in kit.frontend.supplies.channels:
                line["raw"].on_write = lambda: touched.append(True)
        hil.sweep(bench, receivers=["paper"], watcher=Watching(), **{"bs.gain_db": -20})
        assert levels == pytest.approx([-35] * 3, abs=0.3)
        with pytest.raises(InputError, match=r"above bs\.max_gain_db"):
            hil.sweep(bench, **{"bs.gain_db": -19})
        with pytest.raises(InputError, match="reaches down to -50 dB"):
            hil.sweep(bench, sjr_db=25)
        run("stop", "--bench", saved(bench))
        assert not touched
        assert "pa_bias_on" not in emulator.boards["ue.uri"].writes


def test_a_mute_ends_the_test_tones_and_takes_the_lines_back_from_the_tdd_engine():
    with emulated("x-band") as (emulator, bench):
        kit = emulator.kits["bs"]
        with opened(bench, "bs") as (radio, _):
            radio.steer(FULL_GAIN)
            radio.transmit(samples(1), 0.0)
            radio.transceiver.sdr.tx_main_nco_test_tone_en = [1] * 4
        for output in (2, 5):
            kit.transceiver.tdd.device.channels[output]["polarity"].write("1")
        for level in "10":
            kit.transceiver.tdd.device["enable"].write(level)
        for role in bench.roles:
            silence(station(bench, role))
        assert fully_muted(emulator) and not kit.frontend._sending().any()


def test_an_older_device_tree_and_triggered_timing_are_refused():
    with emulated("x-band") as (emulator, bench):
        with (
            pytest.raises(HilError, match="its own SYSREF"),
            opened(load_bench(bench, timing="triggered"), "ue"),
        ):
            pass
        lines = emulator.kits["ue"].frontend.xud1a.channels
        lines += [IioChannel(f"voltage{index}", True, flags("raw", 1)) for index in (6, 7)]
        lines[1]["raw"].value = "1"
        with pytest.raises(HilError, match="has 8 lines"), opened(bench, "ue"):
            pass
        assert lines[1]["raw"].value == "1"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"waveform.fft_size": 1024}, "the AD9081 stores 65,536"),
        ({"ue.array_uri": "ip:127.0.0.1:1"}, "one address"),
        ({"bs.rx_gain_mode": "low"}, "only the X-band platform as UE"),
        ({"bs.transceiver": "ad9361"}, "has an AD9081"),
        ({"bs.converter.sideband": "upper"}, "takes the lower sideband"),
    ],
)
def test_what_the_platform_cannot_do_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_bench("x-band", **changes)


@pytest.mark.slow
def test_both_ends_steer_with_the_soldered_synthesiser_and_low_gain():
    changes = {f"{role}.converter.adf4371": {} for role in ("bs", "ue")}
    changes |= {"ue.rx_gain_mode": "low", "channel": "los", "departure_deg": 30, "arrival_deg": -30}
    bench = load_bench("x-band", inject_jammer=True, slots=30, **changes, **SHORT)
    emulation = hil.sweep(bench, backend="emulated")
    assert emulation.iq_sha256 == hil.sweep(bench).iq_sha256
    best = emulation.results["robust"]
    assert (best.aod_fine_deg, best.aoa_fine_deg) == pytest.approx((30, -30), abs=1)
