"""hil calibrate"""

import sys
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import flags
from hil.cli import options as opt
from hil.cli.messages import given, no_effect, show
from hil.cli.settings import Settings, with_settings
from hil.errors import InputError

_FLAGS = flags.named(
    "--backend --timing --board-seed --snr --seed --coupling --element-ripple --calibration",
    calibration="With --role, keep the other arrays from here.",
)
_UNUSED = {
    "on a calibration, which sends its own signals in line of sight": "experiment.* channel.* "
    "impairments.* *.lobes !snr_db !no_jammer !inject_jammer !leakage_db !coupling_db "
    "!element_ripple"
}


@with_settings(_FLAGS, "waveform.carrier_hz=10.4GHz")
def calibrate(
    *,
    bench: opt.BenchName = "paper",
    settings: Settings,
    angle: Annotated[
        str,
        Option(
            metavar="DEG[,DEG]",
            help="Where the other node stands, from broadside. An array on one RF chain is also "
            "turned to a second angle, by default 20 degrees further. So is a planar array, by "
            "up to 20.",
        ),
    ] = "0",
    elevation: Annotated[
        str,
        Option(
            metavar="DEG[,DEG]",
            help="The other node's elevation at a planar array, positive upwards. That array is "
            "also tilted to a second elevation, by default up to 20 degrees further.",
        ),
    ] = "0",
    no_map_check: Annotated[
        bool,
        Option(
            "--no-map-check",
            help="Do not turn and tilt a planar array to find misplaced elements.",
        ),
    ] = False,
    patterns: Annotated[
        str | None,
        Option(
            metavar="DEGREES",
            help="Also measure each antenna's pattern at these angles, such as -60:60:10, for "
            "`robust`, `keyed` and `coherent`. Not for planar arrays. On hardware you are asked "
            "for each turn.",
        ),
    ] = None,
    role: Annotated[
        str | None, Option(metavar="ROLES", help="Of bs,jammer,ue. Default: every array.")
    ] = None,
    gain_law: Annotated[bool, Option("--gain-law", help="Measure the gain codes too.")] = False,
    steering_sign: Annotated[
        int | None, Option(metavar="1|-1", help="If it is known, no second angle is needed.")
    ] = None,
    pickles: Annotated[
        Path | None,
        Option("--import", metavar="FOLDER", help="Convert ADI's Phaser pickles; measure nothing."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The plot goes beside it. Default: a new name under calib/."),
    ] = None,
    json: opt.Json = False,
) -> None:
    """Measure each element's gain and phase over the air, and plot the beams before and after.

    \b
    Example:
      hil calibrate --bench phaser --board-seed 1 --out calib/phaser.json
      hil sweep --bench phaser --board-seed 1 --calibration calib/phaser.json
    """
    began = time.monotonic()
    from hil.calibration import procedure
    from hil.calibration.adi_pickles import import_phaser_pickles
    from hil.calibration.element_map import Direction
    from hil.calibration.merging import earlier_calibration, with_earlier
    from hil.config.calibration import write_calibration
    from hil.config.roles import TITLES, Role
    from hil.config.text import parse_values
    from hil.disk import check_new
    from hil.report.plots.calibration import plot_patterns
    from hil.report.text.calibration import calibration_json, calibration_text
    from hil.report.text.status import Status
    from hil.report.text.sweep_progress import terminal_watcher

    def turn(which: Role, degrees: float, elevation_deg: float | None = None) -> None:
        where = f"{degrees:g} degrees"
        if elevation_deg is not None:
            where = (
                f"{Direction(degrees, elevation_deg)} degrees (positive is towards its "
                f"{'first' if which == 'ue' else 'last'} column, and up)"
            )
        print(
            f"Transmitters are off. Turn the {TITLES[which]} until its partner is at {where}, "
            "then press Enter.",
            file=sys.stderr,
        )
        if not sys.stdin.readline():
            raise KeyboardInterrupt

    if steering_sign not in (None, 1, -1):
        raise InputError(f"--steering-sign: {steering_sign} is no sign. Use 1 or -1.")
    if "calibration" in settings.values and not role:
        raise InputError("--calibration keeps the arrays that --role leaves out. Give --role too.")
    settings.refuse_lists("A calibration is one measurement.")
    setup = settings.load_live("phaser" if pickles and bench == "paper" else bench)
    path = out or Path("calib", f"{datetime.now():%Y%m%d-%H%M%S}-{setup.bench.backend}.json")
    picture = path.with_suffix(".png.png" if path.suffix == ".png" else ".png")
    for each in (path, picture):
        check_new(each)
    status = Status()
    roles = [opt.role_named(name) for name in role.split(",")] if role else None
    if pickles:
        why = "with --import, which measures nothing"
        moves = {"angle": angle != "0", "elevation": elevation != "0", "patterns": patterns}
        no_effect(given(gain_law=gain_law, **moves, no_map_check=no_map_check), why)
        settings.warn_unused(setup, {why: "* !ue.* !waveform.carrier_hz !calibration"})
        if roles and roles != ["ue"]:
            raise InputError("--role: ADI's pickles are of a receiving Phaser. Use --role ue.")
        result = import_phaser_pickles(pickles, setup, status.warn, steering_sign)
        result = with_earlier(result, earlier_calibration(setup) if roles else None)
    else:
        settings.warn_unused(setup, _UNUSED)
        plan = procedure.Procedure(
            angles_deg=parse_values(angle, "--angle"),
            elevations_deg=parse_values(elevation, "--elevation"),
            no_map_check=no_map_check,
            roles=roles,
            gain_law=gain_law,
            steering_sign=steering_sign,
            turn=turn if sys.stdin.isatty() else None,
            patterns_deg=None if patterns is None else parse_values(patterns, "--patterns"),
        )
        result = procedure.calibrate(setup, plan, terminal_watcher(status), began)
    write_calibration(path, result)
    plot_patterns(setup, result, picture)
    show(calibration_text(result, path, picture), calibration_json(result, path, picture), json)
