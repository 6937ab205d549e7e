"""The files that a sweep reads besides its bench, which may be edited or moved afterwards."""

import contextlib
import hashlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace

from hil.calibration.validity import SIMULATED
from hil.config.bench import Bench
from hil.config.injection import modelled
from hil.config.load import is_channel_model
from hil.config.probing import is_codebook
from hil.errors import HilError
from hil.experiment.jammer_checksum import jammer_checksum
from hil.phy.setup import Setup, resolve
from hil.recording.paths import LinkPaths, link_name
from hil.sim.outside import outside_paths, trace_in


def paths_to_record(setup: Setup) -> dict[str, LinkPaths]:
    """The links of a ray trace or of a user's function that a replay or a resume may need."""
    bench, experiment = setup.asked, setup.asked.experiment
    simulated = bench.backend in SIMULATED
    if is_channel_model(bench.channel.model) or not (simulated or experiment.injects):
        return {}
    paths = {"bs": outside_paths(setup, "bs")} if simulated else {}
    if not experiment.no_jammer:
        return paths | jammer_paths(resolve(modelled(bench), setup.code))
    if (trace := trace_in(setup)) and "jammer" not in trace.named(bench.channel):
        return paths
    with contextlib.suppress(HilError):  # Only a jammer that is injected later needs them.
        later = replace(bench, experiment=replace(experiment, no_jammer=False, inject_jammer=True))
        paths |= jammer_paths(resolve(modelled(later), setup.code))
    return paths


def jammer_paths(setup: Setup, ue: Bench | None = None) -> dict[str, LinkPaths]:
    """The link of each jammer. `ue` is as in `outside_paths`."""
    indices = range(setup.experiment.jammers)
    return {link_name("jammer", n): outside_paths(setup, "jammer", n, ue) for n in indices}


def digests(setups: Iterable[Setup]) -> dict[str, str]:
    """Of what these setups take from each channel, jammer and codebook, by its name."""
    found: dict[str, hashlib._Hash] = defaultdict(hashlib.sha256)
    for setup in setups:
        bench = setup.asked
        for paths in (links := paths_to_record(setup)).values():
            found[bench.channel.model].update(paths.table.tobytes())
        # Later trials take other links of a trace whose receivers are pooled.
        if links and (trace := trace_in(setup)) and len(trace.receivers(bench.channel)) > 1:
            for file in trace.files():
                found[bench.channel.model].update(file.read_bytes())
        if checksum := jammer_checksum(setup):
            found[f"The jammer {bench.experiment.jammer_model}"].update(checksum.encode())
        name = bench.experiment.probing
        if is_codebook(name) and name not in found and Path(name).is_file():
            found[name].update(Path(name).read_bytes())
    return {name: each.hexdigest() for name, each in found.items()}
