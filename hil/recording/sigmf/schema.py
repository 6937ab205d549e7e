"""The SigMF metadata that hil writes and reads: the core keys it needs, and its own extension."""

import math
from typing import Annotated, Self

import msgspec
import numpy as np
from msgspec import Meta, Raw, field

from hil.errors import InputError
from hil.recording.limits import MAX_SEGMENTS
from hil.recording.links import KINDS, MAX_RECEIVERS

SIGMF_VERSION = "1.2.5"
MAX_META_BYTES = 128 * 2**20
#: In one collection, archive or folder.
MAX_RECORDINGS = 64

Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class _Keys(msgspec.Struct, omit_defaults=True, gc=False):
    """Unknown keys are skipped without being built, so that they cost no memory."""


def _namespaced(name: str) -> str:
    return name.replace("_", ":", 1) if name.startswith("hil_") else f"core:{name}"


class Array(_Keys):
    """An array in C order and little-endian, as base64, which keeps every bit."""

    datatype: str
    shape: Annotated[tuple[Count, ...], Meta(max_length=4)]
    base64: bytes

    @classmethod
    def of(cls, values: np.ndarray, datatype: str) -> Self:
        return cls(datatype, values.shape, np.asarray(values, _ARRAY_TYPES[datatype]).tobytes())

    def values(self, datatype: str, what: str) -> np.ndarray:
        kind = np.dtype(_ARRAY_TYPES[datatype])
        size = math.prod(self.shape) * kind.itemsize
        if self.datatype != datatype or not size or size != len(self.base64):
            raise InputError(f"{what} is not an array of {datatype} that fills its shape")
        return np.frombuffer(self.base64, kind).reshape(self.shape).copy()


_ARRAY_TYPES = {"cf64_le": "<c16", "rf64_le": "<f8", "ri16_le": "<i2"}


class PlanKeys(_Keys):
    settings: Raw
    arrays: dict[str, Array]
    crc32: Count


class SegmentKeys(_Keys):
    first_slot: Count
    notes: Raw
    sounding: Array | None = None


class TruthKeys(_Keys):
    source: str
    power: Array


class PathKeys(_Keys):
    table: Array
    crc32: Count


class LinkKeys(_Keys):
    link: Count
    notes: Raw
    arrays: dict[str, Array]
    crc32: Count
    iq_crc32: list[Count]


class DataKeys(_Keys):
    """The data slots. Their captures follow those of the sweep, link by link."""

    settings: Raw
    symbols: Array
    crc32: Count
    finished: bool
    links: Annotated[list[LinkKeys], Meta(max_length=len(KINDS) * MAX_RECEIVERS)]


class RecordingKeys(_Keys):
    """All of a recording but its plan and slots."""

    config: Raw
    provenance: Raw
    full_scale: int
    finished: bool
    segments: Annotated[list[SegmentKeys], Meta(max_length=MAX_SEGMENTS)]
    truth: TruthKeys | None = None
    calibration: Raw = Raw(b"null")
    closed_loop: bool = False
    channel: dict[str, PathKeys] = field(default_factory=dict)
    data: DataKeys | None = None


class SlotKeys(_Keys):
    """A SlotRecord and the checksum of the slot. JSON has null for NaN."""

    start: Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
    offset_hz: float | None
    heard: bool
    marker_db: float | None
    clipped: Count
    retries: Count
    time: float | None
    crc32: Count


class Capture(_Keys, rename=_namespaced):
    sample_start: Count
    frequency: float | None = None
    datetime: str | None = None
    header_bytes: Count = 0
    hil_slot: SlotKeys | None = None
    #: Only other tools write it: the index of the first sample in the radio's own stream.
    global_index: int | None = None


class Annotation(_Keys, rename=_namespaced):
    sample_start: int
    sample_count: int
    label: str


class Extension(_Keys):
    name: str
    version: str = ""
    optional: bool = False


#: Optional, since any tool can use the samples without it.
EXTENSION = Extension("hil", "1.0.0", optional=True)
#: By the recording's format. 1.1 adds `closed_loop`. 2.0 adds `channel`, which a reader of
#: version 1 would drop in silence, 3.0 adds `data`, and 4.0 the rows of planar arrays.
EXTENSION_VERSIONS = {1: EXTENSION.version, 2: "1.1.0", 3: "2.0.0", 4: "3.0.0", 5: "4.0.0"}


class Global(_Keys, rename=_namespaced):
    datatype: str
    version: str = ""
    sample_rate: float | None = None
    num_channels: Annotated[int, Meta(ge=1, le=2**16)] = 1
    sha512: str | None = None
    description: str | None = None
    recorder: str | None = None
    dataset: str | None = None
    metadata_only: bool = False
    offset: Count = 0
    trailing_bytes: Count = 0
    extensions: list[Extension] = field(default_factory=list)
    hil_plan: PlanKeys | None = None
    hil_recording: RecordingKeys | None = None
    #: In a waveform, the transmitter's beams [slot, stream, antenna].
    hil_weights: Array | None = None


class Metadata(_Keys):
    """The parts that hil reads. It skips the annotations."""

    about: Global = field(name="global")
    captures: list[Capture] = field(default_factory=list)


class EarlyGlobal(Global, rename=_namespaced):
    """Before version 1, which gr-sigmf follows, the extensions were one object."""

    extensions: dict[str, Raw] = field(default_factory=dict)  # type: ignore[assignment]


class EarlyMetadata(Metadata):
    about: EarlyGlobal = field(name="global")


class Stream(_Keys):
    """A recording of a collection: its base name, and the SHA-512 of its metadata."""

    name: str
    hash: str = ""


class Streams(_Keys, rename=_namespaced):
    streams: Annotated[list[Stream | list[str]], Meta(min_length=1, max_length=MAX_RECORDINGS)]


class Collection(_Keys):
    collection: Streams
