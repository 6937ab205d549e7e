"""Boards whose kernel names things otherwise."""

import re

import numpy as np
import pytest
from radio_cases import opened, samples, three
from support import emulated

from hil import HilError, load_bench
from hil.config.station import station
from hil.phy.elements import code_shape
from hil.radio.mute import silence
from hil.radio.protocol import RadioError

pytestmark = pytest.mark.usefixtures("libiio")


def use(emulator, bench, role):
    with opened(bench, role) as (radio, _):
        emulator.pulse()
        it = station(bench, role)
        radio.steer(np.ones(code_shape(it), np.int32))
        if it.transmits:
            radio.transmit(samples(it.chains), -20.0)
        else:
            radio.capture(64, 10.0)
        radio.mute()


@pytest.mark.parametrize(
    ("kit", "key"),
    [
        ("pluto", "bs.uri"),
        ("adrv9002", "bs.uri"),
        ("adrv9009", "ue.uri"),
        ("phaser", "ue.array_uri"),
    ],
)
def test_every_attribute_that_is_written_is_named_when_it_is_missing(kit, key, monkeypatch):
    import adi.cn0566

    monkeypatch.setattr(adi.cn0566, "sleep", lambda _: None)
    with three(kit, timing="triggered") as (emulator, bench):
        board, role = emulator.boards[key], key.partition(".")[0]
        use(emulator, bench, role)
        # A kernel that lacks a test mode cannot have been left in it.
        names = {name for name in board.writes if not re.search("test_mode|loopback", name)}
        assert len(names) >= 5
        for name in sorted(names)[:: 1 + len(names) // 16]:
            board.renamed = {name: "other"}
            with pytest.raises(HilError) as caught:
                use(emulator, bench, role)
            for part in (kit, emulator.addresses()[key], f"attribute {name!r}", "Update"):
                assert part in str(caught.value)


def test_a_missing_attribute_or_channel_is_not_tried_again():
    with three("adrv9002") as (emulator, bench):
        phy = emulator.boards["ue.uri"].devices[0]
        phy.channels.remove(phy.channel("altvoltage1", True))
        with pytest.raises(HilError, match="lacks the channel 'altvoltage1'") as caught:
            use(emulator, bench, "ue")
        assert not isinstance(caught.value, RadioError)


@pytest.mark.parametrize("name", ["hardwaregain", "scale", "powerdown"])
def test_one_missing_attribute_stops_no_other_muting_write(name):
    with emulated("stingray-phaser") as (emulator, bench):
        board, array = emulator.boards["bs.uri"], emulator.boards["bs.array_uri"]
        board.renamed, array.renamed = {name: "other"}, {"tx_en": "other"}
        with pytest.raises(RadioError, match=f"{name!r}.*ad9361.*Also.*'tx_en'"):
            silence(station(bench, "bs"))
        assert set(board.writes) == {"hardwaregain", "scale", "powerdown"} - {name}
        assert array.writes.count("tr_spi") == 8


def test_a_missing_device_or_line_stops_no_other_muting_write():
    with emulated("phaser") as (emulator, bench):
        board, array = emulator.boards["bs.uri"], emulator.boards["bs.array_uri"]
        board.devices[1].name = "other"
        array.devices[2].channels[7]["label"].value = "OTHER"
        with pytest.raises(RadioError, match=r"device 'cf-ad9361-dds-core-lpc'.*line 'VCTRL_2'"):
            silence(station(bench, "bs"))
        assert "powerdown" in board.writes and array.writes.count("tx_en") == 2


@pytest.mark.parametrize("labels", ["other", "none", "asked for"])
def test_stingrays_chips_are_found_by_name_or_label(labels):
    with emulated("stingray-phaser") as (emulator, bench):
        chips = emulator.boards["bs.array_uri"].devices
        assert (chips[4].name, chips[4].label) == ("adar1000_csb_2_1", "csb2_chip1")
        if labels == "asked for":
            bench = load_bench(bench, **{"bs.chips": [chip.label.upper() for chip in chips]})
        for chip in chips if labels == "none" else ():
            chip.label = None
        use(emulator, bench, "bs")
        assert {chip.channel("voltage0", True)["hardwaregain"].value for chip in chips} == {"1"}


def test_chips_that_are_absent_or_named_twice():
    with emulated("stingray-phaser") as (_, bench):
        chips = list(station(bench, "bs").chips)
        for first, message in (("nowhere", r"lacks nowhere.*bs\.chips"), ("csb1_chip2", "twice")):
            wrong = load_bench(bench, **{"bs.chips": [first, *chips[1:]]})
            with pytest.raises(HilError, match=message), opened(wrong, "bs"):
                pass


def test_a_failing_tr_line_leaves_no_other_on_transmit():
    with emulated("x-band") as (emulator, bench):
        lines = emulator.kits["bs"].frontend.xud1a.channels[1:5]
        for line in lines:
            line["raw"].value = "1"
        lines[0]["raw"].writable = False
        with pytest.raises(RadioError):
            silence(station(bench, "bs"))
        assert [line["raw"].value for line in lines] == ["1", "0", "0", "0"]


def test_a_failing_output_of_an_adf4371_leaves_no_other_on():
    with emulated("mmwave", **{"bs.converter.adf4371": {}}) as (emulator, bench):
        outputs = emulator.kits["bs"].oscillator.device.channels
        outputs[0]["powerdown"].writable = False
        with pytest.raises(RadioError):
            silence(station(bench, "bs"))
        assert [output["powerdown"].value for output in outputs] == ["0", "1", "1", "1"]
