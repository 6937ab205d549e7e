"""Calibrate a bench's arrays: element and chain responses, the steering sign, and more if asked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import numpy as np
from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from hil.calibration.element_map import (
    MOVE_DEG,
    Direction,
    check_places,
    turn_and_tilt,
    warn_of_blind_moves,
)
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
LAW_CODES = (0, 1, 3, 6, 10, 17, 27, 42, 60, 78, 95, 111, 127)
_CAPTURES_PER_ELEMENT = 8
_LAW_REPEATS = 8
#: With larger relative errors at a direction, noise alone could make an element seem misplaced.
_MAP_SCATTER = 0.13

#: Takes a role, an azimuth and, only for a planar array, an elevation.
Turn = Callable[..., None]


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
    #: The partner's elevation at each planar array, and the one to which that array is tilted.
    elevations_deg: Sequence[float] = (0.0,)
    #: Otherwise a planar array is turned and tilted, to find misplaced elements.
    no_map_check: bool = False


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
    turns = _pattern_angles(setup, roles, procedure, watcher)
    directions = {role: _directions(bench, setup.stations[role], procedure) for role in roles}
    gains = nominal_gains_db(setup)
    _warn_idle(procedure, [setup.stations[role] for role in roles], directions, watcher)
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
                    sequencer, role, directions[role], turns[role], procedure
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
    procedure: Procedure,
    arrays: list[Station],
    directions: dict[Role, list[Direction]],
    watcher: Watcher,
) -> None:
    analogue = [it for it in arrays if it.wiring == "subarray"]
    if procedure.gain_law and not analogue:
        watcher.warn("--gain-law has no effect on digital arrays, which have no gain codes.")
    if procedure.steering_sign and not any(it.chains == 1 for it in analogue):
        watcher.warn("--steering-sign has no effect: these arrays show their sign at one angle.")
    if len(procedure.angles_deg) > max(map(len, directions.values())):
        watcher.warn("The second --angle has no effect: no array here needs to be turned.")
    if all(it.rows == 1 for it in arrays):
        if list(procedure.elevations_deg) != [0]:
            watcher.warn("--elevation has no effect: no array here is planar.")
        if procedure.no_map_check:
            watcher.warn("--no-map-check has no effect: no array here is planar.")
    elif len(procedure.elevations_deg) > 1 and procedure.no_map_check:
        watcher.warn("The second --elevation has no effect with --no-map-check.")


def _sign_is_hidden(it: Station) -> bool:
    """One chain has no phase reference, and either sign explains one angle equally well."""
    return it.wiring == "subarray" and it.chains == 1


def _directions(bench: Bench, it: Station, procedure: Procedure) -> list[Direction]:
    angles, elevations = list(procedure.angles_deg), procedure.elevations_deg
    for flag, given in (("--angle", angles), ("--elevation", elevations)):
        if not (1 <= len(given) <= 2 and all(abs(angle) <= 60 for angle in given)):
            raise InputError(f"{flag}: give one or two angles, within 60 degrees of broadside.")
    if it.rows > 1:
        directions = turn_and_tilt(it, angles, elevations)
    else:
        angles.append(angles[0] + (MOVE_DEG if angles[0] <= 0 else -MOVE_DEG))
        directions = [Direction(angle) for angle in angles[:2]]
    if it.rows > 1 and not procedure.no_map_check:
        if directions[0] in directions[1:]:
            raise InputError("--angle and --elevation: a second angle must differ from the first.")
        unknown, moved, flag = "element map", "turned and tilted", "--no-map-check"
    elif _sign_is_hidden(it) and not procedure.steering_sign:
        unknown, moved, flag = "steering sign", "turned", "--steering-sign"
        directions = directions[:2]
    else:
        return directions[:1]
    if bench.backend == "hardware" and procedure.turn is None:
        raise InputError(
            f"The {unknown} of the {TITLES[it.role]} shows only when it is {moved}, and there "
            f"is no terminal to ask on. Run this in a terminal, or give {flag}."
        )
    return directions


def _pattern_angles(
    setup: Setup, roles: list[Role], procedure: Procedure, watcher: Watcher
) -> dict[Role, list[float]]:
    """The angles for each array's patterns. The jammer gets none: no receiver could use them."""
    bench, built = setup.bench, setup.bench.impairments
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
    for it in (setup.stations[role] for role in roles if role != "jammer"):
        if it.rows > 1:
            raise InputError(
                f"--patterns: they are measured in azimuth only, and the {TITLES[it.role]} is "
                f"planar ({it.size}). Leave out --patterns, or give a --role that is a line."
            )
    if bench.backend == "hardware" and procedure.turn is None:
        raise InputError(
            "--patterns: an array must be turned to each angle, and there is no terminal to ask "
            "on. Run this in a terminal, or from Python give `turn`."
        )
    return {role: [] if role == "jammer" else angles for role in roles}


def _calibrate_array(
    sequencer: Sequencer,
    role: Role,
    directions: list[Direction],
    turns: list[float],
    procedure: Procedure,
) -> ArrayCalibration:
    it, before = sequencer.formers[role].station, sequencer.captures
    # Nobody is asked to turn an array that is measured at one angle only.
    place = partial(_place, sequencer, role, procedure.turn if directions[1:] or turns else None)
    mapped = it.rows > 1 and not procedure.no_map_check
    if mapped:
        warn_of_blind_moves(it, directions, sequencer.watcher.warn)
    place(directions[0])
    probe = Probe(sequencer, role, directions[0].azimuth_deg)
    captures = _captures(it, len(directions), sequencer.captures - before)
    fits = [probe.responses(captures)]
    for direction in directions[1:]:
        place(direction)
        fits.append(probe.responses(captures))
    # With patterns, an element that is weak at this angle is judged on all of them.
    first = min(fits[0].values(), key=lambda fit: fit.misfit).response
    _refuse_dead(it, first, SURELY_DEAD_DB if turns else DEAD_DB, one_angle=not turns)
    sign, response, scatter = _combine(it, directions, fits, procedure.steering_sign, mapped)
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
        _refuse_dead(it, response, DEAD_DB, one_angle=False)
    if turns or mapped:
        place(directions[0])  # Turn it back, for the next array and for the sweeps that follow.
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
        angles_deg=tuple(each.azimuth_deg for each in directions),
        elevations_deg=tuple(each.elevation_deg for each in directions) if it.rows > 1 else UNSET,
        patterns=patterns,
    )


def _captures(it: Station, directions: int, spent: int) -> int:
    """At each direction. Those of a planar array share the captures that a line would take."""
    spare = null_search_captures(it.elements) // 10 - spent
    wanted = _CAPTURES_PER_ELEMENT * it.elements // (1 if _sign_is_hidden(it) else directions)
    # A transmitter's capture gives one power, and an element has two unknowns.
    least = round((4 if directions < 3 else 3.5) * it.elements) if it.transmits else 4
    return max(min(wanted, spare // directions), least)


def _refuse_dead(it: Station, response: Complex, below_db: float, one_angle: bool) -> None:
    if dead := dead_elements(response, below_db):
        patterns = ", or --patterns" * (it.rows == 1)
        dip = f" If only its pattern dips here, use another --angle{patterns}." * one_angle
        raise HilError(
            f"The {TITLES[it.role]} has dead elements: {', '.join(map(str, dead))}. Mend the "
            f"board; a calibration would turn every other element down to match.{dip}"
        )


def _place(sequencer: Sequencer, role: Role, turn: Turn | None, direction: Direction) -> None:
    sequencer.mute()
    side = "arrival" if role == "ue" else "departure"
    angles = {f"{side}_deg": direction.azimuth_deg}
    if sequencer.setup.stations[role].rows > 1:
        angles[f"{side}_elevation_deg"] = direction.elevation_deg
    sequencer.live.restage(sequencer.setup.varied(**angles))
    if sequencer.setup.bench.backend == "hardware" and turn:
        turn(role, *angles.values())


def _combine(
    it: Station,
    directions: list[Direction],
    fits: list[dict[int, Retrieved]],
    known_sign: int | None,
    mapped: bool,
) -> tuple[int, Complex, Complex]:
    """Take the steering vectors out, and settle the sign: (sign, response, relative errors)."""
    own = {
        s: without_steering(it, directions, np.array([fit[s].response for fit in fits]))
        for s in fits[0]
    }
    by_turning = _sign_is_hidden(it) and len(directions) > 1
    if by_turning:  # Under the right sign the first two angles show the same array.
        doubt = {
            sign: 1 - float(abs(np.vdot(*each[:2])) / np.linalg.norm(each[:2], axis=1).prod())
            for sign, each in own.items()
        }
    else:
        doubt = {sign: max(fit[sign].misfit for fit in fits) for sign in own}
    known_sign = known_sign if _sign_is_hidden(it) else None
    sign = known_sign or min(doubt, key=lambda each: doubt[each])
    # Noise must not be taken for a wrong map, nor a wrong map for a doubtful sign.
    noisy = max(np.abs(fit[sign].scatter).mean() for fit in fits) > _MAP_SCATTER
    if mapped and not noisy:
        check_places(it, directions, own[sign])
    if (mapped and noisy) or (not known_sign and doubt[sign] > doubt.get(-sign, 1.0) / 3):
        turned = ", and that it was turned by the stated angle" if by_turning else ""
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
