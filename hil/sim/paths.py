"""Propagation paths as users and ray tracers give them, and as an array sees them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.errors import InputError
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.types import Complex, Directions, Real
from hil.recording.paths import MAX_PATHS, LinkPaths

#: Paths this far below the strongest change no sample.
FLOOR_DB = -100.0
#: 300 km. A larger number is a delay in another unit.
MAX_DELAY_S = 1e-3
_AZIMUTH = (-720.0, 720.0, "Give degrees from broadside")
_ELEVATION = (-90.0, 90.0, "Give degrees above the horizon, which is 90 minus the zenith angle")
#: The lowest and the highest value of each real field, and the mend for any other.
_RANGES = {
    "delay_s": (0.0, MAX_DELAY_S, "Give seconds, such as 20e-9 for 20 ns, and leave padding out"),
    "departure_deg": _AZIMUTH,
    "arrival_deg": _AZIMUTH,
    "departure_elevation_deg": _ELEVATION,
    "arrival_elevation_deg": _ELEVATION,
}


class BadPaths(InputError):
    """Its message begins with the name of the field."""


class Paths:
    """The paths from one transmitter to the UE. Each field is [path], or one number for all.

    `gain` is the complex amplitude at the carrier, between the centres of the two arrays. Delays
    count from any common moment. An azimuth runs from broadside (+x) along the array's rows (+y),
    and an elevation up from the horizon. At each end, they point from the array along the path.

    The simulator scales the strongest path to unit power, to which the SNR refers. With
    `normalise=False` it takes the gains as they are, so that they can fade.
    """

    gain: Complex
    delay_s: Real
    departure_deg: Real
    arrival_deg: Real
    departure_elevation_deg: Real
    arrival_elevation_deg: Real

    def __init__(
        self,
        gain: ArrayLike,
        delay_s: ArrayLike,
        departure_deg: ArrayLike,
        arrival_deg: ArrayLike,
        departure_elevation_deg: ArrayLike | None = None,
        arrival_elevation_deg: ArrayLike | None = None,
        *,
        normalise: bool = True,
    ) -> None:
        elevations = (departure_elevation_deg, arrival_elevation_deg)
        given = [gain, delay_s, departure_deg, arrival_deg]
        given += (0.0 if each is None else each for each in elevations)
        fields = {key: _field(key, it) for key, it in zip(("gain", *_RANGES), given, strict=True)}
        lengths = {name: len(values) for name, values in fields.items() if values.ndim}
        first, count = next(iter(lengths.items()), ("gain", 1))
        for name, values in fields.items():
            if lengths.get(name, count) != count:
                raise BadPaths(
                    f"{name} has the length {lengths[name]}, and {first} has {count}. Give one "
                    "value for each path."
                )
            setattr(self, name, np.full(count, values))
        self.normalise = normalise
        peak = np.abs(self.gain).max()
        if not peak:
            raise BadPaths("gain is 0 on every path. Give amplitudes, not decibels.")
        if not (normalise or 1e-6 < peak < 1e6):
            raise BadPaths(
                f"gain is at most {peak:.3g}, and the SNR refers to a gain of 1. Scale it, or "
                "leave normalise=False out."
            )

    def __repr__(self) -> str:
        return f"Paths({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


def _field(name: str, given: Any) -> NDArray[Any]:
    real = name != "gain"
    try:
        values = np.asarray(given)
    except ValueError:  # Lists of unequal lengths.
        values = np.asarray(None)
    if values.dtype.kind not in ("iuf" if real else "iufc"):
        raise BadPaths(f"{name} is {given!r:.60}. Give {'real ' if real else ''}numbers.")
    if values.ndim > 1:
        raise BadPaths(f"{name} has the shape {values.shape}. Give one value for each path.")
    if not values.size:
        raise BadPaths(f"{name} is empty, so there are no paths. Give at least one.")
    if values.size > MAX_PATHS:
        raise BadPaths(
            f"{name} has {values.size:,} paths, and the limit is {MAX_PATHS:,}. Keep the strongest."
        )
    if np.ma.is_masked(given) or not np.isfinite(values).all():
        raise BadPaths(f"{name} holds NaN, infinity or a masked value. Leave that path out.")
    if not real:
        return values.astype(np.complex128)
    low, high, mend = _RANGES[name]
    if (outside := values[(values < low) | (values > high)]).size:
        raise BadPaths(f"{name} holds {outside[0]:g}, outside {low:g} to {high:g}. {mend}.")
    return values.astype(np.float64)


def link_paths(paths: Paths, sample_rate: float, tx: Geometry, rx: Geometry) -> LinkPaths:
    """The link that these paths make between two arrays."""
    parts = paths.gain.view(np.float64)
    # First to the order of 1, where a square cannot underflow.
    gain = (parts / np.abs(parts).max()).view(np.complex128)
    size = exact.magnitude(gain)
    kept = size > size.max() * exact.amplitude(FLOOR_DB)
    gain = gain * (1 / size.max()) if paths.normalise else paths.gain
    link = LinkPaths(
        gain=gain[kept],
        delay=(paths.delay_s[kept] - paths.delay_s[kept].min()) * sample_rate,
        departure=direction(90 - paths.departure_elevation_deg, paths.departure_deg)[kept],
        arrival=direction(90 - paths.arrival_elevation_deg, paths.arrival_deg)[kept],
    )
    return from_centres(link, tx, rx)


def from_centres(paths: LinkPaths, tx: Geometry, rx: Geometry) -> LinkPaths:
    """Move phases from the arrays' centres to their first antennas, where steering vectors have 0.

    A path is gain b a^H, so the two ends have opposite signs.
    """
    turns = (_corner_to_corner(rx, paths.arrival) - _corner_to_corner(tx, paths.departure)) / 2
    return seen_by(replace(paths, gain=exact.multiply(paths.gain, exact.cis(turns))), tx, rx)


def _corner_to_corner(array: Geometry, sines: Directions) -> Real:
    """The paths' difference in length between the first and the last antenna, in wavelengths."""
    width, height = array.spacing * (array.columns - 1), array.row_spacing * (array.rows - 1)
    return width * sines.real + height * sines.imag


def seen_by(paths: LinkPaths, tx: Geometry, rx: Geometry) -> LinkPaths:
    """A line sees only the sine along its row."""
    return replace(
        paths,
        departure=paths.departure if tx.planar else paths.departure.real,
        arrival=paths.arrival if rx.planar else paths.arrival.real,
    )


def direction(zenith_deg: Real, azimuth_deg: Real) -> Complex:
    """The sines s_y + j s_z at an array that faces +x. Front and back give the same value."""
    zenith = exact.cis(zenith_deg / 360)
    return exact.join(zenith.imag * exact.sin_deg(azimuth_deg), zenith.real)
