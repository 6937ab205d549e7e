"""When nothing is heard, the chips' self-tests tell which part is dead."""

import json
from pathlib import Path

import pytest
from radio_cases import opened, slow, three
from safety_support import fully_muted
from support import SHORT, emulated, json_lines, run, saved

from hil import load_bench
from hil.config.station import station
from hil.radio import buffers
from hil.radio.mute import silence
from hil.radio.protocol import RadioError

pytestmark = pytest.mark.usefixtures("libiio")

WITH_LOOPBACK = ["pluto", "phaser", "fmcomms5", "adrv9009", "adrv9009-zu11eg"]


def in_a_test_mode(emulator):
    radios = [kit.transceiver for kit in emulator.kits.values()]
    channels = [(radio, n) for radio in radios for n in range(radio.model.channels)]
    return any(radio.gives_pattern(n) or radio.loops_back(n) for radio, n in channels)


@pytest.mark.parametrize(
    "kit",
    ["pluto", "adrv9009", "adrv9002", *slow("phaser", "fmcomms5", "adrv9009-zu11eg", "x-band")],
)
def test_each_dma_is_judged_without_radiating(kit):
    with three(kit, **SHORT) as (emulator, bench):
        silence(station(bench, "jammer"))
        with opened(bench, "bs") as (bs, _), opened(bench, "ue") as (ue, _):
            radiated = []

            class Watching(list):
                def append(self, name):
                    radiated.extend(emulator.radiated_mw().values())

            for board in emulator.boards.values():
                board.writes = Watching()
            verdicts = [(bs.test_dma(), ue.test_dma())]
            emulator.faults["bs"].inject("dead_tx_dma")
            emulator.faults["ue"].inject("dead_rx_dma")
            verdicts.append((bs.test_dma(), ue.test_dma()))
            emulator.faults["bs"].inject("dead_rx_dma")  # The loopback then shows nothing.
            assert bs.test_dma() == "unknown"
            assert radiated and not any(radiated)
            assert fully_muted(emulator) and not in_a_test_mode(emulator)
    sending = ("works", "dead") if kit in WITH_LOOPBACK else ("unknown", "unknown")
    assert verdicts == list(zip(sending, ("works", "dead"), strict=True))


@pytest.mark.parametrize("role", ["bs", "ue"])
@pytest.mark.parametrize("ending", ["error", "lost link", "killed"])
def test_a_self_test_is_undone_on_every_exit(role, ending, monkeypatch):
    def interrupted(_):
        assert in_a_test_mode(emulator)
        if ending == "lost link":
            emulator.servers[f"{role}.uri"].hang_up()
        if ending == "killed":  # Nothing more of this process runs, and its watchdog mutes.
            monkeypatch.setattr(radio, "mute", lambda: None)
        raise OSError("interrupted")

    with three("ad9361") as (emulator, bench), opened(bench, role) as (radio, _):
        monkeypatch.setattr(buffers, "pull", interrupted)
        with pytest.raises(RadioError):
            radio.test_dma()
        if ending == "killed":
            silence(station(bench, role), keep_trigger=True)
        assert not in_a_test_mode(emulator)


@pytest.mark.parametrize(
    ("name", "where", "fault", "verdict"),
    [
        ("one-phaser", "ue", "dead_rx_dma", "The UE's receive DMA is dead"),
        *slow(
            ("one-phaser", "bs", "dead_tx_dma", "The base station's transmit DMA is dead"),
            ("one-phaser", "bs", "no_antenna", "The RF path is missing"),
            ("x-band", "bs", "dead_tx_dma", "cannot be tested without radiating"),
        ),
    ],
)
def test_the_doctor_says_which(name, where, fault, verdict, threaded_nodes):
    with emulated(name, channel="los", no_jammer=True, slots=2, **SHORT) as (emulator, bench):
        emulator.faults[where].inject(fault)
        lines = json_lines("doctor", "--bench", saved(bench), "--transmit", status=1)
        assert fully_muted(emulator) and not in_a_test_mode(emulator)
    failed = {line["check"]: line["detail"] for line in lines if line["status"] == "failed"}
    assert list(failed) == ["bs link"] and verdict in failed["bs link"]
    assert ("bs.gain_db" in failed["bs link"]) == ("is dead" not in verdict)
    assert ("ue.tr_control" in failed["bs link"]) == (name == "x-band")
    assert ("ue T/R lines" in [line["check"] for line in lines]) == (name == "x-band")


@pytest.mark.slow
def test_the_dump_has_what_was_found_and_written_and_nothing_private():
    with emulated("phaser", board_seed=77, **{"control.timeout_s": 8}) as (emulator, bench):
        for board in emulator.boards.values():
            board.identity |= {"uri": "ip:127.0.0.1", "usb,serial": "SECRET", "hw_mac": "SECRET"}
        phy = emulator.boards["ue.uri"].devices[0]
        phy.debug["loopback"].write("1")
        phy.attributes["serial_number"] = phy["tx_path_rates"]
        port = emulator.boards["bs.uri"].devices[0].channel("voltage0", True)["rf_port_select"]
        port.value, port.locked = "B", lambda: True
        emulator.servers["jammer.array_uri"].close()
        run("node-keys", "SECRET-keys")
        words = ("doctor", "--bench", saved(load_bench(bench, **{"control.keys": "SECRET-keys"})))
        run(*words, "--dump", "dump.json", status=1)
        assert "exists" in run(*words, "--dump", "dump.json", status=2).stderr
    text = Path("dump.json").read_text()
    for private in ("SECRET", "127.0.0.1", "sim-ue-77", "serial", str(Path.cwd())):
        assert private not in text
    dump = json.loads(text)
    assert dump["backend"] == "hardware" and "bs radio: failed" in dump["checks"]
    ue = dump["nodes"]["ue"]
    assert ue["boards"]["uri"]["ad9361-phy debug loopback"] == "1"
    assert ue["boards"]["uri"]["fw_version"] == "v0.39"
    assert "adar1000_0(BEAM0) in voltage0 phase" in ue["boards"]["array_uri"]
    by_hil, by_pyadi = "ad9361-phy debug loopback = 0", "adf4159 out altvoltage0 powerdown = 0"
    assert {by_hil, by_pyadi} <= set(ue["writes"])
    refused = "ad9361-phy out voltage0 rf_port_select = A (fails with EINVAL)"
    assert refused in dump["nodes"]["bs"]["writes"]
    assert dump["nodes"]["jammer"]["boards"]["array_uri"] == {"error": "it does not answer"}


def test_simulated_radios_have_no_dump():
    done = run("doctor", "--bench", "phaser", "--dump", "dump.json", status=2)
    assert "--backend emulated" in done.stderr and not Path("dump.json").exists()
