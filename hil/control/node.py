"""A node: one radio behind a ZeroMQ socket, held by one coordinator at a time."""

import contextlib
import socket
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import zmq

from hil.control import messages as m
from hil.control.radio_worker import RadioWorker
from hil.control.security import Doorkeeper, endpoint
from hil.control.watchdog import LEASE_S, Watchdog
from hil.errors import HilError


@dataclass
class _Lease:
    token: str
    expires: float
    #: The newest request's number, and its reply once that is ready.
    number: int = -1
    reply: list[Any] | None = None
    #: Why it no longer holds.
    ended: str | None = None


class Node:
    """Each request is carried out once, in order, however the network treats its messages.

    The radio works in a thread of its own, so that a hung transfer cannot hold up the lease.
    """

    def __init__(
        self,
        worker: RadioWorker,
        bind: str = "127.0.0.1:*",
        keys: str | None = None,
        watchdog: Watchdog | None = None,
        lease_s: float = LEASE_S,
    ) -> None:
        self._worker, self._watchdog, self._lease_s = worker, watchdog, lease_s
        self._lease = _Lease("", 0.0, ended="it has not been claimed")
        self._running = True
        self._pending: deque[tuple[bytes, m.Envelope, Future[Any]]] = deque()
        address = endpoint(bind, keys)
        self._context: zmq.Context[Any] = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.linger, self._socket.maxmsgsize = 0, m.MAX_REQUEST_BYTES
        try:
            self._doorkeeper = Doorkeeper(self._socket, keys) if keys else None
            self._socket.bind(address)
        except BaseException as error:
            self._context.destroy(linger=0)
            if isinstance(error, zmq.ZMQError):
                raise HilError(
                    f"Cannot listen on {bind}: {error}. Choose another --bind."
                ) from None
            raise
        self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._thread = ThreadPoolExecutor(1)
        self._latest: Future[Any] = self._thread.submit(worker.shut)
        self._bell, self._ringer = socket.socketpair()

    def serve(self) -> None:
        """Answer until `stop`. However this ends, the radio is muted."""
        poller = zmq.Poller()
        for each in (self._socket, self._bell, self._doorkeeper and self._doorkeeper.socket):
            if each:
                poller.register(each, zmq.POLLIN)
        try:
            while self._running:
                ready = dict(poller.poll(50))
                self._watch_lease()
                if self._doorkeeper and self._doorkeeper.socket in ready:
                    self._doorkeeper.answer()
                if self._bell.fileno() in ready:
                    self._bell.recv(256)
                    self._deliver()
                if self._socket in ready:
                    self._take(*self._socket.recv_multipart())
        finally:
            self._end_lease("the node was stopped")
            self._thread.shutdown()
            self._context.destroy(linger=0)
            self._bell.close()
            self._ringer.close()

    def stop(self) -> None:
        """End `serve`. Other threads and signal handlers may call this."""
        self._running = False
        self._ring()

    def _take(self, peer: bytes, head: bytes = b"", *frames: bytes) -> None:
        try:
            header = m.decode(head)
        except m.ProtocolError as error:
            return self._answer(peer, m.Envelope("", 0, m.Failed(str(error))))
        body, lease = header.body, self._lease
        if not isinstance(body, m.Request):
            return None
        if isinstance(body, m.Stop):
            self._end_lease("`hil stop` silenced it")
            return self._start(peer, header, body, frames)
        own = header.lease == lease.token
        if own and not lease.ended:
            lease.expires = time.monotonic() + self._lease_s
        if isinstance(body, m.Beat) or (own and header.number < lease.number):
            return None
        if own and header.number == lease.number:
            return self._answer(peer, lease.reply or _reply(header, m.Working()))
        if isinstance(body, m.Claim) and lease.ended:
            lease = self._lease = _Lease(header.lease, time.monotonic() + self._lease_s)
        elif lease.ended or not own:
            if isinstance(body, m.Release):
                return self._answer(peer, _reply(header, m.Done()))
            reason = lease.ended or "another coordinator holds it. Wait for it, or run `hil stop`"
            return self._answer(peer, _reply(header, m.Failed(f"{reason}.")))
        lease.number, lease.reply = header.number, None
        if isinstance(body, m.Release):
            lease.ended = "it was released"
        self._watch_lease()
        return self._start(peer, header, body, frames)

    def _start(
        self, peer: bytes, header: m.Envelope, body: m.Request, frames: Sequence[Any]
    ) -> None:
        future = self._latest = self._thread.submit(self._worker.perform, body, frames)
        self._pending.append((peer, header, future))
        future.add_done_callback(lambda _: self._ring())

    def _deliver(self) -> None:
        while self._pending and self._pending[0][2].done():
            peer, header, future = self._pending.popleft()
            if future.cancelled():
                continue
            body, arrays = future.result()
            reply = m.encode(_reply(header, body), arrays)
            if (header.lease, header.number) == (self._lease.token, self._lease.number):
                self._lease.reply = reply
            self._answer(peer, reply)

    def _answer(self, peer: bytes, reply: m.Envelope | list[Any]) -> None:
        frames = m.encode(reply) if isinstance(reply, m.Envelope) else reply
        self._socket.send_multipart([peer, *frames], copy=False)

    def _watch_lease(self) -> None:
        if time.monotonic() > self._lease.expires:
            self._end_lease("it lost the coordinator for too long and muted its radio")
        if self._watchdog:
            self._watchdog.reassure(held=not self._lease.ended or not self._latest.done())

    def _end_lease(self, reason: str) -> None:
        if not self._lease.ended:
            self._lease.ended = reason
            for _, header, future in self._pending:
                if future.cancel() and header.number == self._lease.number:
                    self._lease.reply = m.encode(_reply(header, m.Failed(f"{reason}.")))
            if self._watchdog and not all(future.done() for *_, future in self._pending):
                self._watchdog.fire()  # The worker may be stuck, and the watchdog has its own link.
            self._latest = self._thread.submit(self._worker.shut)

    def _ring(self) -> None:
        with contextlib.suppress(OSError):
            self._ringer.send(b"\0")


def _reply(request: m.Envelope, body: m.Reply) -> m.Envelope:
    return m.Envelope(request.lease, request.number, body)
