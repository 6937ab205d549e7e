"""Digests of what decides a result besides its settings: hil's code, and the input files."""

import hashlib
from functools import cache, lru_cache
from pathlib import Path

from hil.config.bench import Bench
from hil.config.kits import FIRMWARE_CONFIGS
from hil.config.probing import is_codebook
from hil.sim.outside import open_trace, trace_of

_HIL = Path(__file__).parents[1]
_RESULT_PACKAGES = ("config", "phy", "receiver", "probing", "sim", "montecarlo")


@cache
def code_digest() -> str:
    """Of the source itself, since a version number would miss a user's edit of a receiver."""
    paths = [path for name in _RESULT_PACKAGES for path in sorted((_HIL / name).rglob("*.*"))]
    paths += [_HIL / "recording/truth.py", *sorted((FIRMWARE_CONFIGS / "kits").glob("*.toml"))]
    sources = (path.read_bytes() for path in paths if path.suffix in (".py", ".toml"))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def inputs_digest(*benches: Bench) -> str:
    """Of hil's code, of the benches' codebook files, and of the ray trace that they share."""
    paths = list(map(Path, filter(is_codebook, sorted({it.experiment.probing for it in benches}))))
    if trace := trace_of(benches[0]):
        paths += open_trace(trace).files()
    # Names count, since a trace in text form has its link in its name.
    named = [(it.name, _file_digest(it, it.stat().st_mtime_ns)) for it in paths if it.is_file()]
    return code_digest() + hashlib.sha256(ascii(named).encode()).hexdigest()


@lru_cache(maxsize=4096)
def _file_digest(path: Path, _modified: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
