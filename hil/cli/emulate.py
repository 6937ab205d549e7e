"""hil emulate"""

import math
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import flags
from hil.cli import options as opt
from hil.cli.messages import no_effect, show
from hil.cli.settings import Settings, with_settings
from hil.errors import InputError
from hil.radio.linux import require_linux

_FLAGS = flags.named(
    "--timing --board-seed --seed --channel",
    seed="The seed of the channel. Default: 0.",
    channel="paper (default), cdl-a to cdl-e, or los to calibrate.",
)
_UNUSED = {"on the emulator, which has its own addresses": "backend *.uri *.array_uri *.node"}
_ONLY_FOR_OUT = {
    "without --out: the command that drives the radios sets that": "sjr_db sjr_reference slots "
    "gamma_b probing *.lobes safety.* control.*"
}


@with_settings(_FLAGS, "snr_db=10")
def emulate(
    *,
    bench: opt.BenchName = "stingray-phaser",
    settings: Settings,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write a bench file with the addresses.")
    ] = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65520, help="The first port; 0 takes free ones.")
    ] = 0,
    instruments: Annotated[
        bool, Option("--instruments", help="List all three instruments in the bench file.")
    ] = False,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE:KIND[:COUNT[:AFTER]]",
            help="Inject a fault, such as ue:short_read:2:10. See docs/reference/emulator.md.",
            rich_help_panel=opt.Section.TROUBLE,
        ),
    ] = None,
    design: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A Pluto's firmware, v0.39 or v0.38; or the X-band platform's FPGA design, "
            "2026_r1, 2023_r2, 2022_r2 or manual. Default: the first.",
        ),
    ] = None,
    scramble: Annotated[
        int | None,
        Option(
            metavar="SEED",
            min=0,
            help="Start with random settings, as if just used by others.",
            rich_help_panel=opt.Section.TROUBLE,
        ),
    ] = None,
    json: opt.Json = False,
) -> None:
    """Serve emulated kits and instruments on loopback, until Ctrl-C.

    It prints the addresses, then what each radio radiates in dBm whenever that changes.

    \b
    Example:
      hil emulate --bench phaser --out emulated.toml
      hil sweep --bench emulated.toml        (in another terminal)
    """
    require_linux("`hil emulate`")
    from hil.config.load import bench_toml, load_bench
    from hil.config.simulated import without_simulated
    from hil.disk import write_new
    from hil.emulator.bench import Emulator
    from hil.emulator.faults import INSTRUMENT_FAULTS, LASTING_FAULTS, RADIO_FAULTS

    settings.refuse_lists("The emulator serves one bench.")
    setup = settings.load(bench)
    settings.warn_unused(setup, _UNUSED if out else _UNUSED | _ONLY_FOR_OUT, real=False)
    if instruments and not out:
        no_effect(["--instruments"], "without --out: the instruments are always served")
    with Emulator(setup, port, design=design and design.lower()) as emulator:
        if scramble is not None:
            emulator.scramble(scramble)
        for text in fault or []:
            where, _, rest = text.lower().partition(":")
            kind, *counts = rest.split(":")
            counts_valid = len(counts) <= 2 and all(map(str.isdecimal, counts))
            if where not in emulator.faults or not counts_valid:
                raise InputError(
                    f"--fault {text}: write WHERE:KIND[:COUNT[:AFTER]], with WHERE one of "
                    f"{', '.join(emulator.faults)}."
                )
            if counts and kind in LASTING_FAULTS:
                raise InputError(f"--fault {text}: this fault lasts. Write {where}:{kind}.")
            emulator.faults[where].inject(kind, *map(int, counts))
            if kind not in (INSTRUMENT_FAULTS if where in emulator.scpi else RADIO_FAULTS):
                no_effect([f"--fault {text}"], f"on the {where}")
        if out:
            wired = load_bench(
                without_simulated(emulator.wire(setup.asked, instruments)), backend="hardware"
            )
            write_new(out, bench_toml(wired))
        addresses = emulator.addresses()
        lines = [f"{key:18} {address}" for key, address in addresses.items()]
        ready = {"backend": "emulated", "addresses": addresses}
        show("\n".join([*lines, "The emulator is ready."]), ready, json)
        shown = None
        while True:
            powers = emulator.radiated_mw().items()
            levels = {role: round(10 * math.log10(mw)) if mw else None for role, mw in powers}
            if levels != shown:
                each = (f"{r} {'off' if v is None else f'{v} dBm'}" for r, v in levels.items())
                state = {"backend": "emulated", "radiated_dbm": levels}
                show(f"Radiating: {', '.join(each)}", state, json)
            shown = levels
            time.sleep(0.25)
