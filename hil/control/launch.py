"""Ways to run nodes: as this process, as child processes, or as threads."""

import contextlib
import math
import os
import select
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgspec

from hil.config.addresses import radio_uris
from hil.config.bench import Bench
from hil.config.injection import PAPER_JAMMER
from hil.config.load import bench_toml
from hil.config.roles import TITLES, Role
from hil.config.safety import check_bias
from hil.config.station import station
from hil.control.node import Node
from hil.control.radio_worker import RadioWorker
from hil.control.security import endpoint
from hil.control.watchdog import Watchdog
from hil.errors import HilError
from hil.radio import libiio
from hil.radio.hardware import HardwareRadio
from hil.radio.mute import silence, warn_unmuted
from hil.radio.protocol import RadioError, RadioMaker

START_S = 60.0


def serve_hardware(
    bench: Bench,
    role: Role,
    bind: str,
    ready: Callable[[str], None],
    until_stdin_closes: bool = False,
) -> None:
    """Be the node of `role` until SIGTERM or Ctrl-C. `ready` gets the address."""
    endpoint(bind, bench.control.keys)
    it = station(bench, role)
    radio_uris(it)
    check_bias(it)
    libiio.load("adi")
    with contextlib.closing(Watchdog(it)) as watchdog:
        worker = RadioWorker(role, HardwareRadio, own=bench)
        node = Node(worker, bind, bench.control.keys, watchdog, dedicated=until_stdin_closes)
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: node.stop())
        if until_stdin_closes:
            threading.Thread(target=_stop_with_parent, args=(node,), daemon=True).start()
        else:
            # A board may boot with a tone on, and a coordinator may be hours away.
            try:
                silence(it)
            except RadioError as error:
                worker.doubt = error
                warn_unmuted(role, error)
        ready(node.address)
        node.serve()


@contextlib.contextmanager
def node_processes(bench: Bench, roles: Sequence[Role]) -> Iterator[dict[Role, str]]:
    """Start `hil node` on loopback for each role, and give their addresses."""
    processes: dict[Role, subprocess.Popen[bytes]] = {}
    try:
        with tempfile.TemporaryDirectory(prefix="hil-") as folder:
            path = Path(folder, "bench.toml")
            keys = bench.control.keys and os.path.abspath(bench.control.keys)
            control = msgspec.structs.replace(bench.control, keys=keys)
            # A node needs neither a user's scheme nor their jammer, and a file cannot name them.
            built_in = {"probing": "random", "jammer_model": PAPER_JAMMER}
            experiment = msgspec.structs.replace(bench.experiment, **built_in)
            for_nodes = msgspec.structs.replace(bench, control=control, experiment=experiment)
            path.write_text(bench_toml(for_nodes), "utf-8")
            for role in roles:
                flags = ["--bench", str(path), "--bind", "127.0.0.1:*", "--child"]
                # Ctrl-C goes to the coordinator alone, which then releases the nodes in order.
                processes[role] = subprocess.Popen(
                    [sys.executable, "-P", "-m", "hil", "node", role, *flags],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,
                )
            addresses = {role: _address(role, process) for role, process in processes.items()}
        yield addresses
    finally:
        for process in processes.values():
            process.terminate()
        for process in processes.values():
            try:
                process.communicate(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()  # Its watchdog mutes the radio.
                process.communicate()


@contextlib.contextmanager
def node_thread(role: Role, make_radio: RadioMaker) -> Iterator[str]:
    """Run a simulated node in this process, and give its address."""
    # It dies with its coordinator and radiates nothing, so a debugger's pause may be long.
    node = Node(RadioWorker(role, make_radio), lease_s=math.inf)
    thread = threading.Thread(target=node.serve, name=f"{role} node", daemon=True)
    thread.start()
    try:
        yield node.address
    finally:
        node.stop()
        thread.join()


def _stop_with_parent(node: Node) -> None:
    os.read(0, 1)  # The parent never writes, so this returns when it has died.
    node.stop()


def _address(role: Role, process: subprocess.Popen[bytes]) -> str:
    output = process.stdout
    line = output.readline() if output and select.select([output], [], [], START_S)[0] else b""
    if not line:
        raise HilError(f"The {TITLES[role]} node did not start. Its own message is above.")
    return line.decode().split()[-1]
