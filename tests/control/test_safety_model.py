"""The promise as a whole: nothing radiates outside a running command, or beyond the declaration.

A seeded state machine starts commands, and interleaves mishaps with them at random moments. The
emulator's state is checked after every write to a board, so that no short burst goes unseen.
"""

import contextlib
import itertools
import math
import os
import random
import signal
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from safety_support import benches, forked, fully_muted, standalone_nodes
from support import LAB_BENCHES, SHORT, emulated, eventually, run, saved, silent

from hil import align, load_bench
from hil.recording.reader import open_own

pytestmark = pytest.mark.slow

COMMANDS = ("sweep", "link", "series", "resume", "calibrate", "doctor")
ENDINGS = ("finish", "stop", "interrupt", "terminate", "kill", "unplug")
PAUSES = ("block", "freeze", "hang_up")
#: Changes to the bench, of which only the first two leave room to transmit.
DECLARATIONS = (
    {"max_gain_db": -10},
    {"max_gain_db": -30},
    {"max_gain_db": -41},
    {"band_hz": (2.4e9, 2.5e9)},
    {"setup": None},
)


class Writes(list):
    """Stands in for a board's list of writes, and looks at the bench after each."""

    def __init__(self, look):
        self.look = look

    def append(self, _):
        self.look()


def gains_on_air(kit):
    """The gain of each part that could radiate, or None while it is off."""
    radio, it = kit.transceiver, kit.station
    if kit.oscillator and it.transmits:
        yield "oscillator", -math.inf if kit.oscillator.is_on() else None
    for channel in range(radio.model.channels):
        # A restart of the AD9081's links powers its DACs. The array must be off by then.
        on = radio.powered(channel) and (not it.is_x_band or kit.frontend.passes(transmit=True))
        on = on and (not kit.oscillator or kit.oscillator.is_on())
        gain = radio.gain_db(channel, True)
        if on and radio.model.gain_in_samples:
            # A slot is 15 dB below full scale, and the sounding 4 dB above a slot.
            gain += (
                10 * math.log10(np.mean(radio.dac(channel) ** 2.0) * 2 / 2**30 + 1e-30) + 15 - 4.1
            )
        yield channel, gain if on else None


def swept(path):
    """Whether a running command has ended its sweep."""
    if not os.path.exists(path):
        return False
    with open_own(Path(path)) as recording:
        return recording.swept


class Model:
    def __init__(self, emulator, bench, seed):
        self.emulator, self.bench, self.chance = emulator, bench, random.Random(seed)
        #: Other arrays of these benches take long to calibrate, or must be turned by hand.
        self.ue_only = bench.name in (*LAB_BENCHES, "stingray-phaser")
        self.radios = [key for key in emulator.servers if key.partition(".")[2] == "uri"]
        self.process, self.unfinished, self.names = None, None, itertools.count()
        #: The highest gain at which a transmitter may be switched on now; None if at none.
        self.cap = None
        self.on, self.bursts, self.violations, self.history = set(), 0, [], []
        run("stop", "--bench", saved(bench))
        for board in emulator.boards.values():
            board.writes = Writes(self.look)

    def look(self):
        for role, kit in self.emulator.kits.items():
            for place, gain in gains_on_air(kit) if kit.station.owns_transmitter else ():
                place = (role, place)
                if gain is None:
                    self.on.discard(place)
                    continue
                fresh = place not in self.on
                self.on.add(place)
                self.bursts += fresh
                if fresh if self.cap is None else gain > self.cap or role == "ue":
                    self.violations.append((*place, gain, self.cap))

    def declare(self, change):
        bench = self.bench
        cap = change.get("max_gain_db", -10)
        nodes = {role: replace(bench.node(role), max_gain_db=cap) for role in bench.transmitters}
        safety = {key: value for key, value in change.items() if key != "max_gain_db"}
        saved(replace(bench, safety=replace(bench.safety, **safety), **nodes))
        self.cap = None if safety else cap

    def start(self, command, slots):
        out = f"out-{next(self.names)}"
        sweep = ["sweep", "--receiver", "paper", "--out", out]
        if command == "resume" and not (self.unfinished and os.path.exists(self.unfinished)):
            command = "series"
        words = {
            "sweep": [*sweep, "--slots", slots],
            "link": [*sweep, "--slots", 4, "--data-slots", slots // 4],
            "series": [*sweep, "--slots", 2, "--trials", max(2, slots // 4)],
            "resume": ["sweep", "--resume", self.unfinished],
            "calibrate": ["calibrate", "--out", f"{out}.json", *["--role", "ue"] * self.ue_only],
            "doctor": ["doctor", "--transmit"],
        }[command]
        self.unfinished = out if command in ("sweep", "link", "series") else self.unfinished
        self.process = forked(*words, "--bench", "bench.toml")
        if command == "link":  # The mishaps then fall in the data phase.
            eventually(lambda: swept(out) or not self.process.is_alive(), 120)

    def run_on(self):
        """Until a random later capture, or the command's end. Says whether it still runs."""
        moment = self.emulator.air.tick + self.chance.randint(1, 9)
        eventually(lambda: self.emulator.air.tick >= moment or not self.process.is_alive(), 120)
        return self.process.is_alive()

    def signal(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.process.pid, number)

    def pause(self, kind):
        if kind == "hang_up":
            self.emulator.servers[self.chance.choice(self.radios)].hang_up()
            return
        Path("blocked").touch()
        self.signal(signal.SIGUSR1 if kind == "block" else signal.SIGSTOP)
        eventually(lambda: fully_muted(self.emulator))
        Path("blocked").unlink()
        self.signal(signal.SIGCONT)

    def end(self, kind):
        """Returns the exit statuses that this ending allows."""
        if kind == "stop":
            run("stop", "--bench", "bench.toml")
            self.cap = None
            assert silent(self.emulator)
            return (0, 1)
        if kind == "unplug":
            server = self.emulator.servers[
                "jammer.uri" if "jammer.uri" in self.radios else "ue.uri"
            ]
            server.unplug()
            self.process.join(120)
            assert silent(self.emulator) or "MAY STILL BE ON" in Path("command.log").read_text()
            self.cap = None
            server.plug()
            if not self.bench.bs.node:  # Nothing is left running that could mute it.
                run("stop", "--bench", "bench.toml")
            return (0, 1)
        numbers = {"interrupt": signal.SIGINT, "terminate": signal.SIGTERM, "kill": signal.SIGKILL}
        if kind in numbers:
            self.signal(numbers[kind])
            return (0, 130, -numbers[kind])
        return (0,)

    def play(self, command, declaration, pause, ending):
        self.history.append((command, declaration, pause, ending))
        refused, bursts = declaration not in DECLARATIONS[:2], self.bursts
        self.declare(declaration)
        self.start(command, slots=8 if ending == "finish" else 40)
        statuses = (0, 1, 2) if refused else (0,)
        try:
            if pause and self.run_on():
                self.pause(pause)
            if self.run_on():
                statuses = self.end(ending)
            self.process.join(120)
            log = f"{self.history}\n{Path('command.log').read_text()}"
            # The doctor and calibration judge what they hear, and a lost link can spoil that.
            spoilt = pause == "hang_up" and command in ("doctor", "calibrate")
            assert self.process.exitcode in (*statuses, *[1] * spoilt), log
            assert "Traceback" not in log
            if ending not in ("kill", "unplug"):
                self.cap = None
                assert silent(self.emulator), log
            eventually(lambda: fully_muted(self.emulator))
            if ending == "kill":
                run("stop", "--bench", "bench.toml")  # Its lease would keep the next one out.
            self.cap = None
            assert not self.violations, log
            assert self.bursts == bursts or not refused, log
        finally:
            self.process.kill()
            self.process.join()


def shuffled_forever(chance, options):
    """Every option comes up once before any comes up twice."""
    while True:
        yield from chance.sample(options, len(options))


@pytest.mark.parametrize(("nodes", "rounds"), [("standalone", 6), ("local", 2)])
@benches("adrv9009")
def test_nothing_radiates_outside_a_command_or_its_declaration(libiio, name, nodes, rounds):
    play(name, nodes, rounds)


@pytest.mark.parametrize("name", LAB_BENCHES)
def test_nor_on_a_bench_with_a_shared_radio_or_a_converter(libiio, name):
    play(name, "standalone", 1)


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_data_phase_can_be_ended_and_resumed(libiio, ending):
    with emulated(channel="los", **{"bs.gain_db": -35}, **SHORT) as (emulator, bench):
        model = Model(emulator, bench, ending)
        model.play("link", DECLARATIONS[0], "freeze", ending)
        with open_own(Path(model.unfinished)) as recording:
            assert recording.swept
            assert recording.partial
        model.play("resume", DECLARATIONS[0], None, "finish")
        result = align(model.unfinished)
        assert result.results["paper"].link["nulling"].rate > 0
        assert any("sent after a resume" in text for text in result.warnings)


def play(name, nodes, rounds):
    seed = f"{nodes} {os.environ.get('HIL_SAFETY_SEED', 0)}" + name * (name in LAB_BENCHES)
    with contextlib.ExitStack() as stack:
        settings = {"channel": "los", "bs.gain_db": -35, **(SHORT if name in LAB_BENCHES else {})}
        emulator, bench = stack.enter_context(emulated(name, **settings))
        if nodes == "standalone":
            bench = stack.enter_context(standalone_nodes(bench))[1]
        model = Model(emulator, load_bench(bench), seed)
        choices = (COMMANDS, DECLARATIONS[:2], (*PAUSES, None, None, None), ENDINGS)
        scenarios = zip(
            *(shuffled_forever(model.chance, options) for options in choices), strict=True
        )
        refusals = shuffled_forever(model.chance, DECLARATIONS[2:])
        for scenario in itertools.islice(scenarios, rounds):
            model.play(*scenario)
            command = model.chance.choice(("resume", "sweep", "calibrate"))
            model.play(command, next(refusals), None, "finish")
        assert model.bursts >= rounds
