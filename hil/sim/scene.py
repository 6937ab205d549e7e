"""The channels of one alignment, drawn once and held, and the truth that follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.config.bench import Channel
from hil.config.load import CHANNEL_MODELS
from hil.config.roles import Role
from hil.config.text import suggest
from hil.errors import InputError
from hil.phy import exact
from hil.phy.arrays import grid, steering
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.setup import Setup
from hil.phy.types import Complex, Real
from hil.recording.truth import Truth
from hil.sim.cdl import draw_cdl
from hil.sim.paths import Paths, line_of_sight
from hil.sim.qd import read_trace

MAX_DELAY_SAMPLES = 8192


@dataclass(frozen=True, eq=False)
class Link:
    """The paths from one transmitter to the UE, as the two arrays see them."""

    gain: Complex
    #: [path], in samples.
    delay: Real
    #: a [path, antenna] and b [path, antenna].
    departures: Complex
    arrivals: Complex

    def response(self, frame: Frame) -> Complex:
        """Each path's gain on each probing subcarrier, [stream, tone, path]."""
        return self.gain * np.exp(-2j * np.pi / frame.fft_size * frame.bins[..., None] * self.delay)

    def matrix(self, frame: Frame) -> Complex:
        """The channel between the antennas, [subcarrier, transmit antenna, receive antenna]."""
        response = self.response(frame).reshape(-1, 1, len(self.gain))
        return (self.departures.conj().T * response) @ self.arrivals


@dataclass(frozen=True, eq=False)
class Scene:
    links: Mapping[Role, Link]

    def truth(self, frame: Frame) -> Truth:
        """The realised power of the base station's virtual channel in each cell."""
        link = self.links["bs"]
        departure = grid(link.departures.shape[1]) @ link.departures.conj().T
        arrival = link.arrivals @ grid(link.arrivals.shape[1]).conj().T
        response = link.response(frame).reshape(-1, 1, len(link.gain))
        return Truth(exact.power((departure * response) @ arrival).mean(axis=0))


def draw_scene(setup: Setup) -> Scene:
    """The bench's channel for its seed and trial."""
    ue = setup.stations["ue"]
    links = {}
    for role in setup.bench.transmitters:
        paths, sender = _paths(setup, role), setup.stations[role]
        if paths.delay.max() > MAX_DELAY_SAMPLES:
            raise InputError(
                f"channel: a path arrives {paths.delay.max():,.0f} samples late, over the limit of "
                f"{MAX_DELAY_SAMPLES:,}. Check that delays are in seconds, or lower sample_rate."
            )
        links[role] = Link(
            gain=paths.gain,
            delay=paths.delay,
            departures=steering(sender.antennas, sender.spacing * paths.departure),
            arrivals=steering(ue.antennas, ue.spacing * paths.arrival),
        )
    return Scene(links)


def _paths(setup: Setup, role: Role) -> Paths:
    channel, rate = setup.bench.channel, setup.frame.sample_rate
    model = channel.model.strip().lower()
    if model not in CHANNEL_MODELS:
        path = Path(channel.model)
        if not (path.suffix or len(path.parts) > 1 or path.exists()):
            raise InputError(
                f"--channel: there is no model or file {model!r}. {suggest(model, CHANNEL_MODELS)}"
            )
        flag, link = (
            ("--link", channel.link) if role == "bs" else ("--jammer-link", channel.jammer_link)
        )
        return read_trace(path).paths(link, flag, channel.time_step, rate)
    if channel.link or channel.jammer_link or channel.time_step:
        raise InputError(
            f"Links and time steps belong to a ray trace, and the channel is {model!r}. "
            "Add --channel FILE, or leave them out."
        )
    draws = setup.draws(role, "channel")
    if model == "los":
        return line_of_sight(channel.departure_deg, channel.arrival_deg)
    if model == "paper":
        return _draw_rayleigh(channel, draws)
    return draw_cdl(model, channel.delay_spread_s * rate, draws)


def _draw_rayleigh(channel: Channel, draws: Draws) -> Paths:
    """The paper's channel: Rayleigh gains, uniform angles, truncated exponential delays."""
    count, slope = len(channel.path_powers_db), channel.delay_slope
    reach = 1 - exact.exp(-channel.max_delay / slope)
    departure, arrival = exact.sin_deg(90 * draws.signed(2, count))
    return Paths(
        gain=draws.gaussian(count) * exact.amplitude(channel.path_powers_db),
        delay=-slope * exact.log(1 - draws.uniform(count) * reach),
        departure=departure,
        arrival=arrival,
    )
