"""A threaded TCP server on loopback that can be shut down at once."""

import contextlib
import socket
import threading
from collections.abc import Callable

from hil.errors import HilError

HOST = "127.0.0.1"


class Server:
    """Runs `converse` in a thread of its own for each connection."""

    def __init__(self, converse: Callable[[socket.socket], None], port: int = 0) -> None:
        try:
            self._listener = socket.create_server((HOST, port))
        except OSError as error:
            raise HilError(
                f"Cannot listen on port {port}: {error}. Choose another --port."
            ) from None
        self.port: int = self._listener.getsockname()[1]
        self._converse = converse
        self._peers: dict[socket.socket, threading.Thread] = {}
        self._lock, self._closing = threading.Lock(), False
        self._plugged = True
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def hang_up(self) -> None:
        """Drop every connection, and go on listening."""
        with self._lock:
            peers = self._peers.copy()
        for peer in peers:
            with contextlib.suppress(OSError):
                peer.shutdown(socket.SHUT_RDWR)
        for thread in peers.values():
            thread.join()

    def unplug(self) -> None:
        """Answer nothing more, on old connections or new ones, until `plug`."""
        self._plugged = False
        self.hang_up()

    def plug(self) -> None:
        self._plugged = True

    def close(self) -> None:
        if self._acceptor.is_alive():
            # Closing a socket does not wake an accept() on every system; a connection does.
            self._closing = True
            socket.create_connection((HOST, self.port)).close()
            self._acceptor.join()
            self._listener.close()
            self.hang_up()

    def _accept(self) -> None:
        while not self._closing:
            peer, _ = self._listener.accept()
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            thread = threading.Thread(target=self._serve, args=(peer,), daemon=True)
            with self._lock:
                self._peers[peer] = thread
                thread.start()

    def _serve(self, peer: socket.socket) -> None:
        try:
            with peer, contextlib.suppress(OSError):
                if self._plugged:
                    self._converse(peer)
        finally:
            del self._peers[peer]
