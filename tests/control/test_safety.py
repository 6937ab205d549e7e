"""Whatever ends a sweep, the emulator must see its transmitters go dark."""

import contextlib
import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from msgspec.structs import replace
from radio_cases import slow
from safety_support import benches, fully_muted, standalone_nodes
from support import (
    LAB_BENCHES,
    SHORT,
    emulated,
    eventually,
    json_lines,
    run,
    saved,
    silent,
    started,
)

import hil
from hil import HilError, InputError, load_bench
from hil.errors import Stopped
from hil.experiment.run import Options
from hil.experiment.series import perform_runs, plan_runs
from hil.phy.setup import resolve
from hil.radio import lock
from hil.testbed.sequencer import Sequencer

pytestmark = pytest.mark.usefixtures("libiio")


@contextlib.contextmanager
def sweeping(emulator, bench, *flags):
    """A long sweep, from the moment at which it has captured a slot."""
    words = ("--bench", saved(bench), "--slots", 1000, "--receiver", "paper", "--out", "run.h5")
    with started("sweep", *words, *flags) as process:
        eventually(Path("run.h5").exists)
        begun = emulator.air.tick
        eventually(lambda: emulator.air.tick > begun + 1)
        assert not silent(emulator)
        yield process


#: Their arrays or oscillators have addresses of their own, and go dark without the transceiver.
MUTED_ELSEWHERE = ("mmwave", "phaser", "stingray-phaser")


def children(pid):
    return [int(each) for each in subprocess.getoutput(f"cat /proc/{pid}/task/*/children").split()]


@benches("stingray-phaser", "phaser", *LAB_BENCHES)
@pytest.mark.slow
def test_boards_boot_loud_and_end_muted(name):
    with emulated(name, slots=3, **SHORT) as (emulator, bench):
        radio = emulator.kits["ue"].transceiver
        assert radio.powered(0) and radio.dac(0).any()
        assert name == "x-band" or not silent(emulator)  # Its array boots disabled.
        hil.sweep(bench, receivers=["paper"])
        assert fully_muted(emulator)


@benches("adrv9009")
@pytest.mark.slow
def test_an_unused_jammer_is_muted_too(name):
    with emulated(name, slots=3, no_jammer=True, **SHORT) as (emulator, bench):
        assert not hil.sweep(bench, receivers=["paper"]).jammer.detected
        assert fully_muted(emulator)


@pytest.mark.slow
def test_an_error_mutes_and_leaves_no_board_waiting_for_a_trigger():
    with emulated("fmcomms5", timing="triggered") as (emulator, bench):
        emulator.faults["ue"].inject("timeout", count=99, after=8)
        with pytest.raises(HilError, match=r"failed 4 times.*UE node.*timed out"):
            hil.sweep(bench, receivers=["paper"])
        assert fully_muted(emulator)
        engines = [kit.transceiver.tdd.device for kit in emulator.kits.values()]
        assert not any(engine["enable"].number for engine in engines)


@benches("mmwave")
@pytest.mark.slow
def test_an_error_mutes(name):
    with emulated(name) as (emulator, bench):
        emulator.faults["ue"].inject("timeout", count=99, after=8)
        with pytest.raises(HilError, match=r"failed 4 times.*timed out"):
            hil.sweep(bench, receivers=["paper"])
        assert fully_muted(emulator)


@pytest.mark.slow
def test_a_lost_phaser_is_reported():
    with (
        emulated("one-phaser", **{"control.retries": 0}) as (emulator, bench),
        sweeping(emulator, bench) as sweep,
    ):
        emulator.servers["ue.uri"].unplug()
        errors = sweep.communicate(timeout=60)[1]
        assert sweep.returncode == 1 and "the base station MAY STILL BE ON" in errors
        assert silent(emulator)  # The board itself still answers, and its oscillator is cut off.


@benches("adrv9009")
@pytest.mark.slow
def test_a_broken_link_is_mended_to_mute_and_a_lost_radio_is_reported(name):
    if name == "one-phaser":
        pytest.skip("it has one radio; see the test above")
    with (
        emulated(name, **{"control.retries": 0}) as (emulator, bench),
        sweeping(emulator, bench) as sweep,
    ):
        emulator.servers["jammer.uri"].unplug()
        emulator.servers["bs.uri"].hang_up()
        errors = sweep.communicate(timeout=60)[1]
        assert sweep.returncode == 1 and "the jammer MAY STILL BE ON" in errors
        assert "Run `hil stop`, or switch its power off" in errors  # From the coordinator.
        assert "base station MAY" not in errors and not emulator.radiated_mw()["bs"]
        assert bool(emulator.radiated_mw()["jammer"]) == (name not in MUTED_ELSEWHERE)


@pytest.mark.parametrize("number", [signal.SIGINT, *slow(signal.SIGTERM)])
@benches("adrv9009")
def test_an_interrupt_mutes(name, number):
    with emulated(name) as (emulator, bench), sweeping(emulator, bench) as sweep:
        nodes = children(sweep.pid)
        sweep.send_signal(number)
        assert sweep.wait(60) == 130
        assert fully_muted(emulator)
        assert "hil sweep --resume run.h5" in sweep.stderr.read()
        assert len(nodes) == len(bench.roles)
        assert not any(Path(f"/proc/{pid}").exists() for pid in nodes)


@benches("adrv9009")
def test_local_nodes_mute_and_leave_when_their_coordinator_is_killed(name):
    with emulated(name) as (emulator, bench), sweeping(emulator, bench) as sweep:
        sweep.kill()
        sweep.communicate(timeout=60)  # Returns once the nodes have let go of its pipes.
        assert fully_muted(emulator)


@benches("stingray-phaser")
def test_standalone_nodes_survive_every_mishap_but_their_own_death(name):
    with (
        emulated(name) as (emulator, wired),
        standalone_nodes(wired) as (nodes, bench),
    ):
        assert fully_muted(emulator)
        with sweeping(emulator, bench) as sweep:
            sweep.kill()
            eventually(lambda: fully_muted(emulator))
        os.remove("run.h5")
        with sweeping(emulator, bench) as sweep:
            assert all(line["muted"] for line in json_lines("stop", "--bench", "bench.toml"))
            assert fully_muted(emulator)
            assert sweep.wait(60) == 1 and "hil stop" in sweep.stderr.read()
        os.remove("run.h5")
        with sweeping(emulator, bench) as sweep:
            frozen = nodes.get("jammer", nodes["ue"])
            frozen.send_signal(signal.SIGSTOP)
            nodes["bs"].kill()
            try:
                eventually(lambda: silent(emulator))
            finally:
                frozen.send_signal(signal.SIGCONT)
            assert sweep.wait(60) == 1 and "node" in sweep.stderr.read()
        eventually(lambda: fully_muted(emulator))


@benches("adrv9009")
@pytest.mark.slow
def test_a_stuck_transfer_does_not_delay_muting(name):
    with (
        emulated(name, **{"control.retries": 0}) as (emulator, wired),
        standalone_nodes(wired) as (_, bench),
        sweeping(emulator, bench) as sweep,
    ):
        emulator.faults["bs"].inject("silence")
        radio = emulator.kits["bs"].transceiver
        eventually(lambda: not emulator.faults["bs"].waiting("silence"))
        sweep.kill()
        # The driver still has its buffer open and waits, so this was the guard.
        eventually(lambda: silent(emulator))
        assert radio.buffers


@benches("one-phaser", "fmcomms5")
def test_stop_needs_no_node_and_ends_a_sweep_on_local_ones(name):
    with emulated(name) as (emulator, bench):
        run("stop", "--bench", saved(bench))
        assert fully_muted(emulator)
        with sweeping(emulator, bench, "--timing", "free") as sweep:
            second = run("sweep", "--bench", "bench.toml", status=1)
            assert "another hil on this host" in second.stderr and sweep.poll() is None
            run("stop", "--bench", "bench.toml")
            assert sweep.wait(60) == 1 and "`hil stop`" in sweep.stderr.read()
        assert fully_muted(emulator)
        emulator.servers["ue.uri"].close()
        assert "ue: NOT MUTED" in run("stop", "--bench", "bench.toml", status=1).stdout


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"bs.max_gain_db": -41}, "base station node.*above its cap of -41 dB"),
        ({"safety.band_hz": [2.4e9, 2.5e9]}, r"base station node: safety\.band_hz"),
    ],
)
@benches("adrv9009")
@pytest.mark.slow
def test_a_node_holds_to_its_own_limits(name, limit, message):
    with (
        emulated(name) as (emulator, wired),
        standalone_nodes(load_bench(wired, **limit)) as (_, bench),
    ):
        lax = load_bench(bench, **{"bs.max_gain_db": 0, "safety.band_hz": [1e9, 4e10]})
        with pytest.raises(InputError, match=message):
            hil.sweep(lax)
        assert fully_muted(emulator)


def test_emulated_boards_boot_loud_and_a_node_mutes_its_own_as_it_starts():
    flags = ("--bench", "adrv9009", "--out", "boards.toml", "--json")
    with started("emulate", *flags, prefix=("timeout", "90")) as emulator:
        emulator.stdout.readline()
        levels = (json.loads(line)["radiated_dbm"] for line in emulator.stdout)
        assert next(levels)["bs"] is not None
        with started("node", "bs", "--bench", "boards.toml", "--bind", "127.0.0.1:*") as node:
            assert "ready at tcp://127.0.0.1" in node.stdout.readline()
            muted = next(level for level in levels if level["bs"] is None)
            assert muted["jammer"] is not None


@benches("adrv9009")
def test_an_undeclared_bench_is_refused_before_any_radio_is_touched(name):
    with emulated(name) as (emulator, bench):
        text = Path(saved(bench)).read_text().replace('setup = "shielded"', "")
        Path("bench.toml").write_text(text)
        assert "safety.setup" in run("sweep", "--bench", "bench.toml", status=2).stderr
        assert not any(board.writes for board in emulator.boards.values())


@pytest.mark.parametrize("nodes", ["local", "standalone", "local to another host"])
@benches("adrv9009")
@pytest.mark.slow
def test_a_stop_between_two_runs_ends_the_series(name, nodes, monkeypatch):
    if "another host" in nodes:  # The radios are then all that the two commands share.
        monkeypatch.setattr(lock, "_FOLDER", ".")
    with contextlib.ExitStack() as stack:
        emulator, bench = stack.enter_context(emulated(name, slots=2, **SHORT))
        if nodes == "standalone":
            bench = stack.enter_context(standalone_nodes(bench))[1]
        runs = plan_runs(resolve(bench), {}, 2, Path("series"), Options(receivers=("paper",)))
        series = perform_runs(runs, hil.Watcher())
        next(series)
        run("stop", "--bench", saved(bench))
        captures = emulator.air.tick
        with pytest.raises(Stopped):
            next(series)
        assert fully_muted(emulator) and emulator.air.tick == captures
        if nodes == "standalone":  # The same nodes serve a new command.
            assert not any(each.partial for each in hil.resume("series", bench=bench))


@benches("adrv9009")
@pytest.mark.slow
def test_a_stop_before_the_nodes_have_started_ends_the_command(name):
    class Stopper(hil.Watcher):
        def begin(self, bench, path):
            run("stop", "--bench", saved(bench))

    with emulated(name) as (emulator, bench):
        with pytest.raises(Stopped):
            hil.sweep(bench, watcher=Stopper())
        assert fully_muted(emulator) and not emulator.air.tick


@benches("phaser")
def test_a_blocked_coordinator_goes_dark_and_takes_the_slot_again(name, monkeypatch):
    listen, blocked = Sequencer.listen, []

    def blocking(self, schedule, slot):
        if slot == 2 and not blocked:
            blocked.append(silent(emulator))
            eventually(lambda: fully_muted(emulator))
        return listen(self, schedule, slot)

    # Free clocks drift on while a capture is repeated, unless they have no drift.
    settings = {"slots": 4, "oscillators.drift_ppm": 0, **SHORT}
    settings["timing"] = "triggered" if name == "phaser" else "free"
    expected = hil.sweep(name, receivers=["paper"], **settings).iq_sha256
    monkeypatch.setattr(Sequencer, "listen", blocking)
    with emulated(name, **settings) as (emulator, bench):
        assert hil.sweep(bench, receivers=["paper"]).iq_sha256 == expected
    assert blocked == [False]


def test_stop_mutes_the_transceiver_of_an_array_that_has_no_address():
    with emulated("phaser") as (emulator, bench):
        ran = run(
            "stop", "--bench", saved(replace(bench, bs=replace(bench.bs, array_uri=None))), status=1
        )
        assert "bs: NOT MUTED: bs.array_uri" in ran.stdout and silent(emulator)
