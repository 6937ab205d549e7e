"""Digests of what decides a result besides its settings: hil's code, and a ray trace's content."""

import hashlib
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path

from hil.config.bench import Bench
from hil.config.kits import FIRMWARE_CONFIGS
from hil.config.probing import is_codebook
from hil.sim.qd import read_trace
from hil.sim.scene import trace_of

_HIL = Path(__file__).parents[1]
_DECISIVE = ("config", "phy", "receiver", "probing", "sim", "montecarlo")


@cache
def code_digest() -> str:
    """A version number would miss the edits of someone who is working on a receiver."""
    paths = [path for name in _DECISIVE for path in sorted((_HIL / name).rglob("*.*"))]
    paths += [_HIL / "recording/truth.py", *sorted((FIRMWARE_CONFIGS / "kits").glob("*.toml"))]
    sources = (path.read_bytes() for path in paths if path.suffix in (".py", ".toml"))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def inputs_digest(bench: Bench) -> str:
    """The code's digest, and that of the bench's ray trace if it has one."""
    trace = trace_of(bench)
    if trace is None:
        return code_digest()
    # The text form has its link in its name.
    files = (it for it in read_trace(trace).files() if it.is_file())
    named = ascii([(it.name, _file_digest(it, it.stat().st_mtime_ns)) for it in files])
    return code_digest() + hashlib.sha256(named.encode()).hexdigest()


def codebooks_digest(benches: Iterable[Bench]) -> str:
    """Of the codebook files that any of them probes with."""
    paths = map(Path, filter(is_codebook, sorted({it.experiment.probing for it in benches})))
    return "".join(_file_digest(it, it.stat().st_mtime_ns) for it in paths if it.is_file())


@lru_cache(maxsize=4096)
def _file_digest(path: Path, _modified: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
