"""What the drivers' tests share."""

import contextlib
import re
from pathlib import Path

import numpy as np
from support import emulated, outside_data

from hil.config.load import load_bench
from hil.config.roles import ROLES
from hil.config.station import station
from hil.emulator.bench import Emulator
from hil.phy.draws import Draws
from hil.phy.setup import resolve
from hil.radio.hardware import HardwareRadio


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
    with Emulator(bench, can_trigger=False) as emulator:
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
