"""Silence a radio from any state, through libiio alone.

Drivers, the guard and `hil stop` share this. It avoids pyadi-iio, whose constructors take
seconds and switch things on. Every write is tried, whatever became of the others.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from hil.config.roles import TITLES, Role
from hil.config.station import Station
from hil.errors import HilError
from hil.radio import libiio
from hil.radio.protocol import RadioError

#: An IIO attribute and the value for it.
Write = tuple[Any, str]


def power_switches(context: Any, station: Station, on: bool) -> Iterator[Write]:
    """What powers the transmit path. At the lowest gain its oscillator would still leak."""
    family, found = station.transceiver.family, libiio.devices(context)
    for index, phy in enumerate(station.transceiver.phys):
        used = [channel - 2 * index for channel in station.channels if channel // 2 == index]
        if family == "ad936x":
            names, key, value = ["altvoltage1"] if used or not on else [], "powerdown", not on
        else:
            names = [f"voltage{channel}" for channel in (used if on else (0, 1))]
            key, value = ("en", on) if family == "adrv9002" else ("powerdown", not on)
        for name in names:
            yield found[phy].find_channel(name, True).attrs[key], str(int(value))


def mute_transceiver(context: Any, station: Station) -> None:
    _write_all(_transceiver_writes(context, station))


def mute_array(context: Any, station: Station) -> None:
    _write_all(_array_writes(context, station))


def silence(station: Station, uris: Sequence[str]) -> None:
    """Mute over new connections, each board on its own, so that a dead one delays no other."""

    def attempt(uri: str, mute: Callable[[Any, Station], None]) -> str:
        try:
            with libiio.translated(uri):
                mute(libiio.connect(uri), station)
        except HilError as error:
            return str(error)
        return ""

    with ThreadPoolExecutor(2) as pool:
        failures = list(filter(None, pool.map(attempt, uris, (mute_transceiver, mute_array))))
    if failures:
        raise RadioError(" Also, ".join(failures))


def warn_unmuted(role: Role, error: HilError) -> None:
    """For a process that has nobody left to raise to."""
    with contextlib.suppress(OSError):
        print(f"Warning: the {TITLES[role]} MAY STILL BE ON: {error}", file=sys.stderr)


def _transceiver_writes(context: Any, station: Station) -> Iterator[Write]:
    found, transceiver = libiio.devices(context), station.transceiver
    for phy in transceiver.phys:
        for channel in found[phy].channels:
            if channel.output and "hardwaregain" in channel.attrs:
                if "atten_control_mode" in channel.attrs:
                    yield channel.attrs["atten_control_mode"], "spi"
                yield channel.attrs["hardwaregain"], str(transceiver.tx_gain_db[0])
    # When a buffer goes, the kernel hands the converter back to the DDS, with its old scales.
    for dac in transceiver.dacs:
        for channel in found[dac].channels:
            if channel.id.startswith("altvoltage"):
                yield channel.attrs["scale"], "0"
    yield from power_switches(context, station, on=False)


def _array_writes(context: Any, station: Station) -> Iterator[Write]:
    found = libiio.devices(context)
    if station.frontend and station.frontend.family == "phaser":
        yield libiio.gpio(context, "VCTRL_2"), "0"
    for chip in station.chips:
        for key in ("tx_en", "tr_source", "tr_spi"):
            yield found[chip.lower()].attrs[key], "0"


def _write_all(writes: Iterator[Write]) -> None:
    failure: OSError | None = None
    for attribute, value in writes:
        try:
            attribute.value = value
        except OSError as error:
            failure = error
            if isinstance(error, ConnectionError):
                break  # Each further write would only wait out another timeout.
    if failure:
        raise failure
