"""Channels from outside hil: a user's function, or a ray trace in a file or in memory."""

from functools import lru_cache
from pathlib import Path

from hil.config.bench import Bench, Channel
from hil.config.load import CHANNEL_MODELS, is_channel_model
from hil.config.own_channel import own_channel_name
from hil.config.roles import Role
from hil.config.text import suggest
from hil.errors import InputError
from hil.phy.arrays import Geometry
from hil.phy.setup import Setup
from hil.recording.paths import LinkPaths
from hil.recording.signatures import array_format
from hil.sim import qd
from hil.sim.channel_code import LiveTrace, drawn_paths, is_function, own_channel
from hil.sim.paths import link_paths
from hil.sim.sionna import read_sionna
from hil.sim.trace import Trace, refuse_carrier

_KINDS = (
    "hil reads a .npz of Sionna RT's arrays (a, tau, theta_t, phi_t, theta_r, phi_r), and NIST Q-D "
    "traces: qdOutput.json, TxNRxM.txt or their folder. For any other kind, write a function that "
    "returns hil.Paths, and give it as FILE.py:NAME."
)


def trace_of(bench: Bench) -> Path | None:
    """The file or folder of a ray-traced channel."""
    model = bench.channel.model
    return None if is_channel_model(model) or own_channel_name(model) is not None else Path(model)


def open_trace(path: Path) -> Trace:
    """The trace in a file or a folder, as it is now. The content decides, whatever the name."""
    if not (path.suffix or len(path.parts) > 1 or path.exists()):
        model = str(path).strip().lower()
        raise InputError(
            f"--channel: there is no model or file {model!r}. {suggest(model, CHANNEL_MODELS)}"
        )
    path = path.absolute()
    return _read_file(path, qd.stamp(path)) or qd.read_trace(path)


@lru_cache(maxsize=2)
def _read_file(path: Path, _stamp: object) -> Trace | None:
    """None for what is left to the Q-D reader, which also tells why a file cannot be opened."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError:
        return None
    if array_format(head) == "npz":
        if trace := read_sionna(path):
            return trace
    elif qd.is_trace(path, head):
        return None
    raise InputError(f"--channel: {path} is of an unknown kind. {_KINDS}")


def trace_in(setup: Setup) -> Trace | None:
    """The bench's ray trace; None for a model or a function."""
    if code := own_channel(setup):
        return code.function() if isinstance(code.function, LiveTrace) else None
    path = trace_of(setup.bench)
    return open_trace(path) if path else None


def outside_paths(setup: Setup, role: Role, index: int = 0, ue: Bench | None = None) -> LinkPaths:
    """The link of `role`, or of jammer number `index`, if the channel is no built-in model.

    The trial and the links of `ue` say where the UE is, if those of `setup` do not. That is so for
    new jammers on an old capture.
    """
    channel, ue = setup.bench.channel, ue or setup.bench
    arrays = Geometry.of(setup.station(role)), Geometry.of(setup.station("ue"))
    rate, code = setup.frame.sample_rate, own_channel(setup)
    if role == "bs" and channel.bs_in_sight_deg is not None:
        source = "your function" if is_function(channel.model) else "a ray trace"
        raise InputError(
            f"channel.bs_in_sight_deg: {source} has the base station's paths. Remove the key."
        )
    trace = trace_in(setup)
    if code and not trace:
        refuse_links(channel)
        draws = setup.draws(role, "own channel", index)
        return link_paths(drawn_paths(code, role, draws, ue.trial), rate, *arrays)
    if index or not trace:
        raise InputError(
            "experiment.jammers: a ray trace gives the one link of --jammer-link. Use one jammer, "
            "a channel model, or a function of your own."
        )
    link = trace.link(channel, role, ue.trial, ue.channel)
    return trace.paths(link, channel, rate, *arrays)


def refuse_links(channel: Channel) -> None:
    """Refuse the keys of a ray trace on a channel that is none."""
    refuse_carrier(channel)
    if channel.link or channel.jammer_link or channel.time_step:
        raise InputError(
            f"Links and time steps belong to a ray trace, and the channel is {channel.model!r}. "
            "Add --channel FILE, or leave them out."
        )
