"""The channels of one alignment, drawn once and held, and the truth that follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hil.config.bench import LOS_ANGLES, Channel
from hil.config.load import is_channel_model
from hil.config.roles import Role
from hil.errors import InputError
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.jammers.beams import is_wide
from hil.phy.jammers.emitters import Emitter, emitters
from hil.phy.setup import Setup
from hil.phy.types import Complex, Directions, Real
from hil.recording.paths import LinkPaths, link_name
from hil.recording.truth import Truth
from hil.sim import antennas
from hil.sim.cdl import draw_cdl
from hil.sim.outside import outside_paths, refuse_links
from hil.sim.paths import direction, seen_by

MAX_DELAY_SAMPLES = 8192
#: At a planar array, `paper` draws elevations within this. At a line they are zero.
_PAPER_ELEVATION_DEG = 30


@dataclass(frozen=True, eq=False)
class Link:
    """The paths from one transmitter to the UE, as the two arrays see them."""

    gain: Complex
    #: [path], in samples.
    delay: Real
    #: a [path, antenna] and b [path, antenna].
    departures: Complex
    arrivals: Complex
    #: [path]: the sines of the arrival angles.
    sines: Directions
    #: The transmitter's and the UE's.
    arrays: tuple[Geometry, Geometry]

    def arrivals_in(self, setup: Setup, slots: Real) -> Complex:
        """b [slot, path, antenna]. A UE that turns does so evenly, and ends at the drawn angles."""
        to_come = np.clip(1 - (slots + 1) / setup.experiment.slots, 0, 1)[:, None]
        sines = antennas.turned(self.sines, -(setup.bench.impairments.turn_deg or 0.0) * to_come)
        return antennas.response(setup, "ue", sines.ravel()).reshape(*sines.shape, -1)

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
    #: All that were given or have been drawn, by `link_name`. So none is drawn twice.
    paths: dict[str, LinkPaths] = field(default_factory=dict)

    def truth(self, frame: Frame) -> Truth:
        """The realised power of the base station's virtual channel in each cell."""
        link = self.links["bs"]
        departure = link.arrays[0].grid @ link.departures.conj().T
        arrival = link.arrivals @ link.arrays[1].grid.conj().T
        response = link.response(frame).reshape(-1, 1, len(link.gain))
        return Truth(exact.power((departure * response) @ arrival).mean(axis=0))


def draw_scene(
    setup: Setup, roles: tuple[Role, ...] = (), given: Mapping[str, LinkPaths] | None = None
) -> Scene:
    """The bench's channel for its seed and trial: of some `roles`, or of every transmitter.

    The paths that are `given`, as by a recording, are neither drawn nor read from a file.
    """
    paths = dict(given or {})
    links = {role: _link(setup, paths, role) for role in roles or setup.bench.transmitters}
    scene = Scene(links, paths)
    for emitter in emitters(setup.experiment, setup.frame)[:1]:
        emitter_link(setup, scene, emitter)  # Refuses too long a latency before anything starts.
    return scene


def emitter_link(setup: Setup, scene: Scene, emitter: Emitter) -> Link:
    """An emitter's channel, with its latency. Each stands in a place of its own."""
    link = scene.links["jammer"]
    if emitter.index:
        link = _link(setup, scene.paths, "jammer", emitter.index)
    delay = link.delay + (emitter.latency or 0.0)
    if delay.max() > MAX_DELAY_SAMPLES:
        raise InputError(
            f"experiment.relay_latency_s: that is {delay.max():,.0f} samples, over the limit of "
            f"{MAX_DELAY_SAMPLES:,}. Give seconds, or a unit as in 500ns."
        )
    return replace(link, delay=delay)


def jammer_gains(setup: Setup, scene: Scene, frame: Frame) -> tuple[Real, float]:
    """|H_J|^2, averaged over the jammer's emitters, and its mean over every pair of beams."""
    links = [emitter_link(setup, scene, each) for each in emitters(setup.experiment, frame)]
    powers = [exact.power(link.matrix(frame)) for link in links or [scene.links["jammer"]]]
    gains = np.mean(powers, axis=0)
    # A Case 2 jammer has one beam: its first antenna.
    return gains, float((gains[:, 0] if is_wide("jammer", setup.experiment) else gains).mean())


def _link(setup: Setup, known: dict[str, LinkPaths], role: Role, index: int = 0) -> Link:
    """Paths that are not `known` yet are drawn, and added to those."""
    if (name := link_name(role, index)) not in known:
        known[name] = _paths(setup, role, index)
    arrays = Geometry.of(setup.stations[role]), Geometry.of(setup.stations["ue"])
    paths = seen_by(known[name], *arrays)
    if paths.delay.max() > MAX_DELAY_SAMPLES:
        raise InputError(
            f"channel: a path arrives {paths.delay.max():,.0f} samples late, over the limit of "
            f"{MAX_DELAY_SAMPLES:,}. Check that delays (delay_s) are in seconds, or lower "
            "sample_rate."
        )
    return Link(
        gain=paths.gain,
        delay=paths.delay,
        departures=antennas.response(setup, role, paths.departure),
        arrivals=antennas.response(setup, "ue", paths.arrival),
        sines=paths.arrival,
        arrays=arrays,
    )


def _paths(setup: Setup, role: Role, index: int) -> LinkPaths:
    channel, rate = setup.bench.channel, setup.frame.sample_rate
    model = channel.model.strip().lower()
    if not is_channel_model(model):
        return outside_paths(setup, role, index)
    refuse_links(channel)
    if model == "los" or (role == "bs" and channel.bs_in_sight_deg is not None):
        return _line_of_sight(channel, role)
    draws = setup.draws(role, "channel", *([index] if index else []))
    if model == "paper":
        return _draw_rayleigh(channel, draws, [setup.stations[it].rows > 1 for it in (role, "ue")])
    return draw_cdl(model, channel.delay_spread_s * rate, draws)


def _line_of_sight(channel: Channel, role: Role) -> LinkPaths:
    """One path of unit gain, at the shared angles except where the role has its own."""
    angles = {key: getattr(channel, key) for key in LOS_ANGLES}
    own = {"arrival_deg": channel.bs_in_sight_deg}
    if role == "jammer":
        own = {key: getattr(channel, f"jammer_{key}") for key in angles}
    angles |= {key: value for key, value in own.items() if value is not None}
    azimuths, elevations = np.reshape(list(angles.values()), (2, 2, 1))
    return LinkPaths(np.ones(1, np.complex128), np.zeros(1), *direction(90 - elevations, azimuths))


def _draw_rayleigh(channel: Channel, draws: Draws, planar: list[bool]) -> LinkPaths:
    """The paper's channel: Rayleigh gains, uniform angles, truncated exponential delays."""
    count, slope = len(channel.path_powers_db), channel.delay_slope
    reach = 1 - exact.exp(-channel.max_delay / slope)
    azimuths = 90 * draws.signed(2, count)
    gain = draws.gaussian(count) * exact.amplitude(channel.path_powers_db)
    delay = -slope * exact.log(1 - draws.uniform(count) * reach)
    # Drawn last, so that a plane has the gains, delays and azimuths of a line with the same seed.
    elevations = _PAPER_ELEVATION_DEG * draws.signed(2, count) * np.array(planar)[:, None]
    return LinkPaths(gain, delay, *direction(90 - elevations, azimuths))
