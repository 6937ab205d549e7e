"""An array's beam pattern before and after its calibration."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.config.calibration import ArrayCalibration, Calibration
from hil.config.roles import TITLES, Role
from hil.config.station import Station
from hil.disk import write_new
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.beamformer import Beamformer
from hil.phy.elements import Elements
from hil.phy.setup import Setup
from hil.phy.types import Real
from hil.report.plots.canvas import USUAL, Canvas, backend_note
from hil.report.plots.files import render
from hil.report.plots.quantities import Asked, chosen
from hil.report.plots.style import label

STEERED_DEG = 20.0
_FLOOR_DB = -35.0
_ANGLE = "Angle from broadside (deg)"
_CUTS = {1: "Azimuth (deg), at elevation 0", 1j: "Elevation (deg), at azimuth 0"}
_LABELS = {"gain_db": "Gain (dB)", "phase_deg": "Phase (deg)"}
_OF_PATTERNS = tuple(f"pattern_{name}" for name in _LABELS)
#: Each array in a panel has a pair of markers for these parts.
_PARTS, _MARKS = ("element", "chain"), ("ox", "s+", "^*")


def beam_pattern_db(
    it: Station,
    actual: ArrayCalibration | None,
    known: ArrayCalibration | None,
    angles_deg: Real,
    axis: complex = 1,
) -> Real:
    """The gain of an array with the errors `actual`, steered with the calibration `known`.

    The beam and the cut lie along one of the geometry's `steps`.
    """
    former, elements = Beamformer(it, known), Elements(it, actual)
    wanted = Geometry.of(it).towards(axis * exact.sin_deg([[STEERED_DEG]]))
    beams = former.steer(wanted)
    transfer = elements.transfer(beams.codes)[0]
    if beams.precoder is not None:
        total = beams.precoder[0, :, 0] @ transfer
    elif it.wiring == "digital":
        total = (wanted[0, 0].conj() / former.elements.gains) @ transfer
    else:
        total = transfer.sum(axis=0)
    paths = Geometry.of(it).towards(axis * exact.sin_deg(angles_deg))
    gain = exact.power((paths.conj() if it.transmits else paths) @ total) / exact.power(total).sum()
    return 10 * np.log10(gain + 1e-9)


def plot_patterns(setup: Setup, calibration: Calibration, path: Path) -> None:
    """The patterns that follow from the measured element responses."""
    angles = np.linspace(-90, 90, 721)
    cuts = [
        (it, axis)
        for it in map(setup.station, calibration.arrays)
        for axis in Geometry.of(it).steps
    ]
    measured = [(role, name) for role in _with_patterns(calibration) for name in _OF_PATTERNS]
    note = f"Steered to {STEERED_DEG:g} deg, computed from the measured elements; "
    note += backend_note([calibration.backend])
    columns = 2 if all(it.rows > 1 for it, _ in cuts) else 1
    with USUAL.panels(len(cuts) + len(measured), note, 2.1, columns=columns) as (figure, panels):
        for axes, (role, name) in zip(panels[len(cuts) :], measured, strict=True):
            _draw(axes, calibration, [role], name)
        for axes, (it, axis) in zip(panels, cuts, strict=False):
            array = calibration.arrays[it.role]
            curves = (
                ("before", array, None, {"color": "#D55E00", "linestyle": "--"}),
                ("after", array, array, {"color": "#0072B2", "linewidth": 2}),
                ("ideal", None, None, {"color": "black", "linestyle": ":", "linewidth": 1}),
            )
            for name, actual, known, look in curves:
                axes.plot(
                    angles, beam_pattern_db(it, actual, known, angles, axis), label=name, **look
                )
            kit, xlabel = (f"{it.kit}, {it.size}", _CUTS[axis]) if it.rows > 1 else (it.kit, _ANGLE)
            axes.set(title=label(f"{TITLES[it.role]} ({kit})"), xlabel=xlabel, ylabel="Gain (dB)")
            axes.set(xlim=(-90, 90), ylim=(_FLOOR_DB, 2), xticks=range(-90, 91, 30))
    write_new(path, render(figure, "png", dpi=150))


def element_responses(calibration: Calibration, asked: Asked, canvas: Canvas) -> Figure:
    """What was measured: of the elements behind a beamformer, of the chains, and any patterns."""
    roles, turned = list(calibration.arrays), _with_patterns(calibration)
    offered = [*_LABELS, *(_OF_PATTERNS if turned else ())]
    names = chosen(asked, offered) or offered[: 1 if canvas.single else None]
    shown = [
        (each, name)
        for kind, owners in ((_LABELS, roles), (_OF_PATTERNS, turned))
        for each in ([owners] if canvas.single else [[role] for role in owners])
        for name in names
        if name in kind
    ]
    note = backend_note([calibration.backend])
    with canvas.panels(len(shown), note, 1.8, columns=2) as (figure, panels):
        for axes, (each, name) in zip(panels, shown, strict=True):
            _draw(axes, calibration, each, name)
    return figure


def _with_patterns(calibration: Calibration) -> list[Role]:
    return [role for role, array in calibration.arrays.items() if array.patterns]


def _draw(axes: Axes, calibration: Calibration, roles: list[Role], name: str) -> None:
    """One quantity of these arrays. A pattern has a line for each antenna."""
    key, several = name.removeprefix("pattern_"), len(roles) > 1
    for index, role in enumerate(roles):
        array, owner = calibration.arrays[role], f"{TITLES[role]}: " * several
        if array.patterns and name in _OF_PATTERNS:
            look = f"{_MARKS[index][0]}-C{index}" if several else ".-"
            values = getattr(array.patterns, key)
            first, *_ = axes.plot(array.patterns.angles_deg, values, look, lw=0.7, markersize=2)
            first.set_label(TITLES[role] if several else "_")
            title, xlabel = f"{TITLES[role]}: each antenna's measured pattern", _ANGLE
        else:
            for part, mark, colour in zip(_PARTS, _MARKS[index], (0, 1), strict=True):
                if values := getattr(array, f"{part}_{key}"):
                    axes.plot(values, f"{mark}C{2 * index + colour}", label=owner + part)
            axes.locator_params(axis="x", integer=True)
            title, xlabel = f"{TITLES[role]} ({array.kit})", "Element or chain"
    axes.set(xlabel=xlabel, ylabel=_LABELS[key])
    if not several:
        axes.set_title(label(title))
