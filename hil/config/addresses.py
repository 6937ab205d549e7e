"""The libiio addresses of a node's boards."""

import re

from hil.config.station import Station
from hil.errors import InputError

# An empty address, or a bare "ip:" or "usb:", would make libiio scan for radios.
_URI = re.compile(r"ip:[\w\[][\w.:\[\]%-]*|usb:\d+\.\d+(\.\d+)?|serial:\S+|local:", re.ASCII)


def radio_uris(it: Station) -> list[str]:
    """The addresses for a node to drive, which its watchdog and `hil stop` must reach meanwhile."""
    uris = {key: declared_uri(it, key) for key in address_keys(it)}
    for key, uri in uris.items():
        if uri.startswith(("usb:", "serial:")):
            raise InputError(
                f"{it.role}.{key}: {uri} takes one connection at a time, so neither the watchdog "
                "nor `hil stop` could mute the radio during a run. Use the board's network address."
                ' A Pluto has one over the same USB cable: "ip:192.168.2.1", unless its config.txt '
                "gives another."
            )
    return list(uris.values())


def address_keys(it: Station) -> tuple[str, ...]:
    """The transceiver's, then the array's if there is one."""
    return ("uri", "array_uri") if it.frontend else ("uri",)


def declared_uri(it: Station, key: str = "uri") -> str:
    if it.transceiver.family == "ideal":
        raise InputError(
            f"{it.role}.kit: the ideal kit exists only in simulation. Use --backend sim, or a "
            "bench of real kits such as --bench stingray-phaser."
        )
    scheme, colon, rest = (getattr(it.node, key) or "").strip().partition(":")
    uri = scheme.lower() + colon + rest
    if not _URI.fullmatch(uri):
        what = "ADAR1000 board" if key == "array_uri" else "transceiver"
        raise InputError(
            f'{it.role}.{key}: give the address of the {what}, such as "ip:HOST" or '
            '"ip:HOST:PORT"; hil never scans. `hil init` writes a bench file to fill in.'
        )
    return uri
