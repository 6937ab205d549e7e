"""What the coordinator and the nodes say to each other.

A message is a JSON header frame, then raw little-endian arrays whose shapes both sides know from
the claimed bench. Nothing is pickled.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.errors import HilError
from hil.radio.protocol import DmaVerdict, RadioInfo

VERSION = 3
MAX_REQUEST_BYTES = 2**20
MAX_REPLY_BYTES = 2**26

Count = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class ProtocolError(HilError):
    """A message is not one of ours."""


class Body(msgspec.Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    pass


class Claim(Body, frozen=True):
    """Take the node's lease and open its radio for `bench`. The reply is Claimed."""

    role: Role
    bench: Bench
    #: Read the boards' attributes first, and note every write until a Dump.
    log: bool = False


class Send(Body, frozen=True):
    """Loop a burst. Frames: codes, symbols (empty for the sounding), precoder (or empty)."""

    gain_db: float
    amplitude: float
    marker: Count | None
    shift: Annotated[int, msgspec.Meta(ge=-(2**20), le=2**20)] = 0


class Listen(Body, frozen=True):
    """Capture one slot. Frames: codes. The reply is Done, with the samples."""

    gain_db: float


class Mute(Body, frozen=True):
    pass


class Confirm(Body, frozen=True):
    """Done if the transmitter has looped its last burst without a break."""


class SelfTest(Body, frozen=True):
    """Mute, and test the radio's DMA. The reply is Tested."""


class Dump(Body, frozen=True):
    """End the log that a Claim began. The reply is Dumped."""


class Release(Body, frozen=True):
    """Mute, close the radio and give up the lease. Done only if the radio is known to be muted."""


class Beat(Body, frozen=True):
    """Renew the lease. It has no reply, and carries the number of the newest request."""

    #: The coordinator lives but makes no progress, so the node should mute.
    stalled: bool = False


class Stop(Body, frozen=True):
    """Mute, and refuse every command that has begun by now, whether it holds the lease or not."""


class Claimed(Body, frozen=True):
    info: RadioInfo


class Tested(Body, frozen=True):
    dma: DmaVerdict


class Dumped(Body, frozen=True):
    """See hil.radio.board_log."""

    boards: dict[str, dict[str, str]]
    writes: list[str]


class Done(Body, frozen=True):
    pass


class Working(Body, frozen=True):
    """The answer to a repeat of a request that is still under way."""


class Failed(Body, frozen=True):
    reason: str
    #: radio: trying again may work. lapsed: the node has muted, and needs a new Claim.
    kind: Literal["error", "input", "radio", "lapsed", "stopped"] = "error"


Request = Claim | Send | Listen | Mute | Confirm | SelfTest | Dump | Release | Beat | Stop
Reply = Claimed | Tested | Dumped | Done | Working | Failed


class Envelope(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A reply repeats its request's lease and number, which is what ties a capture to its slot."""

    lease: Annotated[str, msgspec.Meta(max_length=64)]
    number: Count
    body: Request | Reply
    version: int = VERSION
    #: How long the coordinator's command has run. A duration needs no common clock.
    age_s: Annotated[float, msgspec.Meta(ge=0)] = 0.0


class _Version(msgspec.Struct):
    version: int


def encode(header: Envelope, arrays: Sequence[NDArray[Any]] = ()) -> list[Any]:
    frames = [np.ascontiguousarray(a, a.dtype.newbyteorder("<")).ravel() for a in arrays]
    return [msgspec.json.encode(header), *(frame.view(np.uint8).data for frame in frames)]


def decode(frame: bytes) -> Envelope:
    try:
        version = msgspec.json.decode(frame, type=_Version).version
        if version != VERSION:
            raise ProtocolError(
                f"the peer speaks protocol {version} and this end {VERSION}. "
                "Install the same hil on every host."
            )
        return msgspec.json.decode(frame, type=Envelope)
    except (ValueError, RecursionError) as error:
        raise ProtocolError(f"a message is not valid: {error}") from None


def array(frame: Any, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Read a binary frame, which must have exactly this shape and finite values."""
    expected = math.prod(shape) * np.dtype(dtype).itemsize
    if len(frame) != expected:
        raise ProtocolError(f"a binary frame has {len(frame)} bytes where {expected} are due.")
    values = np.frombuffer(frame, dtype).reshape(shape)
    if values.dtype.kind == "c" and not np.isfinite(values).all():
        raise ProtocolError("a binary frame holds a value that is not finite.")
    return values
