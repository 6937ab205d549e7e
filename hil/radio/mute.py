"""Silence a radio from any state, through libiio alone.

Drivers, the watchdog and `hil stop` share this. It avoids pyadi-iio, whose constructors take
seconds and switch things on. Every write is tried, whatever became of the others.
"""

import contextlib
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from hil.config.addresses import address_keys, declared_uri
from hil.config.roles import TITLES, Role
from hil.config.station import Station
from hil.errors import HilError, InputError
from hil.radio import known_state, libiio, xud1a
from hil.radio.oscillator import switch_off
from hil.radio.protocol import RadioError
from hil.radio.trigger import release_trigger

#: Makes one write. Looking its attribute up is part of that, because either may fail.
Write = Callable[[], object]
#: In millidegrees; far more than the DDS rounds a phase by.
_STOP_STEP = 1000


def power_switches(context: Any, station: Station, on: bool, transmit: bool) -> Iterator[Write]:
    """What powers one direction. At the lowest gain a transmitter's oscillator would still leak.

    Only the channels in use are switched on, and all are switched off.
    """
    family = station.transceiver.family
    if family == "ad9081":  # Its only switch for the receiver resets the chip.
        every = range(station.transceiver.channels)
        for channel in () if not transmit else station.channels if on else every:
            yield _write(context, station.transceiver.phys[0], "en", int(on), f"voltage{channel}_i")
        return
    for index, phy in enumerate(station.transceiver.phys):
        used = [channel - 2 * index for channel in station.channels if channel // 2 == index]
        if family == "ad936x" and (used or not on):
            yield _write(context, phy, "powerdown", int(not on), f"altvoltage{transmit:d}")
        for channel in () if family == "ad936x" else used if on else (0, 1):
            key, value = ("en", on) if family == "adrv9002" else ("powerdown", not on)
            yield _write(context, phy, key, int(value), f"voltage{channel}", transmit)


def mute_transceiver(context: Any, station: Station) -> None:
    _write_all(_transceiver_writes(context, station))


def mute_array(context: Any, station: Station) -> None:
    _write_all(_array_writes(context, station))


def silence(station: Station, keep_trigger: bool = False, stop: bool = False) -> None:
    """Mute over new connections, each board on its own, so that a dead one delays no other.

    Buffers then run free again, as after boot. With `keep_trigger` a triggered run can go on. With
    `stop` the board's stop mark changes first, which ends whatever command is using it.
    """
    parts: dict[str, list[Callable[[Any, Station], Iterator[Write]]]] = defaultdict(list)
    failures = []
    for key in address_keys(station):
        try:
            own = [*[_stop_writes] * stop, _transceiver_writes] if key == "uri" else [_array_writes]
            # One board may hold both parts, and a USB address takes only one connection.
            parts[declared_uri(station, key)] += own
        except InputError as error:
            failures.append(str(error))

    def attempt(uri: str) -> str:
        try:
            with libiio.translated(uri, station.kit):
                context = libiio.connect(uri)
                _write_all(write for part in parts[uri] for write in part(context, station))
        except HilError as error:
            return str(error)
        if _transceiver_writes in parts[uri] and not keep_trigger:
            leave_free_running(station, uri, context)
        return ""

    def oscillator() -> str:
        try:
            switch_off(station)
        except HilError as error:
            return str(error)
        return ""

    with ThreadPoolExecutor(3) as pool:
        switching = pool.submit(oscillator)
        failures += filter(None, [*pool.map(attempt, parts), switching.result()])
    if failures:
        raise RadioError(" Also, ".join(failures))


def stop_mark(context: Any, station: Station) -> Any:
    """The phase of a silent DDS tone, which `hil stop` advances. Every host can see it there."""
    return libiio.attribute(context, station.transceiver.dacs[0], "phase", "altvoltage3")


def leave_free_running(station: Station, uri: str, context: Any = None) -> None:
    """Release the board's trigger. A failure radiates nothing, so it is only a warning."""
    try:
        with libiio.translated(uri, station.kit):
            release_trigger(context or libiio.connect(uri), station)
    except HilError as error:
        _warn(f"the {TITLES[station.role]} may still wait for a trigger until `hil stop`: {error}")


def warn_unmuted(role: Role, error: HilError) -> None:
    """For a process that has nobody left to raise to."""
    _warn(f"the {TITLES[role]} MAY STILL BE ON: {error}")


def _warn(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"Warning: {text}", file=sys.stderr)


def _stop_writes(context: Any, station: Station) -> Iterator[Write]:
    def advance() -> None:
        mark = stop_mark(context, station)
        mark.value = str((round(float(mark.value)) + _STOP_STEP) % 360_000)

    yield advance


def _transceiver_writes(context: Any, station: Station) -> Iterator[Write]:
    if station.owns_transmitter:
        yield from _transmitter_writes(context, station)
    yield from known_state.writes(context, known_state.TEST_MODES_OFF)
    if station.transceiver.family == "ad9081":
        yield partial(xud1a.set_engine, context, station)


def _transmitter_writes(context: Any, station: Station) -> Iterator[Write]:
    model = station.transceiver
    for phy in model.phys if model.family == "ad936x" else ():
        yield partial(_rouse, context, phy)
    yield from known_state.writes(context, known_state.UNDER_SOFTWARE_CONTROL)
    for channel in range(model.channels) if model.family == "ad9081" else ():
        for key in ("channel_nco_gain_scale", "channel_nco_test_tone_en", "main_nco_test_tone_en"):
            yield _write(context, model.phys[0], key, 0, f"voltage{channel}_i")
    for phy in () if model.family == "ad9081" else model.phys:
        # A Pluto has a second channel in one of its two modes, whatever the bench declares.
        second = "voltage1" in _outputs(context, phy)
        for port in ("voltage0", "voltage1") if second else ("voltage0",):
            yield _write(context, phy, "hardwaregain", model.tx_gain_db[0], port)
    # When a buffer goes, the kernel hands the converter back to the DDS, with its old scales.
    for dac in model.dacs:
        tones = [name for name in _outputs(context, dac) if name.startswith("altvoltage")]
        for tone in tones or ["altvoltage0"]:  # If there is none, the write reports it.
            yield _write(context, dac, "scale", 0, tone)
    yield from power_switches(context, station, on=False, transmit=True)


def _rouse(context: Any, phy: str) -> None:
    """A sleeping AD936x refuses every other write. In the state "alert" it sends nothing."""
    mode = libiio.attribute(context, phy, "ensm_mode")
    if mode.value == "sleep":
        mode.value = "alert"


def _array_writes(context: Any, station: Station) -> Iterator[Write]:
    if station.frontend and station.frontend.family == "phaser" and station.owns_transmitter:
        yield lambda: setattr(libiio.gpio(context, "VCTRL_2"), "value", "0")
    for chip in station.chips:
        for key in ("tx_en", "tr_source", "tr_spi"):
            yield _write(context, chip, key, 0)
    if station.is_x_band:
        yield partial(xud1a.to_receive, context)


def _outputs(context: Any, name: str) -> list[str]:
    found = context.find_device(name)
    return [channel.id for channel in found.channels if channel.output] if found else []


def _write(
    context: Any, name: str, key: str, value: float, channel: str = "", output: bool = True
) -> Write:
    def write() -> None:
        libiio.attribute(context, name, key, channel, output).value = str(value)

    return write


def _write_all(writes: Iterator[Write]) -> None:
    failures: list[Exception] = []
    for write in writes:
        try:
            write()
        except ConnectionError:
            raise  # Each further write would only wait out another timeout.
        except Exception as error:
            failures.append(error)
    if failures:
        raise failures[0]
