"""hil doctor"""

import dataclasses
import json as jsonlib
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options as opt
from hil.radio.linux import require_linux

if TYPE_CHECKING:
    from hil.doctor.passive import Finding


def doctor(
    bench: opt.BenchName = "paper",
    backend: opt.Backend = None,
    timing: opt.Timing = None,
    calibration: opt.CalibrationFile = None,
    board_seed: opt.BoardSeed = None,
    transmit: Annotated[
        bool,
        typer.Option(
            "--transmit", help="Also check link level, offset, muting, elements and clipping."
        ),
    ] = False,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where recordings will go.")] = Path(
        "recordings"
    ),
    json: opt.Json = False,
) -> None:
    """Check a bench, and say how to mend each failure. Exits with 1 if any check fails.

    \b
    Example:
      hil doctor --bench phaser --backend emulated --transmit
    """
    began = time.monotonic()
    require_linux("`hil doctor`")
    from hil.config.load import load_bench
    from hil.doctor.on_air import examine_on_air
    from hil.doctor.passive import examine
    from hil.testbed.live_bench import LiveBench

    loaded = load_bench(
        bench, backend=backend, timing=timing, calibration=calibration, board_seed=board_seed
    )
    opt.warn_idle(loaded, opt.named(board_seed=board_seed))

    def fails(finding: "Finding") -> bool:
        line = {"backend": loaded.backend, **dataclasses.asdict(finding)}
        text = f"{finding.status:8} {finding.check}: {finding.detail}"
        print(jsonlib.dumps(line) if json else text, flush=True)
        return finding.status == "failed"

    if not json:
        print(f"Backend {loaded.backend}, bench {loaded.name}, {loaded.timing} timing")
    with LiveBench(began) as live:
        failures = sum(map(fails, examine(live, loaded, out)))
        if transmit and failures:
            typer.echo("Nothing was transmitted: mend the failures above first.", err=True)
        elif transmit:
            failures = sum(map(fails, examine_on_air(live, loaded)))
    raise typer.Exit(1 if failures else 0)
