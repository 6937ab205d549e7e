"""Nodes on another host: a second network namespace, joined to a first by a virtual cable."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

import pytest
from support import eventually, run, saved, started

import hil
from hil import load_bench

DESK, RACK = f"hil-desk-{os.getpid()}", f"hil-rack-{os.getpid()}"


def ip(words):
    subprocess.run(["ip", *words.split()], check=True, capture_output=True)


@pytest.fixture
def hosts(libiio):
    with contextlib.ExitStack() as stack:
        try:
            for name in (DESK, RACK):
                ip(f"netns add {name}")
                stack.callback(ip, f"netns delete {name}")
            ip(f"-n {DESK} link add cable type veth peer name cable netns {RACK}")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("network namespaces need root and iproute2")
        for number, name in enumerate((DESK, RACK), 1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev cable")
            ip(f"-n {name} link set cable up")
            ip(f"-n {name} link set lo up")
        yield ("ip", "netns", "exec", DESK), ("ip", "netns", "exec", RACK)


@pytest.mark.slow
def test_a_sweep_across_hosts_and_a_pulled_cable(hosts):
    desk, rack = hosts
    run("node-keys", "keys")
    with contextlib.ExitStack() as stack:
        flags = ("--bench", "adrv9009", "--timing", "triggered", "--out", "rack.toml", "--json")
        emulator = stack.enter_context(started("emulate", *flags, prefix=rack))
        emulator.stdout.readline()
        nodes = {f"{r}.node": f"192.0.2.2:{5551 + n}" for n, r in enumerate(("bs", "jammer", "ue"))}
        saved(load_bench("rack.toml", **nodes, **{"control.keys": "keys"}), "lab.toml")
        roles = [
            started("node", r, "--bench", "lab.toml", prefix=rack) for r in ("bs", "jammer", "ue")
        ]
        for node in [stack.enter_context(each) for each in roles]:
            assert "ready at tcp://192.0.2.2" in node.stdout.readline()

        sweep = ("sweep", "--bench", "lab.toml", "--receiver", "paper", "--json")
        with started(*sweep, "--slots", 10, prefix=desk) as process:
            line = json.loads(process.stdout.readline())
        simulated = hil.sweep("adrv9009", timing="triggered", slots=10, receivers=["paper"])
        assert (line["backend"], line["truth"]) == ("hardware", None)
        assert line["iq_sha256"] == simulated.iq_sha256
        assert any("emulator" in warning for warning in line["warnings"])

        with started(*sweep, "--slots", 3000, "--out", "long.h5", prefix=desk) as process:
            eventually(Path("long.h5").exists)
            ip(f"-n {DESK} link set cable down")
            assert process.wait(60) == 1 and "silent" in process.stderr.read()
        emulator.terminate()
        levels = [json.loads(line)["radiated_dbm"] for line in emulator.stdout]
        assert levels[-2]["bs"] or levels[-2]["jammer"]
        assert levels[-1] == {"bs": None, "jammer": None, "ue": None}
