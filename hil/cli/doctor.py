"""hil doctor"""

import dataclasses
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import flags
from hil.cli import options as opt
from hil.cli.messages import show
from hil.cli.settings import Settings, with_settings
from hil.errors import HilError, InputError
from hil.radio.linux import require_linux

if TYPE_CHECKING:
    from hil.doctor.passive import Finding


@with_settings(flags.named("--backend --timing --calibration --board-seed"), "sjr_db=-20")
def doctor(
    *,
    bench: opt.BenchName = "paper",
    settings: Settings,
    transmit: Annotated[
        bool,
        typer.Option(
            "--transmit",
            help="Also check link level, offset, muting, elements and clipping. "
            "If nothing is heard, test each DMA.",
        ),
    ] = False,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where recordings will go.")] = Path(
        "recordings"
    ),
    dump: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save each board's attributes and hil's writes, for a bug report. It holds no "
            "keys, serial numbers or addresses.",
        ),
    ] = None,
    json: opt.Json = False,
) -> None:
    """Check a bench, and say how to mend each failure. Exits with 1 if any check fails.

    \b
    Example:
      hil doctor --bench phaser --backend emulated --transmit
    """
    began = time.monotonic()
    require_linux("`hil doctor`")
    from hil.disk import check_new, write_new
    from hil.doctor.dump import dump_text
    from hil.doctor.on_air import examine_on_air
    from hil.doctor.passive import examine
    from hil.testbed.live_bench import LiveBench

    settings.refuse_lists("`hil doctor` checks one bench.")
    setup = settings.load_live(bench)
    settings.warn_unused(setup)
    loaded = setup.asked
    if dump and loaded.backend == "sim":
        raise InputError(
            "--dump: simulated radios have no attributes. Give a bench file with your radios' "
            "addresses, or add --backend emulated."
        )
    if dump:
        check_new(dump)
    findings: list[Finding] = []

    def fails(finding: "Finding") -> bool:
        findings.append(finding)
        fields = {"backend": loaded.backend, **dataclasses.asdict(finding)}
        show(f"{finding.status:8} {finding.check}: {finding.detail}", fields, json)
        return finding.status == "failed"

    if not json:
        print(f"Backend {loaded.backend}, bench {loaded.name}, {loaded.timing} timing")
    with LiveBench(began) as live:
        failures = sum(map(fails, examine(live, setup, out, log=dump is not None)))
        ended = None
        if transmit and failures:
            typer.echo("Nothing was transmitted: mend the failures above first.", err=True)
        elif transmit:
            try:
                failures = sum(map(fails, examine_on_air(live, setup)))
            except HilError as error:  # The dump is wanted most when something has gone wrong.
                ended = error
        if dump:
            write_new(dump, dump_text(setup, findings, getattr(live, "coordinator", None)))
            typer.echo(f"Wrote {dump}.", err=True)
        if ended:
            raise ended
    raise typer.Exit(1 if failures else 0)
