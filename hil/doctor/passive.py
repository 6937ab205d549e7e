"""Check a bench without transmitting, and say how to mend each failure."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from hil.calibration.validity import load_calibration, vet_calibration, vet_radios
from hil.config.bench import Bench
from hil.config.instruments import INSTRUMENTS
from hil.config.roles import Role
from hil.config.safety import check_may_transmit
from hil.errors import HilError, Stopped
from hil.phy.schedule import make_schedule
from hil.phy.setup import Setup
from hil.radio import libiio
from hil.radio.families import unverified_settings
from hil.radio.instruments import Rack
from hil.radio.protocol import RadioInfo
from hil.recording.writer import check_destination, recording_bytes
from hil.testbed.levelling import nominal_gains_db
from hil.testbed.live_bench import LiveBench

#: The first Pluto firmware with the TDD engine.
PLUTO_FIRMWARE = (0, 38)


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "warning", "failed"]
    #: What was found and, unless it is ok, the mend.
    detail: str


def attempt(check: str, test: Callable[[], str]) -> Finding:
    """`test` says what it found, or raises what is wrong."""
    try:
        return Finding(check, "ok", test())
    except Stopped:
        raise
    except HilError as error:
        return Finding(check, "failed", str(error))


def examine(live: LiveBench, setup: Setup, folder: Path, log: bool = False) -> Iterator[Finding]:
    """Everything that needs no transmitter. Radios that answer are left muted.

    With `log` the nodes keep what a dump needs.
    """
    bench = setup.asked
    yield attempt("disk", partial(_disk, setup, folder))
    yield attempt("levels", partial(_levels, setup))
    library = attempt("libiio", _libiio)
    needed = bench.backend == "emulated" or (
        bench.backend == "hardware" and not all(bench.node(role).node for role in bench.roles)
    )
    if library.status == "failed" and not needed:
        yield Finding("libiio", "warning", f"Not needed here, but {library.detail}")
    else:
        yield library
    if bench.backend == "hardware":
        for role in bench.transmitters:
            yield attempt(f"{role} safety", partial(_safety, setup, role))
    radios: dict[Role, RadioInfo] = {}
    if library.status == "ok" or not needed:
        started = attempt("nodes", partial(_start, live, setup))
        yield started
        if started.status == "ok":
            for role in live.coordinator.addresses:
                yield attempt(f"{role} radio", partial(_claim, live, bench, role, radios, log))
            yield from _instruments(live.start(setup))
    for it in setup.stations.values() if bench.backend == "hardware" else ():
        if it.converter and not it.converter.switched:
            gigahertz = it.converter.oscillator_hz / 1e9
            task = f"Set it to {gigahertz:.9g} GHz, and switch it off after use"
            yield Finding(f"{it.role} oscillator", "warning", f"hil does not drive it. {task}.")
    for it in setup.stations.values():
        yield from (Finding(each.subject, "ok", each.detail) for each in unverified_settings(it))
    for role, radio in radios.items():
        if version := re.match(r"v?(\d+)\.(\d+)", radio.firmware):
            yield _firmware(role, radio, (int(version[1]), int(version[2])))
    doubts: list[str] = []
    vet_radios(bench, radios, doubts.append)
    yield from (Finding("radios", "warning", doubt) for doubt in doubts)
    yield from _calibration(setup, radios)


def _disk(setup: Setup, folder: Path) -> str:
    plan = make_schedule(setup).plan
    check_destination(folder / ".hil-doctor.h5", plan)
    return f"{folder} has room for a recording of {recording_bytes(plan) / 1e6:.0f} MB"


def _levels(setup: Setup) -> str:
    gains = nominal_gains_db(setup)
    return ", ".join(f"{role} at {gain_db:.1f} dB" for role, gain_db in gains.items())


def _libiio() -> str:
    iio = libiio.load()
    pyadi = libiio.load("adi").__version__
    if tuple(iio.version[:2]) < (0, 24):
        raise HilError("libiio is older than 0.24, which ports in addresses need. Upgrade libiio0.")
    return f"libiio {iio.version[0]}.{iio.version[1]}, pyadi-iio {pyadi}"


def _safety(setup: Setup, role: Role) -> str:
    bench = setup.bench
    check_may_transmit(setup.station(role), bench.safety, bench.waveform)
    return f"{bench.safety.setup}, gain capped at {bench.node(role).max_gain_db:g} dB"


def _start(live: LiveBench, setup: Setup) -> str:
    live.start(setup)
    return ", ".join(f"{role} at {address}" for role, address in live.coordinator.addresses.items())


def _claim(
    live: LiveBench, bench: Bench, role: Role, radios: dict[Role, RadioInfo], log: bool
) -> str:
    radios |= live.coordinator.claim(bench, [role], log)
    radio = radios[role]
    found = f"{radio.kit} with all its channels; model {radio.model!r}, serial {radio.serial!r}"
    return found + (f"; its {radio.oscillator} is locked" if radio.oscillator else "")


def _instruments(bench: Bench) -> Iterator[Finding]:
    def identify(name: str) -> str:
        with Rack(bench.instruments, only=(name,)) as rack:
            if name == "power_sensor":
                rack.sensor_dbm()
            return rack.identities()[name]

    for name in INSTRUMENTS:
        if getattr(bench.instruments, name):
            yield attempt(name.replace("_", " "), partial(identify, name))


def _firmware(role: Role, radio: RadioInfo, version: tuple[int, int]) -> Finding:
    if version < PLUTO_FIRMWARE:
        mend = "It has no TDD engine, which triggered timing needs. Update it to v0.39 or later."
        return Finding(f"{role} firmware", "warning", f"{radio.firmware} is old. {mend}")
    return Finding(f"{role} firmware", "ok", radio.firmware)


def _calibration(setup: Setup, radios: dict[Role, RadioInfo]) -> Iterator[Finding]:
    doubts: list[str] = []

    def vet() -> str:
        found = vet_calibration(setup, load_calibration(setup), radios, doubts.append)
        if found:
            return f"{setup.bench.calibration}, of {found.created:%Y-%m-%d}"
        arrays = [it for it in setup.stations.values() if it.wiring != "full"]
        if any(it.elements > 1 for it in arrays):
            return "none, as these simulated boards are ideal. Real ones need it: see --board-seed"
        return "none needed"

    finding = attempt("calibration", vet)
    yield from [Finding("calibration", "warning", doubt) for doubt in doubts] or [finding]
