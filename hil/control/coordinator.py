"""The coordinator's end of the link to the nodes."""

import contextlib
import secrets
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import zmq
from numpy.typing import NDArray

from hil.config.bench import Bench, Control
from hil.config.roles import TITLES, Role
from hil.control import messages as m
from hil.control.security import endpoint, secure_coordinator
from hil.errors import HilError, InputError
from hil.radio.protocol import RadioError, RadioInfo

BEAT_S = 0.2
#: An unanswered request is repeated this often. A busy node answers the repeat with Working.
REPEAT_S = 0.5
#: A node that has said nothing at all for this long is gone.
SILENCE_S = 5.0

Call = tuple[m.Request, Sequence[NDArray[Any]]]


@dataclass(frozen=True)
class Answer:
    body: m.Reply
    frames: list[Any]


class Coordinator:
    """Holds the nodes' leases and steps them. Leaving the `with` block mutes and releases them."""

    def __init__(self, addresses: Mapping[Role, str], control: Control) -> None:
        self.addresses = {role: endpoint(at, control.keys) for role, at in addresses.items()}
        self._control = control
        self._lease, self._number = secrets.token_hex(16), 0
        self._claimed: set[Role] = set()
        self._closing = threading.Event()
        self._context: zmq.Context[Any] = zmq.Context()
        try:
            self._sockets = {role: self._connect(role) for role in self.addresses}
            beating = [self._connect(role) for role in self.addresses]
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self._heart = threading.Thread(target=self._beat, args=(beating,), daemon=True)
        self._heart.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            # Whatever does not answer loses its lease once the beats stop, and mutes by itself.
            with contextlib.suppress(HilError):
                self.call(dict.fromkeys(self._claimed, (m.Release(), ())), timeout_s=1.0)
        finally:
            self._closing.set()
            self._heart.join()
            self._context.destroy(linger=0)

    def claim(self, bench: Bench, roles: Sequence[Role]) -> dict[Role, RadioInfo]:
        """Lease the nodes and have them open their radios, muted."""
        self._claimed.update(roles)
        answers = self.call({role: (m.Claim(role, bench), ()) for role in roles})
        return {r: a.body.info for r, a in answers.items() if isinstance(a.body, m.Claimed)}

    def call(
        self, calls: Mapping[Role, Call], timeout_s: float | None = None
    ) -> dict[Role, Answer]:
        """Send each node its request at once, and wait for all the answers."""
        self._number += 1
        waiting = {
            role: m.encode(m.Envelope(self._lease, self._number, body), arrays)
            for role, (body, arrays) in calls.items()
        }
        answers: dict[Role, Answer] = {}
        began = repeat_at = time.monotonic()
        heard = dict.fromkeys(waiting, began)
        while waiting:
            if time.monotonic() >= repeat_at:
                repeat_at = time.monotonic() + REPEAT_S
                for role, frames in waiting.items():
                    with contextlib.suppress(zmq.Again):
                        self._sockets[role].send_multipart(frames, zmq.NOBLOCK)
            sockets = [self._sockets[role] for role in waiting]
            readable = zmq.select(sockets, [], [], 0.1)[0]
            for role in [each for each in waiting if self._sockets[each] in readable]:
                answer = self._receive(role)
                heard[role] = time.monotonic()
                if answer:
                    answers[role] = answer
                    del waiting[role]
            for role in waiting:
                self._check_patience(role, began, heard[role], timeout_s or self._control.timeout_s)
        for role in calls:
            _raise_failure(role, answers[role].body)
        return {role: answers[role] for role in calls}

    def _receive(self, role: Role) -> Answer | None:
        """The final answer to the current request. A late or repeated one is dropped."""
        head, *frames = self._sockets[role].recv_multipart(copy=False)
        try:
            header = m.decode(head.bytes)
        except m.ProtocolError as error:
            raise HilError(f"The {TITLES[role]} node at {self.addresses[role]}: {error}") from None
        current = (header.lease, header.number) == (self._lease, self._number)
        if current and isinstance(header.body, m.Claimed | m.Done | m.Failed):
            return Answer(header.body, [frame.buffer for frame in frames])
        return None

    def _check_patience(self, role: Role, began: float, heard: float, timeout_s: float) -> None:
        now, silence = time.monotonic(), min(SILENCE_S, timeout_s)
        node = f"The {TITLES[role]} node at {self.addresses[role]}"
        if now - heard > silence:
            raise HilError(
                f"{node} has been silent for {silence:g} s. Check that `hil node {role}` runs "
                "there, and that both ends have the same keys."
            )
        if now - began > timeout_s:
            raise HilError(
                f"{node} did not finish within {timeout_s:g} s. Check its radio with `hil doctor`, "
                "or raise control.timeout_s."
            )

    def _connect(self, role: Role) -> zmq.Socket[Any]:
        socket = self._context.socket(zmq.DEALER)
        socket.linger, socket.sndhwm, socket.maxmsgsize = 0, 16, m.MAX_REPLY_BYTES
        try:
            if self._control.keys:
                secure_coordinator(socket, self._control.keys)
            socket.connect(self.addresses[role])
        except BaseException as error:
            socket.close()
            if isinstance(error, zmq.ZMQError):
                raise InputError(f"{role}.node: cannot use this address: {error}.") from None
            raise
        return socket

    def _beat(self, sockets: list[zmq.Socket[Any]]) -> None:
        beat = m.encode(m.Envelope(self._lease, 0, m.Beat()))
        while not self._closing.wait(BEAT_S):
            for socket in sockets:
                with contextlib.suppress(zmq.Again):
                    socket.send_multipart(beat, zmq.NOBLOCK)
        for socket in sockets:
            socket.close()


def _raise_failure(role: Role, body: m.Reply) -> None:
    if isinstance(body, m.Failed):
        kind = InputError if body.bad_input else RadioError if body.worth_retrying else HilError
        raise kind(f"The {TITLES[role]} node: {body.reason}")
