"""The SigMF recordings, in order, of what a user names: pairs, collections, archives, folders."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from hil.config.text import read_bytes, read_text
from hil.errors import InputError
from hil.recording.reader import files_under
from hil.recording.sigmf import schema
from hil.recording.sigmf.archive import archive_stem, unpacked
from hil.recording.sigmf.chains import Chains
from hil.recording.sigmf.dataset import META, Dataset, open_dataset, pair

COLLECTION = ".sigmf-collection"
_MAX_COLLECTION_BYTES = 2**20


@contextlib.contextmanager
def open_chains(paths: Sequence[Path]) -> Iterator[Chains]:
    """The channels of all the recordings in `paths`, side by side."""
    with contextlib.ExitStack() as stack:
        datasets: list[Dataset] = []
        warnings: list[str] = []
        for path in paths:
            if archive_stem(path):
                datasets += _in_folder(stack.enter_context(unpacked(path)), warnings)
            elif path.suffix.lower() == COLLECTION:
                datasets += _in_collection(path)
            elif os.path.isdir(path) and not os.path.exists(pair(path)[0]):
                datasets += _in_folder(path, warnings)
            else:
                datasets.append(open_dataset(path))
        bundled = archive_stem(paths[0]) or paths[0].suffix.lower() == COLLECTION
        bundled = bundled or paths[0] in datasets[0].meta.parents
        yield Chains(paths[0] if bundled else datasets[0].meta, datasets, warnings)


def default_recording(chains: Chains) -> Path:
    """The path of the source, with .h5 in place of its suffixes."""
    source = chains.source
    if os.path.isdir(source):
        return Path(f"{os.path.abspath(source)}.h5")
    return Path(f"{archive_stem(source) or source.with_suffix('')}.h5")


def _in_folder(folder: Path, warnings: list[str]) -> list[Dataset]:
    if collections := _files(folder, COLLECTION):
        if len(collections) > 1:
            raise InputError(f"{folder} holds {len(collections)} collections. Name one of them.")
        return _in_collection(collections[0])
    metas = _files(folder, META)
    if not 0 < len(metas) <= schema.MAX_RECORDINGS:
        raise InputError(
            f"{folder} holds {len(metas)} {META} files, not 1 to {schema.MAX_RECORDINGS}. "
            "Name those of the capture."
        )
    datasets = list(map(open_dataset, metas))
    # The waveform that was played is often kept with its capture.
    datasets = [each for each in datasets if each.about.hil_weights is None] or datasets
    if len(datasets) > 1:
        warnings.append(
            "No collection orders the chains, so they are taken by name: "
            f"{', '.join(each.meta.stem for each in datasets)}. Another order gives another beam."
        )
    return datasets


def _in_collection(path: Path) -> list[Dataset]:
    text = read_text(path, "SigMF collection", _MAX_COLLECTION_BYTES)
    try:
        streams = msgspec.json.decode(text, type=schema.Collection).collection.streams
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a valid SigMF collection: {error}. Mend it.") from None
    datasets = []
    for each in streams:
        name, digest = [*each, "", ""][:2] if isinstance(each, list) else (each.name, each.hash)
        dataset = open_dataset(_stream(path, name))
        if re.fullmatch(r"[0-9a-fA-F]{128}", digest) and digest.lower() not in _digests(dataset):
            raise InputError(
                f"{dataset.meta} does not match its hash in {path.name}. Copy both again, or if "
                f"you edited it on purpose, name the {META} files instead of the collection."
            )
        datasets.append(dataset)
    return datasets


def _stream(collection: Path, name: str) -> Path:
    """Find `name` in or under its collection's folder. It may be another machine's path."""
    parts = tuple(re.split(r"[/\\]", name.lower().removesuffix(META) + META))
    beside = collection.parent / (re.split(r"[/\\]", name)[-1].removesuffix(META) + META)
    if len(parts) == 1 and os.path.isfile(beside):
        return beside
    metas = _files(collection.parent, META)
    for depth in range(len(parts), 0, -1):
        found = [it for it in metas if Path(str(it).lower()).parts[-depth:] == parts[-depth:]]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{collection} lists the recording {name!r:.60}, and its folder does not hold exactly one "
        "of that name. Put it beside the collection."
    )


def _digests(dataset: Dataset) -> Iterator[str]:
    """Of the file as it is, and as it was if an editor or Git changed its encoding or line ends."""
    what, limit = "SigMF metadata", schema.MAX_META_BYTES
    yield hashlib.sha512(read_bytes(dataset.meta, what, limit)).hexdigest()
    text = read_text(dataset.meta, what, limit)
    for each in (text, text.replace("\n", "\r\n")):
        yield hashlib.sha512(each.encode()).hexdigest()


def _files(folder: Path, suffix: str) -> list[Path]:
    return list(filter(os.path.isfile, files_under(folder, suffix)))
