"""hil stop"""

import typer

from hil.cli import options as opt
from hil.cli.messages import show
from hil.errors import HilError
from hil.radio.linux import require_linux


def stop(bench: opt.BenchName = "paper", json: opt.Json = False) -> None:
    """Silence every radio of a bench, from any state.

    It tells each node to mute, and mutes each radio directly too. Any command that has begun on the
    bench fails; only a new one can transmit.

    \b
    Example:
      hil stop --bench lab.toml
    """
    require_linux("`hil stop`")
    from hil.config.load import builtin_benches, load_bench
    from hil.control.stop import addressed_roles, stop_bench

    loaded = load_bench(bench)
    # A user who forgets --bench gets a built-in bench, and must not be told that all is muted.
    own_file = bench.lower() not in builtin_benches()
    simulated = own_file and loaded.backend != "hardware" and not addressed_roles(loaded)
    results = dict.fromkeys(loaded.roles) if simulated else stop_bench(loaded)
    backend = loaded.backend if simulated else "hardware"
    if simulated:
        typer.echo(
            f"Backend {backend}: {bench} has no addresses. No real radio is muted.", err=True
        )
    for role, failure in results.items():
        fields = {"backend": backend, "role": role, "muted": failure is None, "error": failure}
        muted = "muted (simulated)" if simulated else "muted"
        show(f"{role}: " + (muted if failure is None else f"NOT MUTED: {failure}"), fields, json)
    if any(results.values()):
        raise HilError("Some radios could not be reached. Switch their power off.")
