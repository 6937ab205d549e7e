"""A node: one radio behind a ZeroMQ socket, held by one coordinator at a time."""

import contextlib
import math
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
from hil.control.security import Authenticator, endpoint
from hil.control.stop_marks import LastStop
from hil.control.watchdog import LEASE_S, Watchdog
from hil.errors import HilError

#: A radio that could not be muted is tried again this often.
REMUTE_S = 1.0

_STOPPED = m.Failed("`hil stop` silenced it. Only a new command may transmit.", "stopped")
_LAPSED = m.Failed("it lost the coordinator for too long and muted its radio.", "lapsed")
_RELEASED = m.Failed("it was released.")
_TAKEN = m.Failed("another coordinator holds it, or has since. Wait for it, or run `hil stop`.")


@dataclass
class _Lease:
    token: str
    #: When the holder's command began, and when the lease lapses unless it is renewed.
    began: float
    expires: float
    #: The newest request's number, and its reply once that is ready.
    number: int = -1
    reply: list[Any] | None = None
    #: Why the radio is muted, and the answer to all but a Claim or a Release.
    refusal: m.Failed | None = None
    #: Whether the node is kept for this holder, muted or not.
    reserved: bool = True


class Node:
    """Each request is carried out once, in order, however the network treats its messages.

    The radio works in a thread of its own, so that a hung transfer cannot hold up the lease.

    When its coordinator stalls or falls silent, the lease lapses: the radio is muted, and stays so
    until a new Claim. Requests that were delayed on the way have lower numbers than that Claim, so
    they are ignored. A node that is `dedicated` to one coordinator keeps its radio open meanwhile.
    Any other closes it.
    """

    def __init__(
        self,
        worker: RadioWorker,
        bind: str = "127.0.0.1:*",
        keys: str | None = None,
        watchdog: Watchdog | None = None,
        lease_s: float = LEASE_S,
        dedicated: bool = False,
    ) -> None:
        self._worker, self._watchdog = worker, watchdog
        self._lease_s, self._dedicated = lease_s, dedicated
        unclaimed = m.Failed("it has not been claimed.")
        self._lease = _Lease("", math.inf, 0.0, refusal=unclaimed, reserved=False)
        self._last_stop = LastStop(worker.uri)
        self._running, self._remute_at = True, 0.0
        self._pending: deque[tuple[bytes, m.Envelope, Future[Any]]] = deque()
        address = endpoint(bind, keys)
        self._context: zmq.Context[Any] = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.linger, self._socket.maxmsgsize = 0, m.MAX_REQUEST_BYTES
        try:
            self._authenticator = Authenticator(self._socket, keys) if keys else None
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
        self._wake_reader, self._wake_writer = socket.socketpair()

    def serve(self) -> None:
        """Answer until `stop`. However this ends, the radio is muted."""
        poller = zmq.Poller()
        for each in (
            self._socket,
            self._wake_reader,
            self._authenticator and self._authenticator.socket,
        ):
            if each:
                poller.register(each, zmq.POLLIN)
        try:
            while self._running:
                ready = dict(poller.poll(50))
                self._watch_lease()
                if self._authenticator and self._authenticator.socket in ready:
                    self._authenticator.answer()
                if self._wake_reader.fileno() in ready:
                    self._wake_reader.recv(256)
                    self._deliver()
                if self._socket in ready:
                    self._receive(*self._socket.recv_multipart())
        finally:
            self._interrupt(m.Failed("the node was stopped."))
            self._thread.shutdown()
            self._context.destroy(linger=0)
            self._wake_reader.close()
            self._wake_writer.close()

    def stop(self) -> None:
        """End `serve`. Other threads and signal handlers may call this."""
        self._running = False
        self._wake()

    def _receive(self, peer: bytes, head: bytes = b"", *frames: bytes) -> None:
        try:
            header = m.decode(head)
        except m.ProtocolError as error:
            return self._answer(peer, m.Envelope("", 0, m.Failed(str(error))))
        body, lease, now = header.body, self._lease, time.monotonic()
        if not isinstance(body, m.Request):
            return None
        if isinstance(body, m.Stop):
            self._last_stop.note()
            self._watch_lease()
            return self._start(peer, header, body, frames)
        own, began = header.lease == lease.token, now - header.age_s
        if own:
            # A delayed message gives too late a start for its command, so keep the earliest.
            lease.began, lease.expires = min(lease.began, began), now + self._lease_s
        if isinstance(body, m.Beat):
            if own and body.stalled and header.number >= lease.number and self._lease_s < math.inf:
                self._interrupt(_LAPSED, close=False)
            return None
        if own and header.number < lease.number:
            return None
        if own and header.number == lease.number:
            return self._answer(peer, lease.reply or _reply(header, m.Working()))
        if isinstance(body, m.Release):
            if not own:
                return self._answer(peer, _reply(header, m.Done()))
            lease.refusal, lease.reserved = _RELEASED, False
        elif (lease.began if own else began) < self._last_stop.time():
            return self._answer(peer, _reply(header, _STOPPED))
        elif isinstance(body, m.Claim) and (own or not lease.reserved):
            if own:
                began = lease.began
            else:
                self._thread.submit(self._worker.greet)
            lease = self._lease = _Lease(header.lease, began, now + self._lease_s)
        elif refusal := lease.refusal if own or not lease.token else _TAKEN:
            return self._answer(peer, _reply(header, refusal))
        lease.number, lease.reply = header.number, None
        return self._start(peer, header, body, frames)

    def _start(
        self, peer: bytes, header: m.Envelope, body: m.Request, frames: Sequence[Any]
    ) -> None:
        lease = self._lease

        def refusal() -> m.Failed | None:
            """Asked at the last moment, since opening a radio takes seconds."""
            if lease.began < self._last_stop.time():
                return _STOPPED
            return lease.refusal or (_LAPSED if time.monotonic() > lease.expires else None)

        self._feed_watchdog(held=True)
        future = self._latest = self._thread.submit(self._worker.perform, body, frames, refusal)
        self._pending.append((peer, header, future))
        future.add_done_callback(lambda _: self._wake())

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
        lease, now = self._lease, time.monotonic()
        if lease.began < self._last_stop.time():
            self._interrupt(_STOPPED)
        elif now > lease.expires:
            self._interrupt(_LAPSED, close=not self._dedicated)
        idle = lease.refusal is not None and self._latest.done()
        if idle and self._worker.doubt and now > self._remute_at:
            self._latest, self._remute_at = self._thread.submit(self._worker.shut), now + REMUTE_S
        self._feed_watchdog(held=not idle)

    def _feed_watchdog(self, held: bool) -> None:
        if self._watchdog:
            self._watchdog.reassure(held)

    def _interrupt(self, refusal: m.Failed, close: bool = True) -> None:
        """Mute, ahead of any request that has not begun. With `close`, give the radio up too."""
        lease = self._lease
        if not lease.reserved or (lease.refusal and not close):
            return
        lease.refusal, lease.reserved = refusal, not close
        for _, header, future in self._pending:
            if future.cancel() and header.number == lease.number:
                lease.reply = m.encode(_reply(header, refusal))
        if self._watchdog and not all(future.done() for *_, future in self._pending):
            self._watchdog.fire()  # The worker may be stuck, and the watchdog has its own link.
        self._latest = self._thread.submit(self._worker.leave if close else self._worker.pause)

    def _wake(self) -> None:
        """Interrupt the poll in `serve`."""
        with contextlib.suppress(OSError):
            self._wake_writer.send(b"\0")


def _reply(request: m.Envelope, body: m.Reply) -> m.Envelope:
    return m.Envelope(request.lease, request.number, body)
