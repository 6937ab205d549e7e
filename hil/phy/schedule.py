"""What every node does in every slot: the public plan, and what only the transmitters know."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from hil.config.bench import Bench
from hil.config.calibration import Calibration
from hil.config.roles import Role
from hil.config.station import station
from hil.phy.beamformer import Beamformer, Beams
from hil.phy.codebook import beams_per_slot, random_beams, wide_beams
from hil.phy.draws import Draws
from hil.phy.frame import Frame, spread_subcarriers
from hil.phy.keyed import NONCE_BYTES, key_tag, keyed_symbols
from hil.phy.plan import Plan
from hil.phy.types import Complex


@dataclass(frozen=True, eq=False)
class Schedule:
    plan: Plan
    beams: Mapping[Role, Beams]
    #: d [slot, stream, tone, symbol] of each transmitter that is on, at unit power.
    symbols: Mapping[Role, Complex]


def bench_draws(bench: Bench, *labels: int | str) -> Draws:
    """The stream of this bench's seed and trial for one purpose."""
    return Draws(bench.seed, bench.trial, *labels)


def frame_of(bench: Bench) -> Frame:
    waveform = bench.waveform
    ideal = all(station(bench, role).transceiver.family == "ideal" for role in bench.roles)
    free = bench.timing == "free"
    return Frame(
        fft_size=waveform.fft_size,
        cp_length=waveform.cp_length,
        symbols_per_slot=waveform.symbols_per_slot,
        s0=bench.experiment.s0,
        subcarriers=waveform.subcarriers
        or spread_subcarriers(
            waveform.fft_size, waveform.streams, waveform.tones_per_stream, waveform.occupied
        ),
        sample_rate=waveform.sample_rate,
        carrier_hz=waveform.carrier_hz,
        preamble_symbols=0 if ideal and not free else waveform.preamble_symbols,
        free=free,
    )


def beamformers(bench: Bench, calibration: Calibration | None = None) -> dict[Role, Beamformer]:
    arrays = calibration.arrays if calibration else {}
    wide = bench.experiment.case == 2
    return {
        role: Beamformer(station(bench, role), arrays.get(role), wide and role == "jammer")
        for role in bench.roles
    }


def make_schedule(
    bench: Bench,
    calibration: Calibration | None = None,
    key: bytes | None = None,
    nonce: bytes | None = None,
    beams: Mapping[Role, Beams] | None = None,
) -> Schedule:
    """Draw a sweep from the bench's seed and trial.

    With a `key`, the base station's random symbols come from it and from `nonce`, which is drawn
    from the seed unless given. `beams` replaces the random codebooks.
    """
    frame = frame_of(bench)
    formers = beamformers(bench, calibration)
    beams = beams or _random_codebooks(bench, formers)
    shape = (len(beams["ue"].weights), frame.streams, frame.tones, frame.symbols_per_slot)
    known = bench_draws(bench, "known").qpsk(*shape)
    experiment = bench.experiment
    symbols: dict[Role, Complex] = {}
    if key is None:
        nonce, random = b"", bench_draws(bench, "bs", "symbols").qpsk(*shape)
    else:
        nonce = nonce or bench_draws(bench, "nonce").words("u1", NONCE_BYTES).tobytes()
        random = keyed_symbols(key, nonce, shape[0], shape[1:])
    if not experiment.silent_bs:
        symbols["bs"] = mix(known, random, experiment.gamma_b, frame.s0)
    if not experiment.no_jammer:
        draws = bench_draws(bench, "jammer", "symbols")
        noise = (
            draws.qpsk(*shape) if experiment.jammer_symbols == "qpsk" else draws.gaussian(*shape)
        )
        begin = frame.s0 if experiment.slot_aware else 0
        symbols["jammer"] = mix(known, noise, experiment.gamma_j, begin)
    plan = Plan(
        frame=frame,
        known_symbols=known,
        tx_weights=beams["bs"].weights,
        rx_weights=beams["ue"].weights,
        combiner=formers["ue"].combiner(),
        tx_spacing=formers["bs"].station.spacing,
        rx_spacing=formers["ue"].station.spacing,
        gamma_b=experiment.gamma_b,
        marker_seed=bench_draws(bench, "markers").seed(),
        mirrored=formers["ue"].station.mirrored,
        nonce=nonce,
        key_tag=b"" if key is None else key_tag(key, nonce),
    )
    return Schedule(plan, beams, symbols)


def mix(known: Complex, random: Complex, gamma: float, begin: int) -> Complex:
    """d = sqrt(1 - gamma) t + sqrt(gamma) r from symbol `begin` on, and t before it."""
    mixed = random if gamma == 1 else known * math.sqrt(1 - gamma) + random * math.sqrt(gamma)
    if begin:
        mixed = mixed.copy()
        mixed[..., :begin] = known[..., :begin]
    return mixed


def _random_codebooks(bench: Bench, formers: Mapping[Role, Beamformer]) -> dict[Role, Beams]:
    slots, case = bench.experiment.slots, bench.experiment.case
    wanted: dict[Role, Complex] = {}
    for role, former in formers.items():
        count = beams_per_slot(former.station, bench.waveform.streams)
        if role == "jammer" and case == 2:
            wanted[role] = wide_beams(former.station, slots, count)
        elif role == "jammer" and case == 3:
            wanted[role] = wanted["bs"]
        else:
            draws = bench_draws(bench, role, "beams")
            wanted[role] = random_beams(former.station, draws, slots, count)
    return {role: formers[role].steer(beams) for role, beams in wanted.items()}
