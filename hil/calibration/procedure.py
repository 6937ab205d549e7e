"""Calibrate a bench's arrays: element and chain responses, the steering sign, and more if asked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import numpy as np
from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from hil.calibration.measurement import DEAD_DB, SURELY_DEAD_DB, Probe, dead_elements
from hil.calibration.merging import earlier_calibration, with_earlier
from hil.calibration.patterns import checked_angles, measure_patterns, without_steering
from hil.calibration.phase_retrieval import Retrieved
from hil.calibration.validity import vet_radios
from hil.config.bench import Bench, Channel, Impairments
from hil.config.calibration import ArrayCalibration, Calibration, Patterns
from hil.config.kits import GainLaw
from hil.config.roles import TITLES, Role
from hil.config.simulated import without_simulated
from hil.config.station import Station
from hil.errors import HilError, InputError
from hil.phy import exact
from hil.phy.elements import PHASE_CODES, describe
from hil.phy.setup import Setup, load_setup
from hil.phy.types import Complex
from hil.testbed.levelling import nominal_gains_db, set_gain
from hil.testbed.live_bench import LiveBench
from hil.testbed.sequencer import Sequencer
from hil.testbed.watcher import Watcher

#: Residuals above these are warned of.
GOOD_PHASE_DEG, GOOD_GAIN_DB = 2.0, 0.3
SECOND_ANGLE_DEG = 20.0
LAW_CODES = (0, 1, 3, 6, 10, 17, 27, 42, 60, 78, 95, 111, 127)
_CAPTURES_PER_ELEMENT = 8
_LAW_REPEATS = 8

Turn = Callable[[Role, float], None]


@dataclass(frozen=True)
class Procedure:
    """What to calibrate, and how."""

    #: Where the partner stands, from each array's broadside. A second angle shows the sign.
    angles_deg: Sequence[float] = (0.0,)
    #: None means every array of the bench.
    roles: Sequence[Role] | None = None
    gain_law: bool = False
    #: Of arrays on one RF chain, where it is known and no second angle is wanted.
    steering_sign: int | None = None
    #: On hardware, asks a person to turn an array, and returns when that is done.
    turn: Turn | None = None
    #: Where to measure the antennas' patterns, of the base station and the UE.
    patterns_deg: Sequence[float] | None = None


def null_search_captures(elements: int) -> int:
    """The captures of a null search, which steps each neighbouring pair through every phase."""
    return PHASE_CODES * (elements - 1)


def calibrate(
    given: Setup,
    procedure: Procedure | None = None,
    watcher: Watcher | None = None,
    began: float | None = None,
) -> Calibration:
    """Measure the arrays. Those left out keep their entries of the bench's own calibration."""
    procedure, watcher = procedure or Procedure(), watcher or Watcher()
    bench, setup = given.asked, steady_setup(given.asked)
    roles = _roles(setup, procedure)
    earlier = earlier_calibration(given) if procedure.roles else None
    angles = {role: _angles(bench, setup.stations[role], procedure) for role in roles}
    turns = _pattern_angles(bench, roles, procedure, watcher)
    gains = nominal_gains_db(setup)
    _warn_idle(procedure, [setup.stations[role] for role in roles], angles, watcher)
    arrays = {}
    with LiveBench(began) as live:
        watcher.begin(setup.bench, None)
        try:
            sequencer = Sequencer(live, setup, live.claim(setup), watcher)
            vet_radios(bench, sequencer.radios, watcher.warn)
            for role, gain_db in gains.items():
                set_gain(sequencer, role, gain_db)
            for role in roles:
                arrays[role] = _calibrate_array(
                    sequencer, role, angles[role], turns[role], procedure
                )
            sequencer.mute()
        finally:
            watcher.end()
    now = datetime.now(UTC).replace(microsecond=0)
    carrier_hz = bench.waveform.carrier_hz
    new = Calibration(backend=bench.backend, created=now, frequency_hz=carrier_hz, arrays=arrays)
    return with_earlier(new, earlier)


def steady_setup(bench: Bench) -> Setup:
    """The bench with both transmitters at equal power and, in simulation, in line of sight."""
    channel = Channel(model="los", leakage_db=bench.channel.leakage_db)
    built = bench.impairments  # Of these, only the antennas belong to the arrays.
    antennas = Impairments(coupling_db=built.coupling_db, element_ripple=built.element_ripple)
    bench = replace(
        without_simulated(bench), channel=channel, calibration=None, impairments=antennas
    )
    return load_setup(bench, sjr_db=0.0, case=1, silent_bs=False, slot_aware=False)


def _roles(setup: Setup, procedure: Procedure) -> list[Role]:
    bench, stations = setup.bench, setup.stations.values()
    arrays = [it.role for it in stations if it.wiring != "full" and it.elements > 1]
    if not arrays:
        raise InputError(
            f"The bench {bench.name!r} has only ideal arrays or single antennas, so nothing to "
            "calibrate. Use a bench of real arrays, such as --bench phaser."
        )
    for role in procedure.roles or ():
        if role not in arrays:
            raise InputError(f"--role: {role} is no array here. Choose from: {', '.join(arrays)}.")
    return list(procedure.roles or arrays)


def _warn_idle(
    procedure: Procedure, arrays: list[Station], angles: dict[Role, list[float]], watcher: Watcher
) -> None:
    analogue = [it for it in arrays if it.wiring == "subarray"]
    if procedure.gain_law and not analogue:
        watcher.warn("--gain-law has no effect on digital arrays, which have no gain codes.")
    if procedure.steering_sign and not any(it.chains == 1 for it in analogue):
        watcher.warn("--steering-sign has no effect: these arrays show their sign at one angle.")
    if len(procedure.angles_deg) > max(map(len, angles.values())):
        watcher.warn("The second --angle has no effect: no array here needs to be turned.")


def _angles(bench: Bench, it: Station, procedure: Procedure) -> list[float]:
    angles = list(procedure.angles_deg)
    if not (1 <= len(angles) <= 2 and all(abs(angle) <= 60 for angle in angles)):
        raise InputError("--angle: give one or two angles, within 60 degrees of broadside.")
    # With one chain there is no phase reference, and either sign explains one angle equally well.
    if it.wiring != "subarray" or it.chains > 1 or procedure.steering_sign:
        return angles[:1]
    if len(angles) == 1:
        angles.append(angles[0] + (SECOND_ANGLE_DEG if angles[0] <= 0 else -SECOND_ANGLE_DEG))
    if bench.backend == "hardware" and procedure.turn is None:
        raise InputError(
            f"The steering sign of the {TITLES[it.role]} shows only when it is turned, and there "
            "is no terminal to ask on. Run this in a terminal, or give --steering-sign."
        )
    return angles


def _pattern_angles(
    bench: Bench, roles: list[Role], procedure: Procedure, watcher: Watcher
) -> dict[Role, list[float]]:
    """The angles for each array's patterns. The jammer gets none: no receiver could use them."""
    built = bench.impairments
    if bench.board_seed is None and (built.coupling_db is not None or built.element_ripple):
        watcher.warn(
            "Without --board-seed, each seed and trial has other simulated antennas, and this "
            "calibration fits only its own. Give the same --board-seed here and to each sweep."
        )
    if procedure.patterns_deg is None:
        return {role: [] for role in roles}
    angles = checked_angles(procedure.patterns_deg)
    if roles == ["jammer"]:
        raise InputError("--patterns: no receiver uses the jammer's. Use --role bs or ue.")
    if bench.backend == "hardware" and procedure.turn is None:
        raise InputError(
            "--patterns: an array must be turned to each angle, and there is no terminal to ask "
            "on. Run this in a terminal, or from Python give `turn`."
        )
    return {role: [] if role == "jammer" else angles for role in roles}


def _calibrate_array(
    sequencer: Sequencer, role: Role, angles: list[float], turns: list[float], procedure: Procedure
) -> ArrayCalibration:
    it, before = sequencer.formers[role].station, sequencer.captures
    # Nobody is asked to turn an array that is measured at one angle only.
    place = partial(_place, sequencer, role, procedure.turn if len(angles) > 1 or turns else None)
    place(angles[0])
    probe = Probe(sequencer, role, angles[0])
    spare = null_search_captures(it.elements) // 10 - (sequencer.captures - before)
    captures = min(_CAPTURES_PER_ELEMENT * it.elements, spare // len(angles))
    captures = max(captures, 4 * it.elements if it.transmits else 4)
    fits = [probe.responses(captures)]
    for angle in angles[1:]:
        place(angle)
        fits.append(probe.responses(captures))
    # With patterns, an element that is weak at this angle is judged on all of them.
    first = min(fits[0].values(), key=lambda fit: fit.misfit).response
    _refuse_dead(role, first, SURELY_DEAD_DB if turns else DEAD_DB, one_angle=not turns)
    sign, response, scatter = _combine(it, angles, fits, procedure.steering_sign)
    phase_deg = float(np.degrees(np.sqrt(np.mean(np.angle(1 + scatter) ** 2))))
    gain_db = float(np.sqrt(np.mean((20 * np.log10(np.abs(1 + scatter))) ** 2)))
    if phase_deg > GOOD_PHASE_DEG or gain_db > GOOD_GAIN_DB:
        sequencer.watcher.warn(
            f"The calibration of the {TITLES[role]} is noisy ({phase_deg:.1f} degrees, "
            f"{gain_db:.2f} dB). Raise bs.gain_db, and keep everything still."
        )
    tuning = sequencer.radios[role].tuning
    board_gain_db = sequencer.drives[role].gain_db if it.transmits else sequencer.rx_gain_db
    law = None
    if procedure.gain_law and it.wiring == "subarray":
        law = _gain_law(probe, fits[-1][sign].response, sign)
    patterns: Patterns | UnsetType = UNSET
    if turns:
        response, patterns = measure_patterns(probe, response, sign, captures, turns, place)
        place(angles[0])  # Turn it back, for the next array and for the sweeps that follow.
        _refuse_dead(role, response, DEAD_DB, one_angle=False)
    return replace(
        describe(it, response),
        serial=sequencer.radios[role].serial,
        tuning=tuning,
        transceiver_gain_db=board_gain_db if tuning else None,
        steering_sign=1 if sign > 0 else -1,
        gain_law=law,
        residual_phase_deg=round(phase_deg, 2),
        residual_gain_db=round(gain_db, 3),
        captures=sequencer.captures - before,
        angles_deg=tuple(angles),
        patterns=patterns,
    )


def _refuse_dead(role: Role, response: Complex, below_db: float, one_angle: bool) -> None:
    if dead := dead_elements(response, below_db):
        dip = " If only its pattern dips here, use another --angle, or --patterns." * one_angle
        raise HilError(
            f"The {TITLES[role]} has dead elements: {', '.join(map(str, dead))}. Mend the board; "
            f"a calibration would turn every other element down to match.{dip}"
        )


def _place(sequencer: Sequencer, role: Role, turn: Turn | None, angle_deg: float) -> None:
    sequencer.mute()
    side = "arrival_deg" if role == "ue" else "departure_deg"
    sequencer.live.restage(sequencer.setup.varied(**{side: angle_deg}))
    if sequencer.setup.bench.backend == "hardware" and turn:
        turn(role, angle_deg)


def _combine(
    it: Station, angles: list[float], fits: list[dict[int, Retrieved]], known_sign: int | None
) -> tuple[int, Complex, Complex]:
    """Take the steering vectors out, and settle the sign: (sign, response, relative errors)."""
    own = {
        s: without_steering(it, angles, np.array([fit[s].response for fit in fits]))
        for s in fits[0]
    }
    if len(angles) == 1:
        doubt = {sign: fit.misfit for sign, fit in fits[0].items()}
    else:  # Under the right sign both angles show the same array.
        doubt = {
            sign: 1 - abs(np.vdot(*both)) / float(np.linalg.norm(both, axis=1).prod())
            for sign, both in own.items()
        }
    sign = min(doubt, key=lambda each: doubt[each])
    if known_sign and it.wiring == "subarray" and it.chains == 1:
        sign = known_sign
    elif doubt[sign] > doubt.get(-sign, 1.0) / 3:
        turned = ", and that it was turned by the stated angle" if len(angles) > 1 else ""
        raise HilError(
            f"The captures of the {TITLES[it.role]} fit no array. Check the line of sight and the "
            f"level{turned}."
        )
    responses = own[sign] / (own[sign] @ own[sign][0].conj())[:, None]
    scatter = np.mean([np.roll(fit[sign].scatter, n, axis=0) for n, fit in enumerate(fits)], axis=0)
    return sign, responses.mean(axis=0), scatter


def _gain_law(probe: Probe, response: Complex, sign: int) -> GainLaw:
    """Step every element through the gain codes together, phased to add up at the partner."""
    phase = np.rint(-sign * np.angle(response) / (2 * np.pi) * PHASE_CODES) % PHASE_CODES
    codes = np.stack(np.broadcast_arrays(np.array(LAW_CODES)[:, None], phase), axis=-1)
    sequencer = probe.sequencer
    sequencer.rx_gain_db = max(sequencer.rx_gain_db - 6, sequencer.radios["ue"].rx_gain_db[0])
    beams = probe.former.apply(codes.repeat(_LAW_REPEATS, axis=0).astype(np.int32))
    powers = exact.power(probe.measure(beams, "Measuring the gain law")).reshape(len(codes), -1)
    levels = np.maximum.accumulate(10 * np.log10(powers.sum(axis=1)))
    levels = np.round(np.maximum(levels - levels[-1], -59), 2)
    return tuple(zip(LAW_CODES, levels.tolist(), strict=True))
