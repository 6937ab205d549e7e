"""The file of `hil doctor --dump`, for a bug report."""

import json
import platform
from collections.abc import Iterable
from importlib import metadata
from typing import Any

from hil.control import messages as m
from hil.control.coordinator import Coordinator
from hil.doctor.passive import Finding
from hil.errors import HilError
from hil.phy.setup import Setup


def dump_text(setup: Setup, findings: Iterable[Finding], coordinator: Coordinator | None) -> str:
    """It omits the findings' text and the bench file, which name addresses, serials and keys."""
    versions = {name: metadata.version(name) for name in ("hil", "pyadi-iio", "pylibiio")}
    nodes: dict[str, Any] = {}
    for role in coordinator.addresses if coordinator else ():
        nodes[role] = {"kit": setup.station(role).kit}
        try:
            answer = coordinator and coordinator.call({role: (m.Dump(), ())})[role].body
        except HilError:
            answer = None
        if isinstance(answer, m.Dumped):
            nodes[role] |= {"boards": answer.boards, "writes": answer.writes}
        else:
            nodes[role]["error"] = "its node does not answer"
    bench = setup.asked
    report = {
        "backend": bench.backend,
        "versions": {**versions, "python": platform.python_version()},
        "timing": bench.timing,
        "carrier_hz": bench.waveform.carrier_hz,
        "sample_rate": bench.waveform.sample_rate,
        "checks": [f"{finding.check}: {finding.status}" for finding in findings],
        "nodes": nodes,
    }
    return json.dumps(report, indent=1) + "\n"
