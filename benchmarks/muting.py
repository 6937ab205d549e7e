"""How soon the emulated transmitters go dark after each way in which a sweep can end.

python benchmarks/muting.py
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
from hil.config.roles import ROLES
from hil.emulator.bench import Emulator

LIMIT_S, REPEATS = 2.0, 3
EVENTS = {
    "Ctrl-C on the coordinator": ("coordinator", signal.SIGINT),
    "SIGTERM to the coordinator": ("coordinator", signal.SIGTERM),
    "coordinator killed": ("coordinator", signal.SIGKILL),
    "coordinator frozen": ("coordinator", signal.SIGSTOP),
    "SIGTERM to a node": ("jammer", signal.SIGTERM),
    "node killed": ("jammer", signal.SIGKILL),
    "node frozen": ("jammer", signal.SIGSTOP),
}


def delay(victim: str, number: int) -> float:
    bench = load_bench("stingray-phaser", slots=2000)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        emulator = stack.enter_context(Emulator(bench))
        path, bench = Path(folder, "b.toml"), load_bench(emulator.wire(bench), backend="hardware")
        path.write_text(bench_toml(bench))
        command = "node {} --bench b.toml --bind 127.0.0.1:*"
        running = {
            role: stack.enter_context(background(command.format(role), folder)) for role in ROLES
        }
        addresses = {f"{role}.node": node.first_line.split()[-1] for role, node in running.items()}
        path.write_text(bench_toml(load_bench(bench, **addresses)))
        sweep = [HIL, "sweep", "--bench", "b.toml", "--out", "run.h5"]
        running["coordinator"] = stack.enter_context(
            subprocess.Popen(sweep, cwd=folder, stderr=subprocess.DEVNULL)
        )
        stack.callback(running["coordinator"].kill)
        while emulator.air.tick < 10:
            time.sleep(0.05)
        running[victim].send_signal(number)
        stack.callback(running[victim].send_signal, signal.SIGCONT)
        began = time.perf_counter()
        while any(
            mw for role, mw in emulator.radiated_mw().items() if victim in (role, "coordinator")
        ):
            time.sleep(0.005)
        return time.perf_counter() - began


def main() -> None:
    print(f"Backend emulated, stingray-phaser, standalone nodes; the worst of {REPEATS}")
    worst = 0.0
    for name, event in EVENTS.items():
        seconds = max(delay(*event) for _ in range(REPEATS))
        worst = max(worst, seconds)
        print(f"{name:28} {seconds:5.2f} s, {seconds / LIMIT_S:.2f} of the limit")
    sys.exit(worst > LIMIT_S)


if __name__ == "__main__":
    main()
