"""Tell whether a user's jammer still sends what it sent in a recorded sweep."""

import zlib

import numpy as np

from hil.config.bench import Bench
from hil.config.injection import PAPER_JAMMER, modelled
from hil.phy.schedule import own_signal
from hil.phy.setup import Setup, resolve

#: Its key in a recording's provenance.
JAMMER_CHECKSUM = "jammer_checksum"


def jammer_checksum(setup: Setup) -> str | None:
    """Of its beams, symbols and powers, whether sent or injected. None for the paper's jammer."""
    experiment = setup.asked.experiment
    if experiment.jammer_model == PAPER_JAMMER:
        return None
    signal = own_signal(resolve(modelled(setup.asked), setup.code), slots=experiment.slots)
    if signal is None:
        return None
    value = 0
    for each in (signal.powers, *signal.beams.items(), *signal.symbols.items()):
        # Rounded, since the user's arithmetic may differ in the last bit on another computer.
        value = zlib.crc32((np.round(np.hstack([*map(np.ravel, each)]), 6) + 0).tobytes(), value)
    return f"{value:08x}"


def changed_jammer(bench: Bench) -> str:
    return (
        f"The jammer {bench.experiment.jammer_model} no longer sends what it sent in the sweep. An "
        "edit can do that, or a random draw that is not from slot.rng."
    )
