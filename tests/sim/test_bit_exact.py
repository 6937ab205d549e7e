"""The same settings give the same samples everywhere. CI also runs this on the oldest NumPy."""

import json
import os
import platform
import subprocess
import sys

import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__

IMPAIRED = {"turn_deg": 10, "coupling_db": -12, "element_ripple": 0.2}
SWEEPS = {
    "paper": {"slots": 6},
    "cdl": {"slots": 2, "channel": "cdl-c", "jammer_symbols": "gaussian", "gamma_b": 0.7},
    "free": {"bench": "stingray-phaser", "slots": 6, "board_seed": 1, "seed": 2},
    "digital": {"bench": "fmcomms5", "slots": 4, "timing": "triggered", "case": 2},
    "planar": {"bench": "planar", "slots": 2},
    "impaired": {"bench": "planar", "slots": 2, "channel": "cdl-d", **IMPAIRED},
}
PINNED = {
    "paper": "822fccd1410fcd79c6c860217bea140d2b49b288d454f0a7dce3050d864d743c",
    "cdl": "68690ec5c84cba50d168d1789da1d9a0476390b19515fc6992f0283e3ab8c99c",
    "free": "a864c58687be39af71722fb619174edddba4112434002d01ccc25eee24ee2749",
    "digital": "b371b2b4dc1b4c1f031314c346d469f0eee4f31722f7affb430d89c30b35a782",
    "planar": "03340139ac63881902d5b146207255730736a9f53b51f943cbc86bff69058d83",
    "impaired": "dceae37361e4c23eac6f7e04f534f27877dfec4c7491d1a15cd02decefdaaf15",
}
SCRIPT = """
import hil, json, sys
sweeps = json.loads(sys.argv[1])
print(json.dumps({k: hil.sweep(receivers=["paper"], **v).iq_sha256 for k, v in sweeps.items()}))
"""
KERNEL = "Prescott" if platform.machine() == "x86_64" else "ARMV8"


@pytest.mark.parametrize(
    "environment",
    [
        {"OPENBLAS_NUM_THREADS": "1"},
        pytest.param({"OPENBLAS_NUM_THREADS": "4", "OMP_NUM_THREADS": "4"}, marks=pytest.mark.slow),
        pytest.param(
            {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}, marks=pytest.mark.slow
        ),
        pytest.param({"OPENBLAS_CORETYPE": KERNEL}, marks=pytest.mark.slow),
    ],
    ids=["one_thread", "four_threads", "no_simd", "another_blas_kernel"],
)
def test_digests_are_pinned(environment):
    command = [sys.executable, "-c", SCRIPT, json.dumps(SWEEPS)]
    output = subprocess.check_output(command, env={**os.environ, **environment}, timeout=240)
    assert json.loads(output) == PINNED
