"""What the drivers' tests share."""

import contextlib
import gc
import re
import threading
from pathlib import Path

import numpy as np
import pytest
from support import emulated, outside_data

from hil.config.load import load_bench
from hil.config.roles import ROLES
from hil.config.station import station
from hil.control.node import Node
from hil.control.radio_worker import RadioWorker
from hil.emulator.bench import Emulator
from hil.phy.draws import Draws
from hil.phy.setup import resolve
from hil.radio.hardware import HardwareRadio
from hil.testbed import live_bench


@pytest.fixture(autouse=True)
def quick_collection():
    """Closing a radio collects garbage. This excludes all objects from before the test."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def threaded_nodes(monkeypatch):
    """Run a command's own nodes as threads, with the real drivers and no watchdog.

    Node processes take seconds to start. The safety tests still use those.
    """

    @contextlib.contextmanager
    def start(bench, roles):
        with contextlib.ExitStack() as stack:
            addresses = {}
            for role in roles:
                node = Node(RadioWorker(role, HardwareRadio, own=bench), dedicated=True)
                thread = threading.Thread(target=node.serve)
                thread.start()
                stack.callback(thread.join)
                stack.callback(node.stop)
                addresses[role] = node.address
            yield addresses

    monkeypatch.setattr(live_bench, "node_processes", start)


def slow(*cases):
    """Cases of a parametrised test that only `make test-all` runs."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.slow) for row in rows]


def bench_of(kit):
    Path("b.toml").write_text("".join(f'[{role}]\nkit = "{kit}"\n' for role in ROLES))
    return "b.toml"


def three(kit, **changes):
    """An emulator with this kit in every role, and a hardware bench that is wired to it."""
    return emulated(bench_of(kit), **changes)


@contextlib.contextmanager
def stock_images(kit):
    """A triggered bench whose boards have FPGA images that cannot trigger."""
    bench = load_bench(bench_of(kit), timing="triggered")
    with Emulator(resolve(bench), can_trigger=False) as emulator:
        yield emulator, load_bench(emulator.wire(bench), backend="hardware")


@contextlib.contextmanager
def opened(bench, role):
    with contextlib.closing(HardwareRadio(station(bench, role), resolve(bench).frame)) as radio:
        yield radio, radio.open()


def samples(chains, seed=0, count=256):
    return Draws(seed).words("<u2", chains, count, 2).view(np.int16) // 4


def attribute_dump(name):
    """{(device, channel header or ""): {attribute: range or ""}}"""
    found = {}
    for line in outside_data(f"iio-attributes/{name}.txt").read_text().splitlines():
        head, _, rest = re.sub(r"(?<=le):", "~", line).partition(":")
        words = head.split()
        if words[0] == "device":
            device, key = words[1], ""
        else:
            key = " ".join(words[:2])
        tags = dict(word.replace("~", ":").split("=") for word in words[2:])
        found[device, key] = tags, dict((*word.split("="), "")[:2] for word in rest.split())
    return found
