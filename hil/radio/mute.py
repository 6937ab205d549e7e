"""Silence a node's boards and oscillator from any state, without opening its radio.

The watchdog, `hil stop` and a node whose connection broke use this. Each driver says what to write.
Only libiio is used: pyadi-iio is slow to import, and its constructors switch things on.
"""

import contextlib
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from hil.config.addresses import address_keys, declared_uri
from hil.config.roles import TITLES, Role
from hil.config.station import Station
from hil.errors import HilError, InputError
from hil.radio import libiio
from hil.radio.families import array_driver, transceiver_driver
from hil.radio.oscillator import switch_off
from hil.radio.protocol import RadioError
from hil.radio.transceiver import TransceiverDriver


def silence(station: Station, keep_trigger: bool = False, stop: bool = False) -> None:
    """Mute over new connections, each board on its own, so that a dead one delays no other.

    Buffers then run free again, as after boot. With `keep_trigger` a triggered run can go on. With
    `stop` the board's stop mark changes first, which ends whatever command is using it.
    """
    parts: dict[str, list[Callable[[Any], Iterator[libiio.Write]]]] = defaultdict(list)
    transceiver, failures = None, []
    for key in address_keys(station):
        try:
            uri = declared_uri(station, key)
        except InputError as error:
            failures.append(str(error))
            continue
        # One board may hold both parts, and a USB address takes only one connection.
        if key == "uri":
            transceiver = transceiver_driver(station, uri)
            if stop:
                parts[uri].append(transceiver.stop_writes)
            parts[uri].append(transceiver.mute_writes)
        elif array := array_driver(station, uri):
            parts[uri].append(array.mute_writes)

    def mute_board(uri: str) -> None:
        with libiio.translated(uri, station.kit):
            context = libiio.connect(uri)
            libiio.write_all(write for part in parts[uri] for write in part(context))
        if transceiver and transceiver.uri == uri and not keep_trigger:
            leave_free_running(transceiver, context)

    with ThreadPoolExecutor(3) as pool:
        oscillator = pool.submit(switch_off, station)
        boards = [pool.submit(mute_board, uri) for uri in parts]
    for attempt in (*boards, oscillator):
        try:
            attempt.result()
        except HilError as error:
            failures.append(str(error))
    if failures:
        raise RadioError(" Also, ".join(failures))


def leave_free_running(transceiver: TransceiverDriver, context: Any = None) -> None:
    """Release the board's trigger. A failure radiates nothing, so it is only a warning."""
    station, uri = transceiver.station, transceiver.uri
    try:
        with libiio.translated(uri, station.kit):
            transceiver.TRIGGER.release(context or libiio.connect(uri), station)
    except HilError as error:
        _warn(f"the {TITLES[station.role]} may still wait for a trigger until `hil stop`: {error}")


def warn_unmuted(role: Role, error: HilError) -> None:
    """For a process that has no caller to report the error to."""
    _warn(f"the {TITLES[role]} MAY STILL BE ON: {error}")


def _warn(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"Warning: {text}", file=sys.stderr)
