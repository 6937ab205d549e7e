"""Read a SigMF pair, whoever wrote it: checked metadata, and samples a capture at a time."""

import bisect
import contextlib
import hashlib
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np

from hil.config.text import read_text
from hil.errors import InputError
from hil.recording.limits import MAX_SLOTS
from hil.recording.sigmf import schema

META, DATA = ".sigmf-meta", ".sigmf-data"
#: SigMF wants a byte order for all types but 8-bit ones. Its schema does not insist, nor do we.
_COMPLEX = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?")
#: JSON objects in the metadata. Each becomes a Python object, far larger than its text.
_MAX_OBJECTS = 5 * MAX_SLOTS


def pair(base: Path) -> tuple[Path, Path]:
    """The metadata's and the samples' path, from either or from their common stem."""
    stem = str(base.with_suffix("")) if base.suffix.lower() in (META, DATA) else str(base)
    return Path(stem + META), Path(stem + DATA)


@dataclass(frozen=True)
class Extent:
    """A stretch of the data file: its first byte, and how many samples each channel has in it."""

    offset: int
    samples: int


@dataclass(frozen=True)
class Dataset:
    meta: Path
    data: Path
    about: schema.Global
    captures: list[schema.Capture]
    #: One for each capture.
    extents: list[Extent]
    #: The type of one I or Q value.
    dtype: np.dtype

    @property
    def stride(self) -> int:
        """Bytes from one sample of a channel to its next."""
        return 2 * self.dtype.itemsize * self.about.num_channels

    @cached_property
    def starts(self) -> list[int]:
        """The sample at which each capture begins, counted from the first one's."""
        return [each.sample_start - self.captures[0].sample_start for each in self.captures]

    def read_range(self, first: int, samples: int) -> np.ndarray:
        """As `read`, for samples that may span several captures. `first` counts as in `starts`."""
        parts, end = [], first + samples
        for n in range(bisect.bisect(self.starts, first) - 1, bisect.bisect_left(self.starts, end)):
            extent, skip = self.extents[n], max(first - self.starts[n], 0)
            count = min(extent.samples, end - self.starts[n]) - skip
            parts.append(self.read(Extent(extent.offset + skip * self.stride, count)))
        return np.concatenate(parts, axis=1)

    def read(self, extent: Extent) -> np.ndarray:
        """[channel, sample, 2], in the file's own type."""
        size = extent.samples * self.stride
        try:
            with self.data.open("rb") as file:
                file.seek(extent.offset)
                block = file.read(size)
        except OSError as error:
            raise InputError(f"Cannot read {self.data}: {error.strerror}.") from None
        if len(block) < size:
            raise InputError(f"{self.data} shrank while it was read. Try again once it is whole.")
        samples = np.frombuffer(block, self.dtype).reshape(extent.samples, -1, 2)
        return np.ascontiguousarray(samples.swapaxes(0, 1))

    def verify(self) -> None:
        """Check the samples against `core:sha512`, where that is given."""
        if self.about.sha512 is None:
            return
        try:
            with self.data.open("rb") as file:
                digest = hashlib.file_digest(file, "sha512").hexdigest()
        except OSError as error:
            raise InputError(f"Cannot read {self.data}: {error.strerror}.") from None
        if digest != self.about.sha512.lower():
            raise InputError(
                f"{self.data} does not match core:sha512 in {self.meta.name}. Copy both again, "
                "or delete that key if you changed the samples on purpose."
            )


def open_dataset(path: str | os.PathLike[str]) -> Dataset:
    path = Path(path)
    meta, data = map(_any_case, pair(path))
    if os.path.isfile(path) and not os.path.exists(meta) and path.suffix.lower() != DATA:
        raise InputError(
            f"{path} is not SigMF. Name a {META}, a .sigmf-collection or a .sigmf archive."
        )
    if not any(map(os.path.lexists, (path, meta, data))):
        raise InputError(f"There is no SigMF file {path}. Check the path.")
    parsed = _parse(meta)
    about, captures = parsed.about, parsed.captures or [schema.Capture(0)]
    dtype = _part_type(about.datatype, meta)
    if about.dataset is not None:
        if Path(about.dataset).name != about.dataset or "\0" in about.dataset:
            raise InputError(f"{meta}: core:dataset must name a file in the same folder. Mend it.")
        data = meta.parent / about.dataset
    if about.metadata_only and not os.path.isfile(data):
        raise InputError(f"{meta} is metadata only, and has no samples. Name a capture.")
    if not os.path.isfile(data):
        raise InputError(f"The samples {data} are missing. Put them beside {meta.name}.")
    dataset = Dataset(meta, data, about, captures, [], dtype)
    dataset.extents.extend(_extents(dataset))
    return dataset


def read_metadata(path: Path) -> schema.Metadata:
    """Of the pair that `path` names. Its samples need not be there."""
    return _parse(_any_case(pair(path)[0]))


def _part_type(datatype: str, meta: Path) -> np.dtype:
    match = _COMPLEX.fullmatch(datatype.strip().lower())
    if not match:
        raise InputError(
            f"{meta}: core:datatype {datatype!r:.40} is not supported. The samples must be "
            "complex: cf32, cf64, ci32, ci16, cu32 or cu16 with _le or _be, or ci8 or cu8."
        )
    kind, bits = match[1][0], int(match[1][1:])
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{kind}{bits // 8}")


def _any_case(path: Path) -> Path:
    upper = path.with_suffix(path.suffix.upper())
    return upper if os.path.exists(upper) and not os.path.exists(path) else path


def _parse(meta: Path) -> schema.Metadata:
    text = read_text(meta, "SigMF metadata", schema.MAX_META_BYTES)
    if text.count("{") > _MAX_OBJECTS:
        raise InputError(f"{meta} holds more than {_MAX_OBJECTS:,} objects. Split the capture.")
    try:
        return msgspec.json.decode(text, type=schema.Metadata, strict=False)
    except (msgspec.DecodeError, RecursionError) as error:
        with contextlib.suppress(msgspec.DecodeError, RecursionError):
            return _parse_dialect(text)
        raise InputError(f"{meta} is not valid SigMF metadata: {error}. Mend it.") from None


def _parse_dialect(text: str) -> schema.Metadata:
    """As GNU Radio's sinks may write it: NaN for a number that is not set, or a draft's keys."""
    text = re.sub(r'(?<=[^\\]")\s*:\s*NaN\b', ":null", text)
    with contextlib.suppress(msgspec.ValidationError):
        return msgspec.json.decode(text, type=schema.Metadata, strict=False)
    early = msgspec.json.decode(text, type=schema.EarlyMetadata, strict=False)
    keys = {**msgspec.structs.asdict(early.about), "extensions": []}
    return schema.Metadata(schema.Global(**keys), early.captures)


def _extents(dataset: Dataset) -> list[Extent]:
    about, captures = dataset.about, dataset.captures
    headers = np.cumsum([capture.header_bytes for capture in captures], dtype=object)
    total, ragged = divmod(
        dataset.data.stat().st_size - about.trailing_bytes - headers[-1], dataset.stride
    )
    # Tools differ on whether a capture's start counts from core:offset or from the file.
    origin = about.offset if captures[0].sample_start >= about.offset else 0
    starts = [capture.sample_start - origin for capture in captures]
    if starts != sorted(set(starts)):
        raise InputError(f"{dataset.meta}: the captures are not in order. Sort them.")
    if ragged or total <= starts[-1]:
        raise InputError(
            f"{dataset.data} is cut short, or is not {about.num_channels} channels of "
            f"{about.datatype}. Copy it again, or mend {dataset.meta.name}."
        )
    return [
        Extent(start * dataset.stride + header, end - start)
        for start, end, header in zip(starts, [*starts[1:], total], headers, strict=True)
    ]
