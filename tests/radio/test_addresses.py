"""Addresses that take only one connection. No test opens one."""

import pytest
from support import emulated, json_lines, run, saved, silent

from hil import load_bench
from hil.control import launch
from hil.radio import libiio as loader
from hil.testbed import live_bench

pytestmark = pytest.mark.usefixtures("libiio")


@pytest.mark.parametrize("uri", ["usb:1.2.5", "USB:1.2", "serial:/dev/null"])
@pytest.mark.parametrize(
    ("command", "status"), [("sweep", 2), ("calibrate", 2), ("node jammer", 2), ("doctor", 1)]
)
def test_they_are_refused_before_anything_starts(command, status, uri, monkeypatch):
    def forbidden(*_, **__):
        pytest.fail("something was started or opened")

    with emulated() as (emulator, bench):
        saved(load_bench(bench, **{"jammer.uri": uri}))
        loader.load("adi")
        monkeypatch.setattr(loader, "connect", forbidden)
        monkeypatch.setattr(launch, "Watchdog", forbidden)
        monkeypatch.setattr(live_bench, "node_processes", forbidden)
        done = run(*command.split(), "--bench", "bench.toml", status=status)
        assert not any(board.writes for board in emulator.boards.values())
    said = done.stdout + done.stderr
    assert "jammer.uri" in said and '"ip:192.168.2.1"' in said


def test_such_a_bench_still_simulates():
    saved(load_bench("phaser", **{"ue.uri": "usb:1.2.5"}))
    run("sweep", "--bench", "bench.toml", "--slots", 2, "--receiver", "paper")


def test_stop_mutes_over_one_connection_to_each(monkeypatch):
    with emulated("stingray-phaser") as (emulator, bench):
        connect, opened = loader.connect, []
        stand_ins = {"usb:250.1": bench.bs.uri}

        def redirected(uri):
            opened.append(uri)
            return connect(stand_ins.get(uri, uri))

        # One board holds the transceiver and the array.
        emulator.boards["bs.uri"].devices.extend(emulator.boards["bs.array_uri"].devices)
        monkeypatch.setattr(loader, "connect", redirected)
        saved(load_bench(bench, **{"bs.uri": "usb:250.1", "bs.array_uri": "usb:250.1"}))
        assert all(line["muted"] for line in json_lines("stop", "--bench", "bench.toml"))
        assert silent(emulator) and opened.count("usb:250.1") == 1
        assert "tx_en" in emulator.boards["bs.uri"].writes
