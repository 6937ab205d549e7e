"""The libiio addresses of a node's boards."""

import re

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.station import station
from hil.errors import InputError

# An empty address, or a bare "ip:" or "usb:", would make libiio scan for radios.
_URI = re.compile(r"ip:[\w\[][\w.:\[\]%-]*|usb:\d+\.\d+(\.\d+)?|serial:\S+|local:", re.ASCII)


def radio_uris(bench: Bench, role: Role) -> list[str]:
    """The addresses for a node to drive, which its watchdog and `hil stop` must reach meanwhile."""
    uris = declared_uris(bench, role)
    for key, uri in zip(("uri", "array_uri"), uris, strict=False):
        if uri.startswith(("usb:", "serial:")):
            raise InputError(
                f"{role}.{key}: {uri} takes one connection at a time, so neither the watchdog nor "
                "`hil stop` could mute the radio during a run. Use the board's network address. A "
                'Pluto has one over the same USB cable: "ip:192.168.2.1", unless its config.txt '
                "gives another."
            )
    return uris


def declared_uris(bench: Bench, role: Role) -> list[str]:
    """The transceiver's libiio address, then the array's if it has one."""
    it = station(bench, role)
    if it.transceiver.family == "ideal":
        raise InputError(
            f"{role}.kit: the ideal kit exists only in simulation. Use --backend sim, or a bench "
            "of real kits such as --bench stingray-phaser."
        )
    uris = []
    for key in ("uri", "array_uri") if it.frontend else ("uri",):
        scheme, colon, rest = (getattr(it.node, key) or "").strip().partition(":")
        uri = scheme.lower() + colon + rest
        if not _URI.fullmatch(uri):
            what = "ADAR1000 board" if key == "array_uri" else "transceiver"
            raise InputError(
                f'{role}.{key}: give the address of the {what}, such as "ip:HOST" or '
                '"ip:HOST:PORT"; hil never scans. `hil init` writes a bench file to fill in.'
            )
        uris.append(uri)
    return uris
