"""Whether a calibration suits a bench, and the radios that turn out to be on it."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from hil.config.bench import Bench
from hil.config.calibration import Calibration, read_calibration
from hil.config.kits import kit_name
from hil.config.roles import TITLES, Role
from hil.errors import InputError
from hil.phy.setup import Setup
from hil.radio.protocol import EMULATOR_MODEL, RadioInfo

MAX_AGE_DAYS = 30
SIMULATED = ("sim", "emulated")
#: The share by which the carrier may differ from the calibration's without a warning.
FREQUENCY_TOLERANCE = 1e-4
_CHECK_ANGLE = "Check it on a source at a known angle."


def load_calibration(setup: Setup) -> Calibration | None:
    """The calibration that the bench names, refused if it is for other kits."""
    bench = setup.bench
    if bench.calibration is None:
        return None
    calibration = read_calibration(Path(bench.calibration))
    for role, array in calibration.arrays.items():
        it = setup.station(role)
        sizes = [len(each) for each in (array.element_gain_db, array.element_phase_deg)]
        sizes += [len(each) for each in (array.chain_gain_db, array.chain_phase_deg)]
        fits = sizes == [it.elements, it.elements, it.chains, it.chains] and it.wiring != "full"
        if fits and array.patterns and it.rows > 1:
            raise InputError(
                f"{bench.calibration}: the patterns of its {TITLES[role]} are in azimuth only, and "
                f"the bench's is planar ({it.size}). Calibrate on this bench, without --patterns."
            )
        if fits and array.patterns and array.patterns.antennas != it.antennas:
            raise InputError(
                f"{bench.calibration}: the patterns of its {TITLES[role]} are for "
                f"{array.patterns.antennas} antennas, not {it.antennas}. Calibrate again."
            )
        if role in bench.roles and not (
            fits and kit_name(array.kit, f"arrays.{role}.kit") == it.kit
        ):
            raise InputError(
                f"{bench.calibration} is for another kit: its {TITLES[role]} is a {array.kit} with "
                f"{sizes[0]} elements, and the bench's a {it.kit} with {it.elements}. "
                "Run `hil calibrate` on this bench."
            )
    return calibration


def same_frequency(calibration: Calibration, bench: Bench) -> bool:
    return abs(calibration.frequency_hz / bench.waveform.carrier_hz - 1) <= FREQUENCY_TOLERANCE


def vet_radios(bench: Bench, radios: Mapping[Role, RadioInfo], warn: Callable[[str], None]) -> None:
    """Pass on what the drivers noticed, and never let the emulator pass for hardware."""
    for text in dict.fromkeys(text for radio in radios.values() for text in radio.warnings):
        warn(f"{', '.join(role for role in radios if text in radios[role].warnings)}: {text}")
    if bench.backend == "hardware" and any(EMULATOR_MODEL in r.model for r in radios.values()):
        warn("These radios are hil's emulator: the results are not measurements.")


def vet_calibration(
    setup: Setup,
    calibration: Calibration | None,
    radios: Mapping[Role, RadioInfo],
    warn: Callable[[str], None],
) -> Calibration | None:
    """Warn of every doubt, and return the calibration without what a retune has made wrong."""
    arrays = dict(calibration.arrays) if calibration else {}
    bench, stations = setup.bench, list(setup.stations.values())
    bare = [it.role for it in stations if it.elements > 1 and it.role not in arrays]
    has_errors = bench.backend == "hardware" or bench.board_seed is not None
    if has_errors and bare and stations[0].wiring != "full":
        warn(
            f"Uncalibrated: the beams of {', '.join(bare)} may point anywhere. Run `hil calibrate` "
            "and pass --calibration."
        )
    if calibration is None:
        return None
    if bench.backend == "hardware" and calibration.backend in SIMULATED:
        warn(
            f"The calibration was made on the backend {calibration.backend}, so it describes no "
            "real board. Run `hil calibrate` on this bench."
        )
    carrier_hz = bench.waveform.carrier_hz
    if not same_frequency(calibration, bench):
        warn(
            f"The calibration is for another frequency: {calibration.frequency_hz / 1e9:g} GHz, "
            f"not {carrier_hz / 1e9:g} GHz. Calibrate again."
        )
    age = (datetime.now(UTC) - calibration.created).days
    if age > MAX_AGE_DAYS:
        warn(f"The calibration is {age} days old. Calibrate again.")
    for role in sorted(arrays.keys() & radios):
        array, radio = arrays[role], radios[role]
        if setup.station(role).rows > 1 and not array.elevations_deg:
            warn(
                f"The {TITLES[role]} was calibrated as a line: its element map and the sign of "
                "its elevations are unchecked, and these count from where its partner stood. Run "
                "`hil calibrate` on this bench."
            )
        if array.serial and radio.serial and array.serial != radio.serial:
            warn(
                f"The calibration of the {TITLES[role]} is for the serial number {array.serial}, "
                f"and this board is {radio.serial}."
            )
        if array.tuning and radio.tuning and array.tuning != radio.tuning:
            warn(
                f"The {TITLES[role]} has been retuned, restarted or left tracking since its "
                "calibration, which scrambles the phase between its chips. Its chain offsets are "
                "invalid and are not applied: calibrate again before you trust any angle."
            )
            arrays[role] = replace(array, chain_phase_deg=(0.0,) * len(array.chain_phase_deg))
        elif radio.tuning:
            causes = ["a gain that was not recorded"] * (array.transceiver_gain_db is None)
            causes += ["each mute"] * (role != "ue")
            if causes:
                warn(
                    f"The {TITLES[role]} keeps its tuning, but the phase between its chips may "
                    f"also move with {' and with '.join(causes)}. {_CHECK_ANGLE}"
                )
    return replace(calibration, arrays=arrays)


def vet_gains(
    calibration: Calibration | None, gains_db: Mapping[Role, float], warn: Callable[[str], None]
) -> None:
    """Warn of each two-chip board that runs at another gain than it was calibrated at."""
    for role, gain_db in gains_db.items():
        array = calibration.arrays.get(role) if calibration else None
        then_db = array.transceiver_gain_db if array else None
        if then_db is not None and abs(gain_db - then_db) > 0.01:
            warn(
                f"The {TITLES[role]} runs at a gain of {gain_db:g} dB and was calibrated at "
                f"{then_db:g} dB, which can move the phase between its chips. {_CHECK_ANGLE}"
            )
