"""Each antenna's pattern: its response at many angles, relative to its calibrated response."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from hil.calibration.element_map import Direction
from hil.calibration.measurement import Clipped, Probe
from hil.calibration.phase_retrieval import Retrieved
from hil.config.calibration import MAX_PATTERN_ANGLES, Patterns
from hil.config.roles import TITLES
from hil.config.station import Station
from hil.errors import HilError, InputError
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.types import Complex
from hil.testbed.sounding import NotHeard

MIN_ANGLES = 3
#: Between angles further apart, straight lines miss much of a pattern.
WIDE_STEP_DEG = 20.0
#: An angle is left out if its responses have a larger relative RMS error than this, or if less than
#: this share of their amplitude is that of the array as it was measured first.
_NOISY, _UNLIKE = 0.15, 0.5
_GAIN_STEP_DB = 6.0


def checked_angles(angles_deg: Sequence[float]) -> list[float]:
    """The angles in rising order, so that the array is always turned the same way."""
    angles = sorted({round(float(angle), 1) + 0.0 for angle in angles_deg})
    if not (MIN_ANGLES <= len(angles) <= MAX_PATTERN_ANGLES and max(map(abs, angles)) <= 90):
        raise InputError(
            f"--patterns: give {MIN_ANGLES} to {MAX_PATTERN_ANGLES} angles within 90 degrees of "
            "broadside, such as -60:60:10."
        )
    return angles


def without_steering(it: Station, directions: Sequence[Direction], responses: Complex) -> Complex:
    """`responses` [direction, element] as they were retrieved, over those of ideal antennas."""
    sines = np.array([each.sines for each in directions])
    towards = Geometry.of(it).towards(sines).take(it.antenna_of_element, axis=1)
    return responses * (towards if it.transmits else towards.conj())


def measure_patterns(
    probe: Probe,
    response: Complex,
    sign: int,
    captures: int,
    angles: Sequence[float],
    place: Callable[[Direction], None],
) -> tuple[Complex, Patterns]:
    """The elements' mean response over the angles, and each antenna's departure from it.

    `response` [element] is that at one angle. `place` has the array turned. A bad angle is only
    left out, since a person may have spent an hour on the others.
    """
    it, warn, title = probe.former.station, probe.sequencer.watcher.warn, TITLES[probe.role]
    found: dict[float, Complex] = {}
    for angle in angles:
        place(Direction(angle))
        try:
            probe.acquire()
            fit = _unclipped(probe, captures, sign, angle)
        except NotHeard:
            warn(f"The {title} has no link at {angle:g} degrees, which is left out.")
            continue
        except Clipped:
            warn(f"The UE clips with the {title} at {angle:g} degrees, which is left out.")
            continue
        own = without_steering(it, [Direction(angle)], fit.response)[0]
        size = float(np.linalg.norm(own))
        if np.sqrt(exact.power(fit.scatter * own).sum(axis=1).mean()) >= _NOISY * size:
            warn(f"The {title} is too noisy at {angle:g} degrees, which is left out.")
        elif abs(np.vdot(response, own)) < _UNLIKE * size * np.linalg.norm(response):
            warn(f"The {title} does not seem to stand at {angle:g} degrees, which is left out.")
        else:
            found[angle] = own / size
    if len(found) < MIN_ANGLES:
        raise HilError(
            f"The {title} could be measured at only {len(found)} of {len(angles)} angles. Check "
            "the line of sight, the level, and that it was turned as asked."
        )
    if (step := max(b - a for a, b in itertools.pairwise(found))) > WIDE_STEP_DEG:
        warn(f"The patterns of the {title} have a gap of {step:g} degrees, where they are a guess.")
    return _split(it, list(found), np.array(list(found.values())), response)


def _unclipped(probe: Probe, captures: int, sign: int, angle_deg: float) -> Retrieved:
    """The UE's gain was chosen at one angle, and another may be louder."""
    sequencer, ue = probe.sequencer, probe.sequencer.radios["ue"]
    # Another gain can turn the phase between two chips, which would look like a pattern.
    lowest = sequencer.rx_gain_db if probe.role == "ue" and ue.tuning else ue.rx_gain_db[0]
    while True:
        try:
            return probe.responses(captures, [sign], f" at {angle_deg:g} degrees")[sign]
        except Clipped:
            if sequencer.rx_gain_db <= lowest:
                raise
            sequencer.rx_gain_db = max(sequencer.rx_gain_db - _GAIN_STEP_DB, lowest)


def _split(
    it: Station, angles: list[float], responses: Complex, mean: Complex
) -> tuple[Complex, Patterns]:
    """No two angles share a phase reference, so each is rotated to match the mean response."""
    for _ in range(3):
        responses = responses * np.exp(-1j * np.angle(responses @ mean.conj()))[:, None]
        mean = responses.mean(axis=0)
    # An antenna is a column of elements, which the beamformer phases to add up.
    factors = (responses / mean).reshape(len(angles), it.stacked, it.antennas).mean(axis=1)
    factors /= np.sqrt(exact.power(factors).mean(axis=1, keepdims=True))
    # A transmitter's gain is a^H u, so what was retrieved is the conjugate of its response.
    factors = factors.conj() if it.transmits else factors
    gain_db = np.round(20 * np.log10(np.maximum(np.abs(factors), 0.01)), 2) + 0.0
    phase_deg = np.round(np.degrees(np.angle(factors)), 1) + 0.0
    gains, phases = (tuple(map(tuple, each.tolist())) for each in (gain_db, phase_deg))
    return mean, Patterns(angles_deg=tuple(angles), gain_db=gains, phase_deg=phases)
