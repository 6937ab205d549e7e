"""An array's beam pattern before and after its calibration."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.config.calibration import ArrayCalibration, Calibration, Patterns
from hil.config.roles import TITLES, Role
from hil.config.station import Station
from hil.disk import write_new
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.beamformer import Beamformer
from hil.phy.elements import Elements
from hil.phy.setup import Setup
from hil.phy.types import Real
from hil.report.plots import style
from hil.report.plots.files import render

STEERED_DEG = 20.0
_FLOOR_DB = -35.0


def beam_pattern_db(
    it: Station, actual: ArrayCalibration | None, known: ArrayCalibration | None, angles_deg: Real
) -> Real:
    """The gain of an array with the errors `actual`, steered with the calibration `known`."""
    former, elements = Beamformer(it, known), Elements(it, actual)
    wanted = Geometry.of(it).towards(exact.sin_deg([[STEERED_DEG]]))
    beams = former.steer(wanted)
    transfer = elements.transfer(beams.codes)[0]
    if beams.precoder is not None:
        total = beams.precoder[0, :, 0] @ transfer
    elif it.wiring == "digital":
        total = (wanted[0, 0].conj() / former.elements.gains) @ transfer
    else:
        total = transfer.sum(axis=0)
    paths = Geometry.of(it).towards(exact.sin_deg(angles_deg))
    gain = exact.power((paths.conj() if it.transmits else paths) @ total) / exact.power(total).sum()
    return 10 * np.log10(gain + 1e-9)


@style.styled()
def plot_patterns(setup: Setup, calibration: Calibration, path: Path) -> None:
    """The patterns that follow from the measured element responses."""
    angles = np.linspace(-90, 90, 721)
    roles = list(calibration.arrays)
    count = len(roles) + 2 * len(_patterns(calibration))
    figure = style.Drawing(figsize=(style.PAGE, 0.9 + 1.8 * count))
    panels = figure.subplots(count, squeeze=False, sharex=True)[:, 0]
    _draw_patterns(calibration, panels[len(roles) :])
    for axes, role in zip(panels, roles, strict=False):
        it, array = setup.station(role), calibration.arrays[role]
        curves = (
            ("before", array, None, {"color": "#D55E00"}),
            ("after", array, array, {"color": "#0072B2", "linewidth": 2}),
            ("ideal", None, None, {"color": "black", "linestyle": ":", "linewidth": 1}),
        )
        for label, actual, known, look in curves:
            axes.plot(angles, beam_pattern_db(it, actual, known, angles), label=label, **look)
        axes.set(title=style.label(f"{TITLES[role]} ({it.kit})"), ylabel="Gain (dB)")
        axes.set(xlim=(-90, 90), ylim=(_FLOOR_DB, 2), xticks=range(-90, 91, 30))
    panels[-1].set_xlabel("Angle from broadside (deg)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(
        f"Steered to {STEERED_DEG:g} deg, computed from the measured elements "
        f"(backend {calibration.backend})"
    )
    write_new(path, render(figure, "png", dpi=150))


@style.styled()
def element_responses(calibration: Calibration) -> Figure:
    """What was measured: of the elements behind a beamformer, and of the chains."""
    count = len(calibration.arrays) + len(_patterns(calibration))
    figure = style.canvas([calibration.backend], 0.7 + 1.5 * count)
    panels = figure.subplots(count, 2, squeeze=False)
    rows, below = np.split(panels, [len(calibration.arrays)])
    _draw_patterns(calibration, below.ravel())
    for axes in below.ravel():
        axes.set_xlabel("Angle from broadside (deg)")
    for (gains, phases), (role, array) in zip(rows, calibration.arrays.items(), strict=True):
        for axes, key, name in (
            (gains, "gain_db", "Gain (dB)"),
            (phases, "phase_deg", "Phase (deg)"),
        ):
            for part, look in (("element", "oC0"), ("chain", "xC1")):
                axes.plot(getattr(array, f"{part}_{key}"), look, label=part)
            axes.set(title=style.label(f"{TITLES[role]} ({array.kit})"), ylabel=name)
            axes.locator_params(axis="x", integer=True)
    for axes in rows[-1]:
        axes.set_xlabel("Element or chain")
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _patterns(calibration: Calibration) -> dict[Role, Patterns]:
    return {role: array.patterns for role, array in calibration.arrays.items() if array.patterns}


def _draw_patterns(calibration: Calibration, panels: Iterable[Axes]) -> None:
    """Two panels for each array with patterns, and a line for each antenna."""
    free = iter(panels)
    for role, it in _patterns(calibration).items():
        for values, name in ((it.gain_db, "Gain (dB)"), (it.phase_deg, "Phase (deg)")):
            axes = next(free)
            axes.plot(it.angles_deg, values, ".-", linewidth=0.7, markersize=2)
            axes.set(title=f"{TITLES[role]}: each antenna's measured pattern", ylabel=name)
