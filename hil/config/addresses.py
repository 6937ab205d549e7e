"""The libiio addresses of a node's boards."""

import re

from hil.config.station import Station
from hil.errors import InputError

# An empty address, or a bare "ip:" or "usb:", would make libiio scan for radios.
_URI = re.compile(r"ip:[\w\[][\w.:\[\]%-]*|usb:\d+\.\d+(\.\d+)?|serial:\S+|local:", re.ASCII)
_NETWORKED = re.compile(r"TCPIP\d*::[\w\[]", re.ASCII | re.IGNORECASE)


def radio_uris(it: Station) -> list[str]:
    """The addresses for a node to drive, which its watchdog and `hil stop` must reach meanwhile."""
    uris = {key: declared_uri(it, key) for key in address_keys(it)}
    others = {}
    if it.converter and it.converter.adf4371:
        others["converter.adf4371.uri"] = adf4371_uri(it)
    generator = it.converter.generator if it.converter else None
    if generator and not _NETWORKED.match(generator.resource.strip()):
        raise InputError(
            f"{it.role}.converter.generator.resource: the watchdog and `hil stop` must reach the "
            'generator during a run. Give its network address, such as "TCPIP0::HOST::INSTR".'
        )
    for key, uri in {**uris, **others}.items():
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


def adf4371_uri(it: Station) -> str:
    own = it.converter.adf4371.uri if it.converter and it.converter.adf4371 else None
    return (
        _explicit(own, f"{it.role}.converter.adf4371.uri", "ADF4371") if own else declared_uri(it)
    )


def oscillator_address(it: Station) -> str | None:
    """What tells one node's oscillator from another's; None if hil drives none."""
    if it.converter and it.converter.generator:
        return it.converter.generator.resource.strip().lower()
    if it.converter and it.converter.adf4371:
        return f"{adf4371_uri(it)} {it.converter.adf4371.device or ''}".lower()
    return None


def declared_uri(it: Station, key: str = "uri") -> str:
    if it.transceiver.ideal:
        raise InputError(
            f"{it.role}.kit: the ideal kit exists only in simulation. Use --backend sim, or a "
            "bench of real kits such as --bench stingray-phaser."
        )
    key = "uri" if it.traits.host_board else key
    owner = "ue" if it.shared else it.role
    what = "ADAR1000 board" if key == "array_uri" else "transceiver"
    return _explicit(getattr(it.node, key), f"{owner}.{key}", what)


def _explicit(typed: str | None, key: str, what: str) -> str:
    scheme, colon, rest = (typed or "").strip().partition(":")
    uri = scheme.lower() + colon + rest
    if not _URI.fullmatch(uri):
        raise InputError(
            f'{key}: give the address of the {what}, such as "ip:HOST" or "ip:HOST:PORT"; hil '
            "never scans. `hil init` writes a bench file to fill in."
        )
    return uri
