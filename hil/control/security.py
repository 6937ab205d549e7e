"""Who may talk to a node: loopback peers, or holders of the bench's CURVE keys."""

import ipaddress
import re
from pathlib import Path
from typing import Any

import zmq

from hil.config.text import read_text
from hil.disk import check_new, write_new
from hil.errors import InputError

_ENDPOINT = re.compile(r"(?:tcp://)?([\w.*-]+):(\d{1,5}|\*)", re.IGNORECASE | re.ASCII)
_SIDES = ("node", "coordinator")


def endpoint(address: str, keys: str | None) -> str:
    """`HOST:PORT` as a ZeroMQ endpoint. Without keys, only loopback will do."""
    match = _ENDPOINT.fullmatch(address.strip())
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise InputError(f"{address!r} is not a node address. Write it like tcp://127.0.0.1:5551.")
    host = "127.0.0.1" if match[1].lower() == "localhost" else match[1]
    if keys is None and not _is_loopback(host):
        raise InputError(
            f"{address} is not on loopback, so it needs CURVE keys. Make them with "
            "`hil node-keys FOLDER`, and name that folder as control.keys in the bench file."
        )
    return f"tcp://{host}:{match[2]}"


def make_keys(folder: Path) -> list[Path]:
    """Write a key pair for the nodes and one for the coordinator."""
    paths = [folder / f"{side}.{kind}" for side in _SIDES for kind in ("key", "key_secret")]
    for path in paths:
        check_new(path)
    for path, key in zip(paths, (*zmq.curve_keypair(), *zmq.curve_keypair()), strict=True):
        write_new(path, key.decode() + "\n", private=True)
    return paths


def secure_coordinator(socket: zmq.Socket[Any], keys: str) -> None:
    secret = _read_key(keys, "coordinator.key_secret")
    socket.curve_secretkey, socket.curve_publickey = secret, zmq.curve_public(secret)
    socket.curve_serverkey = _read_key(keys, "node.key")


class Authenticator:
    """Answers ZeroMQ's authentication requests (RFC 27): only the coordinator's key gets in."""

    def __init__(self, server: zmq.Socket[Any], keys: str) -> None:
        from zmq.auth.base import Authenticator

        self._allowed = _read_key(keys, "coordinator.key")
        server.curve_secretkey, server.curve_server = _read_key(keys, "node.key_secret"), True
        self._authenticator = Authenticator(server.context)
        self._authenticator.configure_curve_callback(credentials_provider=self)
        self._authenticator.start()
        self.socket = self._authenticator.zap_socket

    def callback(self, _domain: str, key: bytes) -> bool:
        return key == self._allowed

    def answer(self) -> None:
        """Call this when `socket` is readable."""
        import asyncio

        asyncio.run(self._authenticator.handle_zap_message(self.socket.recv_multipart()))


def _read_key(folder: str, name: str) -> bytes:
    path = Path(folder) / name
    key = read_text(path, "Key file", 1024).strip()
    if not re.fullmatch(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}", key):
        raise InputError(f"{path} is not a CURVE key. Make new ones with `hil node-keys FOLDER`.")
    return key.encode()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
