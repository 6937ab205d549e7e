"""Ray traces from Sionna RT: the arrays of its `Paths`, from a .npz or from the object itself.

With k the unit vector of a path's angles, Sionna's channel between antennas at p_tx and p_rx
wavelengths from their arrays' centres is the sum over the paths of

    a exp(-j 2 pi offset tau) exp(+j 2 pi p_rx . k_rx) exp(+j 2 pi p_tx . k_tx).
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.config.bench import Channel
from hil.config.roles import Role
from hil.errors import InputError
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.types import Complex, Real
from hil.recording.array_files import read_named
from hil.recording.paths import LinkPaths
from hil.sim.paths import MAX_DELAY_S, BadPaths, Paths, direction, link_paths
from hil.sim.trace import Link, Trace, refuse_carrier

MAX_FILE_BYTES = 2**28
MAX_NUMBERS = 2**25
MAX_LINKS = 2**18
_ANGLES = ("theta_t", "phi_t", "theta_r", "phi_r")
_FIELDS = ("a", "tau", *_ANGLES)
_SAVE = "Save a and tau of paths.cir(out_type='numpy'), and theta_t, phi_t, theta_r and phi_r."
_DEGREES = 180 / math.pi
#: An array's layout must explain its antennas' gains to within this share of their power.
_LAYOUT_ERROR = 0.01
_LAYOUT_LINKS = 64

Fields = dict[str, NDArray[Any]]


class SionnaTrace(Trace):
    def __init__(self, name: Path | str, arrays: Mapping[str, Any]) -> None:
        try:
            fields = _checked(arrays)
            # [rx, tx, path, time step]
            gains = _between_centres(fields)
        except BadPaths as error:
            raise InputError(f"{name}: {error}") from None
        #: [rx, tx, path]
        self._fields = {key: fields[key][:, 0, :, 0].copy() for key in ("tau", *_ANGLES)}
        self._exists = np.asarray(gains.any(axis=-1))
        receivers, self._transmitters = gains.shape[:2]
        pairs = np.ndindex(self._transmitters, receivers)
        links = {(tx, rx): gains[rx, tx, self._exists[rx, tx]].T for tx, rx in pairs}
        super().__init__(name, links)

    def paths(
        self, link: Link, channel: Channel, sample_rate: float, tx: Geometry, rx: Geometry
    ) -> LinkPaths:
        refuse_carrier(channel)
        at = link[::-1]
        tau, *angles = (each[at][self._exists[at]] for each in self._fields.values())
        zod, aod, zoa, aoa = np.array(angles, np.float64) * _DEGREES
        # In single precision, pi is a little over 180 degrees.
        elevations = np.clip([90 - zod, 90 - zoa], -90, 90)
        try:
            paths = Paths(self.links[link][channel.time_step], tau, aod, aoa, *elevations)
        except BadPaths as error:
            raise InputError(f"{self.name}, link {link[0]}:{link[1]}: {error}") from None
        return link_paths(paths, sample_rate, tx, rx)

    def named(self, channel: Channel) -> dict[Role, tuple[int, int | None]]:
        """By default the base station is transmitter 0, and of two the jammer is the other."""
        asked, two = super().named(channel), self._transmitters == 2
        jammer, rx = asked.get("jammer", (1, None))
        bs = asked.get("bs", (int(two and jammer == 0), rx))
        return {"bs": bs, **({"jammer": (int(bs[0] == 0), None)} if two else {}), **asked}


def read_sionna(path: Path) -> SionnaTrace | None:
    """None if the .npz has none of Sionna's arrays."""
    arrays = read_named(path, "Channel file", (*_FIELDS, "frequency"), MAX_FILE_BYTES, MAX_NUMBERS)
    return SionnaTrace(path, arrays) if arrays.keys() & _FIELDS else None


def is_sionna(source: object) -> bool:
    """Whether it is Sionna's `Paths`, or a dict of its arrays."""
    return "tau" in source if isinstance(source, Mapping) else hasattr(source, "tau")


def live_trace(source: Any) -> SionnaTrace:
    """A copy of the arrays, which needs no Sionna on a worker."""
    if isinstance(source, Mapping):
        return SionnaTrace("Sionna's paths", source)
    arrays = {key: getattr(source, key) for key in (*_FIELDS, "frequency") if hasattr(source, key)}
    if hasattr(source, "cir"):  # The attribute `a` lacks the carrier's phase.
        arrays["a"], arrays["tau"] = source.cir(normalize_delays=False, out_type="numpy")
    return SionnaTrace("Sionna's paths", arrays)


def _checked(arrays: Mapping[str, Any]) -> Fields:
    """Each as [rx, rx antenna, tx, tx antenna, path], and `a` by time step too. Padding is 0."""
    if missing := [key for key in _FIELDS if key not in arrays]:
        raise BadPaths(f"it lacks {', '.join(missing)} of Sionna RT's arrays. {_SAVE}")
    a, *others = (_numbers(key, arrays[key]) for key in _FIELDS)
    shape = a.shape
    if a.dtype.kind != "c" and a.ndim > 5 and len(a) == 2 and a.shape[1] == len(others[0]):
        a = exact.join(*a)
    if a.ndim not in (5, 6):
        raise BadPaths(
            f"a has the shape {shape}, not [rx, rx antenna, tx, tx antenna, path, time]. {_SAVE}"
        )
    if a.shape[0] * a.shape[2] > MAX_LINKS:
        raise BadPaths(f"a has more than the limit of {MAX_LINKS:,} links. Keep fewer receivers.")
    fields = {}
    for key, values in zip(_FIELDS[1:], others, strict=True):
        if values.shape not in (a.shape[:5], a.shape[:5:2]):
            raise BadPaths(f"{key} has the shape {values.shape}, which does not fit a: {shape}.")
        # A synthetic array has one delay and direction for all its antennas.
        fields[key] = values if values.ndim == 5 else values[:, None, :, None]
    if not a.size or (fields["tau"] < 0).all():
        raise BadPaths("tau holds no paths at all. Trace again, with more depth or other places.")
    exists = ~(fields["tau"] < 0)
    # With a margin for single precision.
    highest = {"tau": MAX_DELAY_S, "theta": math.pi + 1e-3, "phi": 2 * math.pi + 1e-3}
    for key, values in fields.items():
        fields[key] = np.where(exists, values, 0)
        # Written so that NaN fails the comparison.
        if (bad := fields[key][~(np.abs(fields[key]) <= highest[key.partition("_")[0]])]).size:
            unit = "seconds" if key == "tau" else "radians"
            raise BadPaths(f"{key} holds {bad[0]:g}. Give {unit}, as Sionna does.")
    a = a if a.ndim == 6 else _at_baseband(a, fields["tau"], arrays.get("frequency"))
    fields["a"] = np.where(exists[..., None], a, 0)
    if not np.isfinite(fields["a"]).all():
        raise BadPaths(f"a holds NaN or infinity. {_SAVE}")
    return fields


def _numbers(key: str, given: Any) -> NDArray[Any]:
    """From NumPy's array, a tensor of another library, or a pair of real and imaginary parts."""
    parts = given if isinstance(given, tuple) else (given,)
    try:
        arrays = [np.asarray(it.numpy() if hasattr(it, "numpy") else it) for it in parts]
        values = np.stack(arrays) if isinstance(given, tuple) else arrays[0]
    except ValueError:  # Parts of unequal shapes.
        values = np.asarray(None)
    if values.dtype.kind not in ("iufc" if key == "a" else "iuf"):
        raise BadPaths(f"{key} is no array of {'' if key == 'a' else 'real '}numbers. {_SAVE}")
    return np.atleast_1d(values)


def _at_baseband(a: Complex, tau: Real, frequency: Any) -> Complex:
    """What `cir` makes of the attribute `a`, which has no time axis and no carrier phase."""
    carrier = np.zeros(1) if frequency is None else _numbers("frequency", frequency).astype(float)
    if carrier.size != 1 or not 1e6 < carrier.item() < 1e15:
        raise BadPaths(
            "a has no time axis, like paths.a, which lacks the carrier's phase. Add frequency, "
            f"the scene's carrier in Hz. Or: {_SAVE}"
        )
    return exact.multiply(a, exact.cis(-carrier.item() * tau.astype(float)))[..., None]


def _between_centres(fields: Fields) -> Complex:
    """The gains [rx, tx, path, time step] of the first antennas, moved to the arrays' centres."""
    a, turns = fields["a"], np.zeros(())
    for end, by_antenna in (("t", a[:, 0, ..., 0]), ("r", a[:, :, :, 0, :, 0].swapaxes(1, 2))):
        if by_antenna.shape[2] > 1:
            zenith, azimuth = (
                fields[f"{angle}_{end}"][:, 0, :, 0].astype(float) * _DEGREES
                for angle in ("theta", "phi")
            )
            k_y, k_z = direction(zenith, azimuth).real, exact.sin_deg(90 - zenith)
            rows, columns = _layout(by_antenna, k_y, k_z, "tx" if end == "t" else "rx")
            turns = turns + ((columns - 1) * k_y - (rows - 1) * k_z) / 4
    return exact.multiply(a[:, 0, :, 0].astype(np.complex128), exact.cis(turns)[..., None])


def _layout(a: Complex, k_y: Real, k_z: Real, end: str) -> tuple[int, int]:
    """The rows and columns of the array that has the gains `a` [rx, tx, antenna, path].

    The arrays do not hold its shape, so each is tried. Sionna counts down the columns, from the top
    at -y, and then again for a second polarisation. Sums over the paths are compared, because
    antennas that were traced one by one have their paths in different orders.
    """
    some = tuple(np.argwhere(a[:, :, 0].any(axis=-1))[:_LAYOUT_LINKS].T)
    a, k_y, k_z = a[some], k_y[some], k_z[some]
    for count in (a.shape[1], a.shape[1] / 2):
        errors = {}
        for rows in (n for n in range(1, int(count) + 1) if count % n == 0):
            column, row = np.divmod(np.arange(int(count))[:, None], rows)
            expected = a[:, :1] * np.exp(1j * np.pi * (column * k_y[:, None] - row * k_z[:, None]))
            missed = exact.power((a[:, : int(count)] - expected).sum(axis=-1)).mean(axis=-1)
            shares = missed / exact.power(a[:, 0]).sum(axis=-1)
            errors[rows, int(count) // rows] = np.quantile(shares, 0.9) if len(a) else 0.0
        if errors and min(errors.values()) < _LAYOUT_ERROR:
            return min(errors, key=errors.__getitem__)
    raise BadPaths(
        f"a has {a.shape[1]} {end} antennas, which are no PlanarArray at half a wavelength that "
        "faces +x, so their centre is unknown. Trace with single antennas: hil adds the arrays."
    )
