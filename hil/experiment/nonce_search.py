"""Find the nonce of a keyed capture from other tools, by testing candidates on its samples."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.phy.keyed import keyed_symbols
from hil.phy.plan import Plan
from hil.phy.types import Complex
from hil.receiver.observation import Observation
from hil.recording.settings import decode
from hil.recording.sigmf import schema
from hil.recording.sigmf.chains import Chains
from hil.recording.sigmf.dataset import META, read_metadata

#: How many other SigMF files are looked through for the waveform, the newest first.
MAX_NEIGHBOURS = 200


def candidate_nonces(chains: Chains, plan: Plan, waveform: Path | None) -> Iterator[bytes]:
    """That of `waveform` if it is given. Otherwise that in the capture's own metadata, the seed's
    (which `plan` has, and the first release's exports too), and those of waveforms nearby."""
    if waveform is not None:
        nonce = _nonce(read_metadata(waveform).about)
        if not nonce:
            raise InputError(f"--waveform: {waveform} is no keyed export of `hil waveform`.")
        yield nonce
        return
    yield from filter(None, [*(_nonce(it.about) for it in chains.datasets), plan.nonce])
    files = chains.source, chains.datasets[0].meta
    folders = {Path.cwd(), *(it.parent.resolve() for it in files)}
    nearby = [path for folder in folders for path in folder.glob(f"*{META}") if path.is_file()]
    nearby.sort(key=lambda path: -path.stat().st_mtime)
    for path in itertools.islice(nearby, MAX_NEIGHBOURS):
        with contextlib.suppress(InputError):
            if nonce := _nonce(read_metadata(path).about):
                yield nonce


def find_nonce(
    nonces: Iterable[bytes], key: bytes, plan: Plan, observation: Observation, sigmas: float
) -> bytes | None:
    """The first whose secret symbols stand `sigmas` above chance in the second subslot."""
    s0, slots = plan.frame.s0, len(observation.values)
    known = plan.known_symbols[:slots, ..., s0:]
    # Project the known symbols out of both, since every nonce would match that part equally.
    values = _project_out(observation.values[..., s0:], known[:, None])
    for nonce in nonces:
        secret = keyed_symbols(key, nonce, slots, plan.known_symbols.shape[1:])[..., s0:]
        if above_chance(values, _project_out(secret, known), known.shape[-1] - 1) >= sigmas:
            return nonce
    return None


def above_chance(values: Complex, symbols: Complex, dimensions: int) -> float:
    """How far the share of power along `symbols` [slot, stream, tone, symbol] is above chance.

    For unrelated symbols that share has mean 1 / `dimensions`, and a smaller standard deviation.
    """
    along = (np.abs(np.vecdot(symbols[:, None], values)) ** 2).sum(axis=1)
    most = (np.abs(values) ** 2).sum(axis=(1, -1)) * (np.abs(symbols) ** 2).sum(axis=-1)
    excess = dimensions * along[most > 1e-9] / most[most > 1e-9] - 1
    return float(excess.sum()) / math.sqrt(max(excess.size, 1))


def _project_out(values: Complex, known: Complex) -> Complex:
    return values - known * np.vecdot(known, values)[..., None] / known.shape[-1]


def _nonce(about: schema.Global) -> bytes:
    settings = decode(bytes(about.hil_plan.settings), "hil:plan") if about.hil_plan else {}
    try:
        return bytes.fromhex(settings.get("nonce", ""))[:128]
    except (TypeError, ValueError):
        raise InputError("hil:plan holds a nonce that is not hexadecimal. Copy it again.") from None
