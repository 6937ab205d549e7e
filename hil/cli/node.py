"""hil node"""

from typing import Annotated

from typer import Argument, Option

from hil.cli import options as opt
from hil.config.roles import PORTS
from hil.radio.linux import require_linux


def node(
    role: Annotated[str, Argument(metavar="ROLE", help="bs, jammer or ue.")],
    bench: opt.BenchName = "paper",
    bind: Annotated[
        str | None,
        Option(
            metavar="ADDRESS:PORT",
            help="Where to listen; anything but loopback needs control.keys. Default: the role's "
            "`node` in the bench, else 127.0.0.1 and port 5551, 5552 or 5553.",
        ),
    ] = None,
    child: Annotated[bool, Option("--child", hidden=True)] = False,
) -> None:
    """Run one node beside its radio, until Ctrl-C.

    The radio's address and the safety limits come from this node's own bench file.

    \b
    Example:
      hil node ue --bench lab.toml
    """
    require_linux("`hil node`")
    from hil.config.load import load_bench
    from hil.control.launch import serve_hardware

    chosen, loaded = opt.role_named(role), load_bench(bench)
    serve_hardware(
        loaded,
        chosen,
        bind or loaded.node(chosen).node or f"127.0.0.1:{PORTS[chosen]}",
        ready=lambda address: print(f"The {chosen} node is ready at {address}", flush=True),
        until_stdin_closes=child,
    )
