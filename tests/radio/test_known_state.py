"""Opening a radio gives one configuration, whatever another program left on its boards."""

import re
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pytest
from radio_cases import attribute_dump, bench_of, opened, samples, slow, three
from safety_support import fully_muted
from support import KIT_BENCHES, LAB_BENCHES, ROOT, SHORT, emulated, outside_data, run, saved

import hil
from hil import HilError, load_bench
from hil.config.station import station
from hil.phy.elements import code_shape
from hil.phy.setup import resolve
from hil.radio import adar1000
from hil.radio.families import TRANSCEIVERS
from hil.radio.mute import silence
from hil.radio.transceiver import OLDER_TDD_OFF

pytestmark = pytest.mark.usefixtures("libiio", "threaded_nodes")

PAGE = (ROOT / "docs/reference/board-state.md").read_text()
#: Every bench, each kit that no bench has, and each FPGA design that is not the default.
CASES = [
    *((name, None) for name in ("phaser", "adrv9009", "adrv9002", "ad9081")),
    *slow(*((name, None) for name in ("stingray-phaser", "fmcomms5", "pluto", *LAB_BENCHES))),
    *slow(("phaser", "v0.38"), ("x-band", "2023_r2"), ("x-band", "2022_r2")),
]


def bench_named(name):
    return name if name in (*KIT_BENCHES, *LAB_BENCHES) else bench_of(name)


def exchange(emulator, bench):
    """The capture of one burst, and what the radios said of themselves."""
    if "jammer" in bench.roles:
        silence(station(bench, "jammer"))
    with opened(bench, "bs") as (bs, sender), opened(bench, "ue") as (ue, hearer):
        emulator.pulse()
        for kit in emulator.kits.values():
            if len(kit.transceiver.model.phys) > 1:  # A retune leaves any phase between two chips.
                kit.transceiver._retunes = 0
        for role, radio in (("bs", bs), ("ue", ue)):
            radio.steer(np.full(code_shape(station(bench, role)), 100, np.int32))
        it, frame = station(bench, "bs"), resolve(bench).frame
        bs.transmit(samples(it.chains, count=frame.period), -20.0)
        emulator.air.tick, emulator.air._state = 0, -1
        heard = ue.capture(frame.period, float(round(np.mean(hearer.rx_gain_db))))
        assert emulator.kits["bs"].sending().samples.any() and emulator.kits["ue"].hearing(True)[1]
        for radio in (bs, ue):
            radio.mute()
    return heard, (sender.tuning, hearer.tuning)


def spoil_everything(emulator):
    """So that no setting escapes by chance."""
    devices = [device for board in emulator.boards.values() for device in board.devices]
    for attribute in (it for device in devices for _, it in device.walk() if it.spoils):
        others = attribute.choices or attribute.examples or ("2",)
        attribute.value = next(value for value in others if value != attribute.neutral)


@pytest.mark.parametrize(("name", "design"), CASES)
def test_a_scrambled_bench_gives_the_samples_of_a_fresh_one(name, design):
    with emulated(bench_named(name), design=design, channel="los", **SHORT) as (emulator, bench):
        fresh, stamps = exchange(emulator, bench)
        for seed in range(3):
            emulator.scramble(seed)
            if seed == 0:
                spoil_everything(emulator)
            heard, new_stamps = exchange(emulator, bench)
            assert np.array_equal(heard, fresh), seed
            assert fully_muted(emulator), seed
            assert all(new != old for new, old in zip(new_stamps, stamps, strict=True) if old)
            stamps = new_stamps


@pytest.mark.parametrize("name", ["pluto", "adrv9009"])
@pytest.mark.slow
def test_so_does_a_triggered_one(name):
    with emulated(bench_named(name), timing="triggered", channel="los") as (emulator, bench):
        fresh = exchange(emulator, bench)[0]
        for seed in range(3):
            emulator.scramble(seed)
            assert np.array_equal(exchange(emulator, bench)[0], fresh), seed


@pytest.mark.slow
def test_a_sweep_from_a_scrambled_state_has_the_simulated_digest():
    with emulated("one-phaser", slots=4) as (emulator, bench):
        emulator.scramble(0)
        result = hil.sweep(bench, receivers=["paper"])
    assert result.iq_sha256 == hil.sweep("one-phaser", slots=4, receivers=["paper"]).iq_sha256


@pytest.mark.parametrize(("name", "design"), CASES)
def test_stop_silences_a_scrambled_bench(name, design):
    with emulated(bench_named(name), design=design, **SHORT) as (emulator, bench):
        for seed in range(10, 13):
            emulator.scramble(seed)
            run("stop", "--bench", saved(bench))
            assert fully_muted(emulator), seed


@pytest.mark.parametrize(
    ("kit", "path", "value"),
    [
        ("ad9361", "debug bist_tone", "1 0 0 0"),
        ("ad9361", "debug bist_prbs", "1"),
        ("ad9361", "debug loopback", "2"),
        ("adrv9009", "debug bist_tone", "1 1000 1000"),
        ("adrv9002", "debug rx0_near_end_loopback", "1"),
        ("ad9081", "loopback_mode", "1"),
    ],
)
def test_stop_ends_a_mode_that_transmits_by_itself(kit, path, value):
    with three(kit) as (emulator, bench):
        radio = emulator.kits["ue"].transceiver
        dict(radio.devices[0].walk())[path].write(value)
        assert radio.sends_by_itself(0)
        silence(station(bench, "ue"))
        assert not radio.sends_by_itself(0)


def test_a_sleeping_ad936x_is_muted():
    with three("pluto") as (emulator, bench):
        emulator.kits["bs"].transceiver.devices[0]["ensm_mode"].write("sleep")
        run("stop", "--bench", saved(bench))
        assert fully_muted(emulator)


@pytest.mark.parametrize("name", ["one-phaser", "pluto"])
def test_an_ad936x_in_tdd_mode_works_and_only_a_muted_phaser_is_reset(name):
    with emulated(bench_named(name), channel="los") as (emulator, bench):
        fresh, kit, leaks = exchange(emulator, bench)[0], emulator.kits["bs"], []
        debug = kit.transceiver.devices[0].debug
        debug["adi,frequency-division-duplex-mode-enable"].write("0")
        debug["initialize"].write("1")
        reset = debug["initialize"].after_write
        debug["initialize"].after_write = lambda: (reset(), leaks.append(kit.radiated_mw()))
        assert np.array_equal(exchange(emulator, bench)[0], fresh)
        assert leaks == ([0.0] if name == "one-phaser" else [])


def test_a_rate_that_needs_the_filter_gets_ours():
    slow = {"waveform.sample_rate": 1e6, "channel": "los", **SHORT}
    Path("slow.toml").write_text('base = "pluto"\n[transceiver]\nsample_rate = [521e3, 61.44e6]\n')
    with three("slow.toml", **slow) as (emulator, bench):
        fresh = exchange(emulator, bench)[0]
        emulator.scramble(1)
        assert np.array_equal(exchange(emulator, bench)[0], fresh)
        with opened(load_bench(bench, **{"waveform.sample_rate": 10e6}), "ue"):
            phy = emulator.kits["ue"].transceiver.devices[0]
            assert phy.channel("voltage0", False)["filter_fir_en"].value == "0"


def test_a_correction_that_was_left_changes_the_stamp_unless_the_image_ignores_it():
    def stamp():
        with opened(bench, "ue") as (_, info):
            return info.tuning

    with emulated("fmcomms5") as (emulator, bench):
        core = emulator.kits["ue"].transceiver.named["cf-ad9361-B"]
        correction, first = core.channel("voltage0", False)["calibphase"], stamp()
        correction.write("0.5")
        assert (second := stamp()) != first and correction.number == 0
        correction.value, correction.ignores_writes = "0.5", lambda: True
        assert stamp() == second


def test_a_setting_that_cannot_be_undone_is_refused_by_name():
    with three("ad9361") as (emulator, bench):
        port = emulator.kits["ue"].transceiver.devices[0].channel("voltage0", False)
        port["rf_port_select"].value, port["rf_port_select"].locked = "B_BALANCED", lambda: True
        with (
            pytest.raises(HilError, match=r"rf_port_select.*'B_BALANCED'.*reboot"),
            opened(bench, "ue"),
        ):
            pass


def listed(heading):
    """The attributes, as shell patterns, under a heading of the manual's page."""
    section = re.search(rf"^## {heading}\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S)[1]
    return re.findall(r"`([\w*,-]+)`", section)


def among(name, patterns):
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def test_the_manual_accounts_for_every_attribute_of_real_boards():
    headings = ("Set", "Refused", "Harmless", "Cannot be seen", "Only read")
    patterns = [pattern for heading in headings for pattern in listed(heading)]
    dumps = [attribute_dump(it.stem) for it in outside_data("iio-attributes").glob("*.txt")]
    names = {name for dump in dumps for _, attributes in dump.values() for name in attributes}
    assert len(names) > 200 and not {name for name in names if not among(name, patterns)}


def test_the_tables_name_attributes_that_real_boards_and_the_manual_have():
    """A misspelt name would be passed over in silence."""
    real = [
        (device, f"{side.removesuffix('put')} {channel}".strip(), key)
        for dump in outside_data("iio-attributes").glob("*.txt")
        for (device, place), (_, keys) in attribute_dump(dump.stem).items()
        for side, _, channel in [place.partition(" ")]
        for key in keys
    ]
    rows = [*OLDER_TDD_OFF, ("adar1000*", "", adar1000.KNOWN_STATE)]
    for it in TRANSCEIVERS.values():
        rows += [*it.UNDER_SOFTWARE_CONTROL, *it.TEST_MODES_OFF, *it.RECEIVER, *it.TRANSMITTER]
    for device, place, values in rows:
        assert all(among(key, listed("Set")) for key in values), values
        here = {key for d, p, key in real if fnmatchcase(d, device) and fnmatchcase(p, place)}
        # The dumps have no debug attributes, and only one direction has each of these.
        lacking = values.keys() - here - {"calibbias", "main_ffh_index", "main_ffh_trig_hop_en"}
        assert place == "debug" or not lacking, (device, place)
