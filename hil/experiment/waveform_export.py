"""A transmitter's samples as SigMF, for labs that play them with their own tools."""

import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from hil.calibration.validity import load_calibration
from hil.config.roles import TITLES, Role
from hil.config.simulated import refuse_simulated
from hil.config.station import Station
from hil.errors import InputError
from hil.phy.keyed import NONCE_BYTES
from hil.phy.levels import tone_amplitude
from hil.phy.ofdm import Burst, synthesise
from hil.phy.plan import SOUNDING
from hil.phy.schedule import Schedule
from hil.phy.setup import Setup
from hil.probing.schemes import fixed_schedule
from hil.recording.sigmf.export import Part, describe, write_pair
from hil.recording.sigmf.schema import Array, Capture


def export_waveform(
    setup: Setup, role: Role, base: str | os.PathLike[str], key: bytes | None = None
) -> tuple[Path, Path]:
    """Write one period for each slot, after the base station's sounding if the frame has one."""
    bench = setup.asked
    refuse_simulated(bench, "`hil waveform`")
    nonce = secrets.token_bytes(NONCE_BYTES)  # It is meant for the air, where none may repeat.
    setup = setup.calibrated(load_calibration(setup))
    schedule = fixed_schedule(setup, key, nonce)
    if role not in schedule.symbols:
        raise InputError(f"The {TITLES[role]} is silent in these settings. Choose another --role.")
    plan, beams = schedule.plan, schedule.beams[role]
    channels = plan.frame.streams if beams.precoder is None else beams.precoder.shape[1]
    source = f"bench {bench.name}, seed {bench.seed}, trial {bench.trial}"
    about = describe(plan, channels, f"The {TITLES[role]}'s waveform for {source}")
    about.hil_weights = Array.of(beams.weights, "cf64_le")
    size = 4 * channels * plan.frame.period * (plan.slots + 1)
    return write_pair(base, about, _periods(setup.stations[role], schedule), size)


def _periods(it: Station, schedule: Schedule) -> Iterator[Part]:
    plan, role = schedule.plan, it.role
    precoders = schedule.beams[role].precoder
    leads = role == "bs"
    for slot in range(SOUNDING if leads and plan.frame.preamble_symbols else 0, plan.slots):
        burst = Burst(
            symbols=None if slot == SOUNDING else schedule.symbols[role][slot],
            marker=plan.marker(slot) if leads else None,
            amplitude=tone_amplitude(it, plan.frame),
            precoder=None if precoders is None else precoders[max(slot, 0)],
        )
        label = "sounding" if slot == SOUNDING else f"slot {slot}"
        yield synthesise(plan.frame, burst, it.mirrored), label, Capture(0, plan.frame.carrier_hz)
