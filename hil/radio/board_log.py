"""What a node's boards held and what hil wrote to them, with nothing that identifies a lab."""

import contextlib
import errno
import re
from collections.abc import Callable, Iterator
from typing import Any

from hil.config.addresses import address_keys, adf4371_uri, declared_uri
from hil.config.station import Station
from hil.radio import libiio
from hil.radio.protocol import RadioError

#: Later writes are left out.
MAX_WRITES = 20_000
#: Of a context's own attributes only these are kept. The others hold serials and addresses.
_IDENTITY = re.compile(
    r"hw_(model.*|carrier|mezzanine|name|vendor)|fw_version|local,kernel|.*,model"
)
_PRIVATE = re.compile(r"serial|uuid|unique|addr|host|(^|[-_,])(mac|ip|key|uri)($|[-_,])", re.I)
#: Reading this can start a test of the chip's interface.
_UNSAFE_TO_READ = "bist_timing_analysis"


class BoardLog:
    """Reads every attribute, and then notes each write of this process until `close`."""

    def __init__(self, station: Station) -> None:
        uris = {declared_uri(station, key): key for key in reversed(address_keys(station))}
        if station.converter and station.converter.adf4371:
            uris.setdefault(adf4371_uri(station), "converter.adf4371.uri")
        #: By the bench key that has the board's address.
        self.boards = {key: _read_board(uri) for uri, key in uris.items()}
        self.writes: list[str] = []
        # The drivers and pyadi-iio reach every attribute through these three properties.
        iio, self._undo = libiio.load(), contextlib.ExitStack()
        self._watch(iio.Device, "attrs", _title)
        self._watch(iio.Device, "debug_attrs", lambda device: f"{_title(device)} debug")
        self._watch(iio.Channel, "attrs", lambda it: f"{_title(it.device)} {_place(it)}")

    def close(self) -> None:
        self._undo.close()

    def _watch(self, kind: Any, name: str, where: Callable[[Any], str]) -> None:
        plain = getattr(kind, name)

        def watched(owner: Any) -> dict[str, _Watched]:
            place, found = where(owner), plain.fget(owner)
            return {key: _Watched(it, f"{place} {key}", self.writes) for key, it in found.items()}

        setattr(kind, name, property(watched))
        self._undo.callback(setattr, kind, name, plain)


class _Watched:
    def __init__(self, attribute: Any, path: str, writes: list[str]) -> None:
        self._attribute, self._path, self._writes = attribute, path, writes

    @property
    def value(self) -> str:
        return self._attribute.value

    @value.setter
    def value(self, text: str) -> None:
        line = f"{self._path} = {text}"
        try:
            self._attribute.value = text
        except OSError as error:
            line += f" {_failure(error)}"
            raise
        finally:
            if len(self._writes) < MAX_WRITES:
                self._writes.append(line)


def _read_board(uri: str) -> dict[str, str]:
    try:
        context = libiio.connect(uri)
    except RadioError:
        return {"error": "it does not answer"}
    found = {key: text for key, text in context.attrs.items() if _IDENTITY.fullmatch(key)}
    for path, attribute in _attributes(context):
        try:
            found[path] = attribute.value
        except (ConnectionError, TimeoutError):
            return found | {"error": f"it stopped answering at {path}"}
        except OSError as error:
            found[path] = _failure(error)
        except UnicodeError:
            found[path] = "(not text)"
    return found


def _attributes(context: Any) -> Iterator[tuple[str, Any]]:
    for device in context.devices:
        places = {"": device.attrs, "debug ": device.debug_attrs, "buffer ": device.buffer_attrs}
        places |= {f"{_place(channel)} ": channel.attrs for channel in device.channels}
        for place, attributes in places.items():
            for key, attribute in attributes.items():
                if key != _UNSAFE_TO_READ and not _PRIVATE.search(key):
                    yield f"{_title(device)} {place}{key}", attribute


def _title(device: Any) -> str:
    name = device.name or device.id
    return f"{name}({device.label})" if device.label else name


def _place(channel: Any) -> str:
    return f"{'out' if channel.output else 'in'} {channel.id}"


def _failure(error: OSError) -> str:
    return f"(fails with {errno.errorcode.get(error.errno or 0, error.errno)})"
