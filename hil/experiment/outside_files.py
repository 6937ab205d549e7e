"""The files that a sweep reads besides its bench, which may be edited or moved afterwards."""

import contextlib
import hashlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from hil.calibration.validity import SIMULATED
from hil.config.bench import Bench
from hil.config.probing import is_codebook
from hil.config.roles import Role
from hil.errors import InputError
from hil.recording.paths import Paths
from hil.sim.scene import trace_of, traced_paths


def paths_to_record(bench: Bench) -> dict[Role, Paths]:
    """The links of the bench's ray trace that a replay or a resume may need."""
    if not trace_of(bench):
        return {}
    roles: list[Role] = []
    if bench.backend in SIMULATED:
        roles += bench.transmitters
    if bench.experiment.injects:
        roles.append("jammer")
    paths = {role: traced_paths(bench, role) for role in roles}
    if paths and "jammer" not in paths and bench.channel.jammer_link:
        with contextlib.suppress(InputError):  # Only a jammer that is injected later needs it.
            paths["jammer"] = traced_paths(bench, "jammer")
    return paths


def digests(benches: Iterable[Bench]) -> dict[str, str]:
    """Of what these benches take from each ray trace and codebook, by the file's name."""
    found: dict[str, hashlib._Hash] = defaultdict(hashlib.sha256)
    for bench in benches:
        for paths in paths_to_record(bench).values():
            found[bench.channel.model].update(paths.table.tobytes())
        name = bench.experiment.probing
        if is_codebook(name) and name not in found and Path(name).is_file():
            found[name].update(Path(name).read_bytes())
    return {name: each.hexdigest() for name, each in found.items()}
