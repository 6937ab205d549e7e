"""The libiio addresses of a node's boards."""

import re

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.station import station
from hil.errors import InputError

# An empty address, or a bare "ip:" or "usb:", would make libiio scan for radios.
_URI = re.compile(r"ip:[\w\[][\w.:\[\]%-]*|usb:\d+\.\d+(\.\d+)?|serial:\S+|local:", re.ASCII)


def radio_uris(bench: Bench, role: Role) -> list[str]:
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
