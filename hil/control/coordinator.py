"""The coordinator's end of the link to the nodes."""

import contextlib
import secrets
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import zmq
from numpy.typing import NDArray

from hil.config.bench import Bench, Control
from hil.config.injection import on_air
from hil.config.roles import TITLES, Role
from hil.config.simulated import without_simulated
from hil.control import messages as m
from hil.control.heartbeat import Heartbeat
from hil.control.security import endpoint, secure_coordinator
from hil.errors import HilError, InputError, Stopped
from hil.radio.mute import warn_unmuted
from hil.radio.protocol import RadioError, RadioInfo

#: An unanswered request is repeated this often. A busy node answers the repeat with Working.
REPEAT_S = 0.5
#: A node that has said nothing at all for this long is gone.
SILENCE_S = 5.0
#: How often in a row a lease may lapse before a request gets through.
MAX_LAPSES = 10

_POLL_S = 0.1
_ERRORS = {"input": InputError, "radio": RadioError, "stopped": Stopped}

Call = tuple[m.Request, Sequence[NDArray[Any]]]


@dataclass(frozen=True)
class Answer:
    body: m.Reply
    frames: list[Any]

    @property
    def lapsed(self) -> bool:
        return isinstance(self.body, m.Failed) and self.body.kind == "lapsed"


class Coordinator:
    """Holds the nodes' leases and steps them. Leaving the `with` block mutes and releases them."""

    def __init__(
        self, addresses: Mapping[Role, str], control: Control, began: float | None = None
    ) -> None:
        """`began` is when the command did, on the monotonic clock. Any later stop ends it."""
        self.addresses = {role: endpoint(at, control.keys) for role, at in addresses.items()}
        self._control, self._began = control, began or time.monotonic()
        self._lease, self._number = secrets.token_hex(16), 0
        self._claims: dict[Role, m.Claim] = {}
        #: The transmitters that were told to send, and have not confirmed a mute since.
        self._maybe_on: set[Role] = set()
        self._lost: set[Role] = set()
        self._context: zmq.Context[Any] = zmq.Context()
        try:
            self._sockets = {role: self._connect(role) for role in self.addresses}
            beating = [self._connect(role) for role in self.addresses]
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self._heart = Heartbeat(beating, self._envelope)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        causes: dict[Role, str] = {}
        try:
            for role, answer in self._exchange(dict.fromkeys(self._claims, (m.Release(), ()))):
                if isinstance(answer.body, m.Failed) and role not in self._lost:
                    causes[role] = answer.body.reason
        finally:
            # Whatever did not answer loses its lease once the beats stop, and should mute itself.
            for role in sorted(self._maybe_on):
                cause = causes.get(role, "its node did not confirm a mute.")
                warn_unmuted(role, HilError(f"{cause} Run `hil stop`, or switch its power off."))
                if error:
                    error.add_note(f"The {TITLES[role]} MAY STILL BE ON.")
            self._heart.close()
            self._context.destroy(linger=0)

    def claim(
        self, bench: Bench, roles: Sequence[Role], log: bool = False
    ) -> dict[Role, RadioInfo]:
        """Lease the nodes and have them open their radios, muted. For `log`, see m.Claim."""
        bench = on_air(bench)
        if bench.backend != "hardware":  # The simulated air does the rest.
            bench = without_simulated(bench)
        self._claims |= {role: m.Claim(role, bench, log) for role in roles}
        answers: dict[Role, Answer] = {}
        # Two nodes must not set one radio's sample rate at the same time.
        for group in [[role] for role in roles] if bench.bs.shares_ue else [roles]:
            answers |= self.call({role: (self._claims[role], ()) for role in group})
        return {r: a.body.info for r, a in answers.items() if isinstance(a.body, m.Claimed)}

    def call(
        self, calls: Mapping[Role, Call], timeout_s: float | None = None
    ) -> dict[Role, Answer]:
        """Send each node its request at once, and wait for all the answers.

        A node that has muted while this end was away is claimed again, and asked again.
        """
        answers, todo = self._answers(calls, timeout_s), calls
        for _ in range(MAX_LAPSES):
            todo = {role: call for role, call in todo.items() if answers[role].lapsed}
            if not todo:
                return answers
            self._answers({role: (self._claims[role], ()) for role in todo}, timeout_s)
            answers |= self._answers(todo, timeout_s)
        raise HilError(
            f"The {TITLES[next(iter(todo))]} node keeps losing the coordinator. Check the network, "
            "and the load on both hosts."
        )

    def still_on(self, roles: Collection[Role]) -> bool:
        """Whether these transmitters have looped their last burst without a break."""
        answers = self._answers(dict.fromkeys(roles, (m.Confirm(), ())))
        return not any(answer.lapsed for answer in answers.values())

    def allow(self, seconds: float) -> None:
        """Count so long a wait as progress: an instrument is about to measure the transmitters."""
        self._heart.progress(self._number, seconds)

    def _answers(
        self, calls: Mapping[Role, Call], timeout_s: float | None = None
    ) -> dict[Role, Answer]:
        """Raises the first failure other than a lapse; a stop counts before any other."""
        answers = dict(self._exchange(calls, timeout_s))
        failed = {role: it for role in calls if isinstance(it := answers[role].body, m.Failed)}
        for role, body in sorted(failed.items(), key=lambda each: each[1].kind != "stopped"):
            if body.kind != "lapsed":
                where = f" at {self.addresses[role]}" if role in self._lost else ":"
                kind = _ERRORS.get(body.kind, HilError)
                raise kind(f"The {TITLES[role]} node{where} {body.reason}")
        return {role: answers[role] for role in calls}

    def _exchange(
        self, calls: Mapping[Role, Call], timeout_s: float | None = None
    ) -> Iterator[tuple[Role, Answer]]:
        """Every node's answer as it comes. One that gives none in time gets a Failed from here."""
        self._number += 1
        waiting = {
            role: m.encode(self._envelope(self._number, body), arrays)
            for role, (body, arrays) in calls.items()
        }
        self._maybe_on |= {role for role, (body, _) in calls.items() if isinstance(body, m.Send)}
        # Only time spent listening counts against a node: this process may itself be paused.
        waited = repeat_at = 0.0
        heard, before = dict.fromkeys(waiting, 0.0), time.monotonic()
        while waiting:
            self._heart.progress(self._number)
            if waited >= repeat_at:
                repeat_at = waited + REPEAT_S
                for role, frames in waiting.items():
                    with contextlib.suppress(zmq.Again):
                        self._sockets[role].send_multipart(frames, zmq.NOBLOCK)
            readable = zmq.select([self._sockets[role] for role in waiting], [], [], _POLL_S)[0]
            now = time.monotonic()
            waited, before = waited + min(now - before, 2 * _POLL_S), now
            for role in list(waiting):
                answer = None
                if self._sockets[role] in readable:
                    answer, heard[role] = self._receive(role), waited
                    self._lost.discard(role)
                answer = answer or self._overdue(role, waited, waited - heard[role], timeout_s)
                if answer:
                    del waiting[role]
                    muting = isinstance(calls[role][0], m.Claim | m.Mute | m.Release)
                    if muting and not isinstance(answer.body, m.Failed):
                        self._maybe_on.discard(role)
                    yield role, answer

    def _envelope(self, number: int, body: m.Request) -> m.Envelope:
        return m.Envelope(self._lease, number, body, age_s=time.monotonic() - self._began)

    def _receive(self, role: Role) -> Answer | None:
        """The final answer to the current request. A late or repeated one is dropped."""
        head, *frames = self._sockets[role].recv_multipart(copy=False)
        try:
            header = m.decode(head.bytes)
        except m.ProtocolError as error:
            raise HilError(f"The {TITLES[role]} node at {self.addresses[role]}: {error}") from None
        current = (header.lease, header.number) == (self._lease, self._number)
        if current and isinstance(header.body, m.Reply) and not isinstance(header.body, m.Working):
            return Answer(header.body, [frame.buffer for frame in frames])
        return None

    def _overdue(
        self, role: Role, waited: float, silent: float, timeout_s: float | None
    ) -> Answer | None:
        timeout_s = timeout_s or self._control.timeout_s
        # A node that has been given up on once gets only a last short chance.
        silence = min(2 * REPEAT_S if role in self._lost else SILENCE_S, timeout_s)
        if silent > silence:
            reason = (
                f"has been silent for {silence:g} s. Check that `hil node {role}` runs there, and "
                "that both ends have the same keys."
            )
        elif waited > timeout_s:
            reason = (
                f"did not finish within {timeout_s:g} s. Check its radio with `hil doctor`, or "
                "raise control.timeout_s."
            )
        else:
            return None
        self._lost.add(role)
        return Answer(m.Failed(reason), [])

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
