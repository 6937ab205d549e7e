"""How soon the emulated transmitters go dark after each way in which a sweep can end.

python benchmarks/muting.py [BENCH]
"""

import contextlib
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import HIL, background

from hil.config.load import bench_toml, load_bench
from hil.emulator.bench import Emulator
from hil.phy.setup import resolve

BENCH = "".join(sys.argv[1:2]) or "stingray-phaser"
REPEATS = 3
#: A coordinator whose main thread sleeps after SIGUSR1.
BLOCKABLE = (
    "import signal, time; from hil.cli.main import main; "
    "signal.signal(signal.SIGUSR1, lambda *_: time.sleep(60)); main()"
)
EVENTS = {
    "Ctrl-C on the coordinator": ("coordinator", signal.SIGINT),
    "SIGTERM to the coordinator": ("coordinator", signal.SIGTERM),
    "coordinator killed": ("coordinator", signal.SIGKILL),
    "coordinator frozen": ("coordinator", signal.SIGSTOP),
    "coordinator blocked": ("coordinator", signal.SIGUSR1),
    "hil stop, from its start": ("coordinator", 0),
    "SIGTERM to a node": ("bs", signal.SIGTERM),
    "node killed": ("bs", signal.SIGKILL),
    "node frozen": ("bs", signal.SIGSTOP),
}


def delay(victim: str, number: int) -> float:
    bench = load_bench(BENCH, slots=2000)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        emulator = stack.enter_context(Emulator(resolve(bench)))
        path, bench = Path(folder, "b.toml"), load_bench(emulator.wire(bench), backend="hardware")
        path.write_text(bench_toml(bench))
        command = "node {} --bench b.toml --bind 127.0.0.1:*"
        running = {
            role: stack.enter_context(background(command.format(role), folder))
            for role in bench.roles
        }
        addresses = {f"{role}.node": node.first_line.split()[-1] for role, node in running.items()}
        path.write_text(bench_toml(load_bench(bench, **addresses)))
        sweep = [sys.executable, "-c", BLOCKABLE, "sweep", "--bench", "b.toml", "--out", "run.h5"]
        running["coordinator"] = stack.enter_context(
            subprocess.Popen(sweep, cwd=folder, stderr=subprocess.DEVNULL)
        )
        stack.callback(running["coordinator"].kill)
        while emulator.air.tick < 10:
            time.sleep(0.05)
        if number:
            running[victim].send_signal(number)
        else:
            stop = [HIL, "stop", "--bench", "b.toml"]
            stack.enter_context(subprocess.Popen(stop, cwd=folder, stdout=subprocess.DEVNULL))
        stack.callback(running[victim].send_signal, signal.SIGCONT)
        began = time.perf_counter()
        while any(
            mw for role, mw in emulator.radiated_mw().items() if victim in (role, "coordinator")
        ):
            time.sleep(0.005)
        return time.perf_counter() - began


def main() -> None:
    print(f"Backend emulated, {BENCH}, standalone nodes; the worst of {REPEATS}")
    for name, event in EVENTS.items():
        seconds = max(delay(*event) for _ in range(REPEATS))
        print(f"{name:28} {seconds:5.2f} s")


if __name__ == "__main__":
    main()
