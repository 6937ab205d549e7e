"""hil init"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options as opt
from hil.cli.messages import no_effect
from hil.errors import InputError


def init(
    path: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A new file. Default: bench.toml.")
    ] = None,
    bench: Annotated[
        str, Option(metavar="NAME", help=f"One of {opt.BENCHES}.")
    ] = "stingray-phaser",
    out: Annotated[Path | None, Option(metavar="FILE", help="The same as FILE.")] = None,
    rehearsal: Annotated[
        bool,
        Option(
            "--rehearsal",
            help="Until the file has addresses, simulate boards with real ones' errors, and the "
            "base station in sight at 30 degrees.",
        ),
    ] = False,
) -> None:
    """Write a commented bench file, starting from a built-in bench.

    \b
    Example:
      hil init lab.toml --bench phaser
    """
    from hil.config.load import builtin_benches, load_bench
    from hil.config.template import bench_template
    from hil.config.text import suggest
    from hil.disk import write_new

    if bench.lower() not in builtin_benches():
        raise InputError(
            f"--bench: no built-in bench {bench!r}. {suggest(bench, builtin_benches())}"
        )
    if path and out and path != out:
        no_effect([str(path)], "beside --out")
    path = out or path or Path("bench.toml")
    write_new(path, bench_template(load_bench(bench), rehearsal))
    print(f"Wrote {path}. Fill it in, then run: hil doctor --bench {shlex.quote(str(path))}")
