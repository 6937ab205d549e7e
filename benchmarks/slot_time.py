"""Time per slot against the emulator, by stage, beside a bare pyadi-iio loop.

python benchmarks/slot_time.py [BENCH...]

The bare loop makes the same transfers from one thread: the changed weights and their latches, a
new cyclic buffer on each transmitter, and one fresh capture. Its waveforms are ready beforehand,
and it neither checks, demodulates nor records anything.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import collections
import contextlib
import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from processes import background

import hil
from hil.config.station import station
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


class Clock(hil.Watcher):
    def __init__(self) -> None:
        self.ticks: list[float] = []
        self.spent: collections.Counter[str] = collections.Counter()

    def slot(self, receiver: Receiver) -> None:
        self.ticks.append(time.perf_counter())

    def timed(self, name, method):
        def call(*arguments, **keywords):
            began = time.perf_counter()
            try:
                return method(*arguments, **keywords)
            finally:
                self.spent[name] += (time.perf_counter() - began) * bool(self.ticks)

        return call


def ours(bench: hil.Bench, folder: str) -> dict[str, float]:
    clock = Clock()
    with contextlib.ExitStack() as stack:
        for name, (owner, method) in STAGES.items():
            timed = clock.timed(name, getattr(owner, method))
            stack.enter_context(mock.patch.object(owner, method, timed))
        hil.sweep(bench, out=folder, receivers=["paper"], watcher=clock)
    spent = {"hil": clock.ticks[-1] - clock.ticks[0], **clock.spent}
    return {name: seconds / (SLOTS - 1) for name, seconds in spent.items()}


def bare(bench: hil.Bench) -> float:
    schedule, radios, waveforms = make_schedule(resolve(bench)), {}, {}
    frame, ue_gains = schedule.plan.frame, station(bench, "ue").transceiver.rx_gain_db
    with contextlib.ExitStack() as stack:
        for role in bench.roles:  # The drivers only set the radios up.
            radio = radios[role] = stack.enter_context(
                contextlib.closing(HardwareRadio(station(bench, role), resolve(bench).frame))
            )
            radio.open()
            stack.callback(radio.mute)
        for role, gain_db in nominal_gains_db(resolve(bench)).items():
            it, drive = station(bench, role), setting_for(resolve(bench), role, gain_db).drive
            precoders, waveforms[role] = schedule.beams[role].precoder, []
            for slot, symbols in enumerate(schedule.symbols[role]):
                precoder = None if precoders is None else precoders[slot]
                samples = synthesise(frame, Burst(symbols, slot, drive.amplitude, precoder))
                data = np.zeros((max(it.channels) + 1, frame.period), complex)
                data[list(it.channels)] = exact.as_complex(samples)
                waveforms[role].append(list(data) if len(data) > 1 else data[0])
            radios[role].transmit(samples, drive.gain_db)
        radios["ue"].capture(frame.capture_length, min(20.0, ue_gains[1]))
        began = time.perf_counter()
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
        return (time.perf_counter() - began) / SLOTS


def main() -> None:
    print("Backend emulated, free timing. Milliseconds a slot; the target for the ratio is 1.2.")
    print(f"{'':16}" + "".join(f"{name:>11}" for name in (*STAGES, "hil", "bare", "ratio")))
    for name in sys.argv[1:] or BENCHES:
        with (
            tempfile.TemporaryDirectory() as folder,
            background(f"emulate --bench {name} --out b.toml", folder),
        ):
            bench = hil.load_bench(Path(folder, "b.toml"), slots=SLOTS)
            rounds = [{**ours(bench, folder), "bare": bare(bench)} for _ in range(ROUNDS)]
        times = [
            1e3 * statistics.median(each[key] for each in rounds)
            for key in (*STAGES, "hil", "bare")
        ]
        print(
            f"{name:16}" + "".join(f"{t:11.1f}" for t in times) + f"{times[-2] / times[-1]:11.2f}"
        )


if __name__ == "__main__":
    main()
