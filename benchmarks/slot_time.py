"""Round trips and time per slot against the emulator, beside a bare pyadi-iio loop.

python benchmarks/slot_time.py [BENCH...]

The bare loop makes the same transfers from one thread: the changed weights and their latches, a
new cyclic buffer on each transmitter, and one fresh capture. Its waveforms are ready beforehand,
and it neither checks, demodulates nor records anything.

A round trip is one iiod request, counted at the emulator and summed over the boards. Transfers are
the requests that open, fill, read and close buffers. hil's reads are its safety checks. Among the
bare loop's writes are those with which pyadi-iio's `tx` switches every DDS tone off.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import contextlib
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
from processes import background

import hil
from hil.emulator.bench import Emulator
from hil.phy import exact
from hil.phy.ofdm import Burst, synthesise
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.radio.hardware import HardwareRadio
from hil.receiver.online import Receiver
from hil.recording.writer import Writer
from hil.testbed.levelling import nominal_gains_db, setting_for
from hil.testbed.sequencer import Sequencer

BENCHES = ("phaser", "stingray-phaser", "fmcomms5", "adrv9009", "one-phaser", "x-band", "mmwave")
SLOTS, ROUNDS = 100, 3
STAGES = {
    "load": (Sequencer, "send"),
    "capture": (Sequencer, "listen"),
    "check": (Receiver, "fault"),
    "demodulate": (Receiver, "feed"),
    "commit": (Writer, "commit"),
}


class EachSlot(hil.Watcher):
    def __init__(self, after_slot: Callable[[], None]) -> None:
        self.after_slot = after_slot

    def slot(self, receiver: Receiver) -> None:
        self.after_slot()


class Clock:
    def __init__(self) -> None:
        self.ticks: list[float] = []
        self.spent: Counter[str] = Counter()

    def tick(self) -> None:
        self.ticks.append(time.perf_counter())

    def per_slot(self) -> float:
        return (self.ticks[-1] - self.ticks[0]) / (SLOTS - 1)

    def timed(self, name, method):
        def call(*arguments, **keywords):
            began = time.perf_counter()
            try:
                return method(*arguments, **keywords)
            finally:
                self.spent[name] += (time.perf_counter() - began) * bool(self.ticks)

        return call


def ours(bench: hil.Bench, after_slot: Callable[[], None]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        hil.sweep(bench, out=folder, receivers=["paper"], watcher=EachSlot(after_slot))


def bare(bench: hil.Bench, after_slot: Callable[[], None]) -> None:
    setup, radios, waveforms = resolve(bench), {}, {}
    schedule, frame = make_schedule(setup), setup.frame
    with contextlib.ExitStack() as stack:
        for role, it in setup.stations.items():  # The drivers only set the radios up, and steer.
            radio = radios[role] = stack.enter_context(contextlib.closing(HardwareRadio(it, frame)))
            radio.open()
            stack.callback(radio.mute)
        for role, gain_db in nominal_gains_db(setup).items():
            it, drive = setup.stations[role], setting_for(setup, role, gain_db).drive
            precoders, waveforms[role] = schedule.beams[role].precoder, []
            for slot, symbols in enumerate(schedule.symbols[role]):
                precoder = None if precoders is None else precoders[slot]
                samples = synthesise(frame, Burst(symbols, slot, drive.amplitude, precoder))
                data = np.zeros((max(it.channels) + 1, frame.period), complex)
                data[list(it.channels)] = exact.as_complex(samples)
                waveforms[role].append(list(data) if len(data) > 1 else data[0])
            radios[role].transmit(samples, drive.gain_db)
        ue_gains = setup.stations["ue"].transceiver.rx_gain_db
        radios["ue"].capture(frame.capture_length, min(20.0, ue_gains[1]))
        for slot in range(SLOTS):
            for role, radio in radios.items():
                radio.steer(schedule.beams[role].codes[slot])
                sdr = radio.transceiver.sdr
                if role == "ue":
                    sdr.rx()
                    sdr.rx_destroy_buffer()
                else:
                    sdr.tx_destroy_buffer()
                    sdr.tx(waveforms[role][slot])
            after_slot()


def round_trips(name: str) -> list[float]:
    """Reads, writes, transfers and their sum, for each slot: hil's, then the bare loop's."""
    bench, totals = hil.load_bench(name, slots=SLOTS), []
    with Emulator(resolve(bench)) as emulator:
        wired = hil.load_bench(emulator.wire(bench), backend="hardware")

        def count() -> None:
            totals.append(sum((it.requests for it in emulator.boards.values()), Counter()))

        ours(wired, count)
        bare(wired, count)
    # Slots 2 to SLOTS - 2 of both loops. hil reports a slot once it has captured the next.
    spans = (totals[SLOTS - 3] - totals[0], totals[-2] - totals[SLOTS + 1])
    rows = [(it["READ"], it["WRITE"], it.total() - it["READ"] - it["WRITE"]) for it in spans]
    return [count / (SLOTS - 3) for row in rows for count in (*row, sum(row))]


def one_round(bench: hil.Bench) -> list[float]:
    """Seconds for each slot: by stage, then hil's in all, then the bare loop's."""
    clock, bare_clock = Clock(), Clock()
    with contextlib.ExitStack() as stack:
        for name, (owner, method) in STAGES.items():
            timed = clock.timed(name, getattr(owner, method))
            stack.enter_context(mock.patch.object(owner, method, timed))
        ours(bench, clock.tick)
    bare(bench, bare_clock.tick)
    stages = [clock.spent[name] / (SLOTS - 1) for name in STAGES]
    return [*stages, clock.per_slot(), bare_clock.per_slot()]


def milliseconds(name: str) -> list[float]:
    """With the emulator in a process of its own."""
    with (
        tempfile.TemporaryDirectory() as folder,
        background(f"emulate --bench {name} --out b.toml", folder),
    ):
        bench = hil.load_bench(Path(folder, "b.toml"), slots=SLOTS)
        rounds = [one_round(bench) for _ in range(ROUNDS)]
    return [1e3 * statistics.median(each) for each in zip(*rounds, strict=True)]


def main() -> None:
    names = sys.argv[1:] or BENCHES
    print("Backend emulated, free timing. Round trips for each slot.")
    print(f"{'':16}{'hil':>44}{'bare':>44}")
    kinds = ("reads", "writes", "transfers", "all")
    print(f"{'':16}" + "".join(f"{kind:>11}" for kind in 2 * kinds))
    for name in names:
        print(f"{name:16}" + "".join(f"{count:11.1f}" for count in round_trips(name)))
    print("Milliseconds for each slot.")
    print(f"{'':16}" + "".join(f"{name:>11}" for name in (*STAGES, "hil", "bare", "ratio")))
    for name in names:
        times = milliseconds(name)
        print(
            f"{name:16}" + "".join(f"{t:11.1f}" for t in times) + f"{times[-2] / times[-1]:11.2f}"
        )


if __name__ == "__main__":
    main()
