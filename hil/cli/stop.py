"""hil stop"""

import json as jsonlib

from hil.cli import options as opt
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
    from hil.config.load import load_bench
    from hil.control.stop import stop_bench

    results = stop_bench(load_bench(bench))
    for role, failure in results.items():
        line = {"backend": "hardware", "role": role, "muted": failure is None, "error": failure}
        text = f"{role}: " + ("muted" if failure is None else f"NOT MUTED: {failure}")
        print(jsonlib.dumps(line) if json else text)
    if any(results.values()):
        raise HilError("Some radios could not be reached. Switch their power off.")
