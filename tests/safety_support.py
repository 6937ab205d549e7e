"""Nodes, commands and checks that the tests of safe transmitters share."""

import contextlib
import multiprocessing
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from radio_cases import slow
from support import KIT_BENCHES, LAB_BENCHES, saved, silent, started

from hil import load_bench
from hil.cli.main import main

# Commands are forked from a process that has imported them, which saves a second each.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["support", "hil.doctor.on_air", "hil.experiment.resume"])


def benches(*always):
    """Runs a test on the benches named, and with HIL_SAFETY_BENCHES=all on every other too.

    All but the first are slow.
    """
    more = KIT_BENCHES + LAB_BENCHES if os.environ.get("HIL_SAFETY_BENCHES") == "all" else ()
    first, *others = dict.fromkeys([*always, *more])
    return pytest.mark.parametrize("name", [first, *slow(*others)])


@contextlib.contextmanager
def standalone_nodes(bench):
    """`hil node` processes that outlive their coordinator, and the bench that reaches them."""
    with contextlib.ExitStack() as stack:
        flags = ("--bench", saved(bench, "node.toml"), "--bind", "127.0.0.1:*")
        nodes = {r: stack.enter_context(started("node", r, *flags)) for r in bench.roles}
        addresses = {f"{r}.node": p.stdout.readline().split()[-1] for r, p in nodes.items()}
        yield nodes, load_bench(bench, **addresses)


def fully_muted(emulator):
    """Not merely dark: the gain, the DDS, the buffer, the oscillator and the array are all off."""
    for kit in emulator.kits.values():
        radio = kit.transceiver
        for channel in range(radio.model.channels):
            lowest = radio.gain_db(channel, True) <= radio.model.tx_gain_db[0]
            if radio.loop or radio.powered(channel) or radio.dac(channel).any() or not lowest:
                return False
        if kit.frontend and kit.frontend.passes(transmit=True):
            return False
        if kit.oscillator and kit.oscillator.is_on():
            return False
    return silent(emulator)


def forked(*words):
    """A `hil` command in a process of its own, which prints to command.log.

    SIGUSR1 blocks its main thread for as long as the file `blocked` exists.
    """
    process = _FORKS.Process(target=_command, args=(os.getcwd(), [str(word) for word in words]))
    process.start()
    return process


def _command(folder, words):
    def block(*_):
        while Path("blocked").exists():
            time.sleep(0.02)

    os.chdir(folder)
    signal.signal(signal.SIGUSR1, block)
    with open("command.log", "w") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    sys.argv = ["hil", *words]
    main()
