"""The schema of a bench file. docs/reference/bench-files.md describes each key for users."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field
from msgspec.structs import astuple

from hil.config.converter import Converter, Hertz
from hil.config.instruments import Instruments
from hil.config.own_arguments import as_settings
from hil.config.roles import ROLES, Role
from hil.config.schema import Table

Backend = Literal["sim", "emulated", "hardware"]
Timing = Literal["triggered", "free"]

Fraction = Annotated[float, Meta(ge=0, le=1)]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Decibels = Annotated[float, Meta(ge=-200, le=200)]
Angle = Annotated[float, Meta(ge=-90, le=90)]
Detuning = Annotated[float, Meta(ge=-1e8, le=1e8)]
Chain = Annotated[int, Meta(ge=1, le=8)]
MAX_ANTENNAS = 256
Antennas = Annotated[int, Meta(ge=1, le=MAX_ANTENNAS)]
Pitch = Annotated[float, Meta(gt=0, le=10)]
#: In place of tuple[X, X], which crashes msgspec in a union with a bounded number.
_PAIR = Meta(min_length=2, max_length=2)
Bias = Annotated[float, Meta(ge=-4.8, le=0)]


class Experiment(Table, frozen=True, kw_only=True):
    """What the transmitters send. The paper's symbols: Q, S0, gamma_B, gamma_J."""

    sjr_db: Annotated[float, Meta(ge=-100, le=100)] = -5.0
    sjr_reference: Literal["transmit", "ue"] = "transmit"
    snr_db: Annotated[float, Meta(ge=-50, le=300)] = 30.0
    slots: Annotated[int, Meta(ge=1, le=10_000)] = 100
    s0: Annotated[int, Meta(ge=2)] = 14
    gamma_b: Fraction = 1.0
    gamma_j: Fraction = 1.0
    case: Literal[1, 2, 3] = 1
    no_jammer: bool = False
    silent_bs: bool = False
    jammer_symbols: Literal["qpsk", "gaussian"] = "qpsk"
    slot_aware: bool = False
    #: See hil.config.probing.
    probing: str = "random"
    #: The jammer is added to the captured samples, and no radio sends it.
    inject_jammer: bool = False
    #: The data link that follows the sweep.
    data_slots: Annotated[int, Meta(ge=0, le=1000)] = 0
    qam: Literal[4, 16, 64, 256] = 16
    # No radio ever sends the rest: see hil.config.simulated.
    jammer_step_db: Annotated[float, Meta(ge=-100, le=100)] | None = None
    jammer_step_spread_db: Annotated[float, Meta(ge=0, le=100)] | None = None
    jammers: Annotated[int, Meta(ge=1, le=8)] = 1
    relay_latency_s: Annotated[float, Meta(ge=0, le=1)] | None = None
    aimed_jammer: bool = False
    #: "paper", or the NAME of a user's jammer.
    jammer_model: str = "paper"

    @property
    def injects(self) -> bool:
        return self.inject_jammer and not self.no_jammer


class Waveform(Table, frozen=True, kw_only=True):
    """OFDM numerology. Keys that a file leaves out come from the profile of the UE's kit."""

    carrier_hz: Hertz = 70e9
    sample_rate: Hertz = 1e9
    fft_size: Annotated[int, Meta(ge=64, le=8192)] = 2048
    cp_length: Annotated[int, Meta(ge=28, le=8192)] = 128
    symbols_per_slot: Annotated[int, Meta(ge=4, le=256)] = 28
    streams: Annotated[int, Meta(ge=1, le=8)] = 3
    tones_per_stream: Annotated[int, Meta(ge=1, le=16)] = 3
    occupied: Annotated[float, Meta(gt=0, le=0.75)] = 0.7
    subcarriers: tuple[tuple[int, ...], ...] | None = None
    preamble_symbols: Annotated[int, Meta(ge=1, le=32)] = 4


class Channel(Table, frozen=True, kw_only=True):
    """The simulated channel: `paper`, `cdl-a` to `cdl-e`, `los`, or a ray trace's path."""

    #: For a user's function, see hil.config.own_channel.
    model: str = "paper"
    link: str | None = None
    jammer_link: str | None = None
    time_step: Annotated[int, Meta(ge=0)] = 0
    #: The carrier at which a Q-D trace was made. It gives each path the phase of its length.
    trace_carrier_hz: Annotated[float, Meta(ge=1e6, le=1e13)] | None = None
    path_powers_db: Annotated[tuple[Decibels, ...], Meta(min_length=1, max_length=64)] = (0.0, -3.0)
    max_delay: Annotated[float, Meta(gt=0, le=1000)] = 3.0
    delay_slope: Annotated[float, Meta(ge=0.01, le=1e6)] = 2.0
    delay_spread_s: Annotated[float, Meta(ge=0, le=1e-5)] = 10e-9
    departure_deg: Angle = 0.0
    arrival_deg: Angle = 0.0
    departure_elevation_deg: Angle = 0.0
    arrival_elevation_deg: Angle = 0.0
    #: The jammer's own angles on `los`. None means those of the base station, above.
    jammer_departure_deg: Angle | None = None
    jammer_arrival_deg: Angle | None = None
    jammer_departure_elevation_deg: Angle | None = None
    jammer_arrival_elevation_deg: Angle | None = None
    #: Puts the base station alone in line of sight, at this arrival angle. A jammer keeps `model`.
    bs_in_sight_deg: Angle | None = None
    #: From the transmit side of a shared Phaser to each receive chain, past the array.
    leakage_db: Annotated[float, Meta(ge=-200, le=40)] | None = None


#: The keys of `Channel` that place a line of sight. With `jammer_` before them, the jammer's.
LOS_ELEVATIONS = ("departure_elevation_deg", "arrival_elevation_deg")
LOS_ANGLES = ("departure_deg", "arrival_deg", *LOS_ELEVATIONS)


class Oscillators(Table, frozen=True, kw_only=True):
    """How simulated radios misbehave in `free` timing."""

    tolerance_ppm: Annotated[float, Meta(ge=0, le=50)] = 25.0
    drift_ppm: Annotated[float, Meta(ge=0, le=1)] = 0.05
    linewidth_hz: Annotated[float, Meta(ge=0, le=1e5)] = 2.0
    dc_offset: Annotated[float, Meta(ge=0, le=0.2)] = 0.01


class Impairments(Table, frozen=True, kw_only=True):
    """Effects in simulation that the receivers' model leaves out. None is off."""

    turn_deg: Angle | None = None
    coupling_db: Annotated[float, Meta(ge=-100, le=-6)] | None = None
    element_ripple: Fraction | None = None
    phase_noise_deg: Annotated[float, Meta(ge=0, le=360)] | None = None
    iq_gain_db: Annotated[float, Meta(ge=-6, le=6)] | None = None
    iq_phase_deg: Annotated[float, Meta(ge=-45, le=45)] | None = None
    pa_backoff_db: Annotated[float, Meta(ge=-10, le=60)] | None = None
    lna_backoff_db: Annotated[float, Meta(ge=-40, le=40)] | None = None
    carrier_offset_hz: Detuning | None = None
    carrier_ramp_hz: Detuning | None = None
    carrier_step_hz: Detuning | None = None
    carrier_step_at: Annotated[int, Meta(ge=1, le=10**6)] | None = None
    dead_chain: Chain | None = None
    copied_chain: Chain | None = None
    late_chain: Chain | None = None
    crosstalk_db: Annotated[float, Meta(ge=-100, le=0)] | None = None
    lost_samples: Annotated[int, Meta(ge=1, le=2**19)] | None = None
    lost_share: Fraction | None = None


class NodeSettings(Table, frozen=True, kw_only=True):
    """One node: its kit, array and addresses. What is left out comes from the kit's profile."""

    kit: str = "ideal"
    transceiver: str | None = None
    #: Where those two name files, their content as JSON, so that it goes wherever the bench does.
    kit_profile: str | None = None
    transceiver_profile: str | None = None
    #: In a line, or as (rows, columns).
    antennas: Antennas | Annotated[tuple[Antennas, ...], _PAIR] | None = None
    chains: Annotated[int, Meta(ge=1, le=8)] | None = None
    lobes: Annotated[int, Meta(ge=1)] | None = None
    #: One for both axes, or as (between the rows, between the columns).
    pitch_m: Pitch | Annotated[tuple[Pitch, ...], _PAIR] | None = None
    if_hz: Hertz | None = None
    mirrored: bool | None = None
    converter: Converter | None = None
    chips: tuple[str, ...] | None = None
    #: Whether the base station is the transmit side of the UE's Phaser.
    shares_ue: bool = False
    #: Of a Phaser that transmits: OUT1 or OUT2.
    tx_port: Literal[1, 2] | None = None
    #: Of the XUD1A of a UE.
    rx_gain_mode: Literal["high", "low"] | None = None
    #: What switches the XUD1A between sending and receiving: its GPIO lines, or the TDD engine.
    tr_control: Literal["gpio", "tdd"] | None = None
    uri: str | None = None
    array_uri: str | None = None
    node: str | None = None
    gain_db: Decibels | None = None
    max_gain_db: Decibels | None = None
    pa_bias_on_v: Bias | None = None
    pa_bias_off_v: Bias | None = None
    pa_bias_on_range_v: tuple[Bias, Bias] | None = None
    pa_bias_off_range_v: tuple[Bias, Bias] | None = None


class Safety(Table, frozen=True, kw_only=True):
    """The lab's declaration that its transmitters may be on."""

    setup: Literal["cabled", "shielded", "licensed"] | None = None
    band_hz: tuple[Hertz, Hertz] | None = None


class Control(Table, frozen=True, kw_only=True):
    """The link between the coordinator and the nodes."""

    keys: str | None = None
    timeout_s: Annotated[float, Meta(ge=0.1, le=600)] = 20.0
    retries: Annotated[int, Meta(ge=0, le=10)] = 3


class Bench(Table, frozen=True, kw_only=True):
    """Everything that decides a run."""

    format_version: Literal[1] = 1
    name: str = "paper"
    backend: Backend = "sim"
    timing: Timing = "triggered"
    seed: Seed = 0
    trial: Seed = 0
    board_seed: Seed | None = None
    calibration: str | None = None
    experiment: Experiment = field(default_factory=Experiment)
    waveform: Waveform = field(default_factory=Waveform)
    channel: Channel = field(default_factory=Channel)
    oscillators: Oscillators = field(default_factory=Oscillators)
    impairments: Impairments = field(default_factory=Impairments)
    bs: NodeSettings = field(default_factory=NodeSettings)
    jammer: NodeSettings = field(default_factory=NodeSettings)
    ue: NodeSettings = field(default_factory=NodeSettings)
    safety: Safety = field(default_factory=Safety)
    control: Control = field(default_factory=Control)
    instruments: Instruments = field(default_factory=Instruments)
    #: See hil.config.own_arguments. It stays the last field, for `__hash__`.
    arguments: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __hash__(self) -> int:
        values = sorted(as_settings(self.arguments).items())
        return hash((*astuple(self)[:-1], *values))

    def node(self, role: Role) -> NodeSettings:
        return getattr(self, role)

    @property
    def roles(self) -> tuple[Role, ...]:
        """The nodes that take part in a run."""
        radiates = not (self.experiment.no_jammer or self.experiment.inject_jammer)
        return ROLES if radiates else ("bs", "ue")

    @property
    def transmitters(self) -> tuple[Role, ...]:
        return self.roles[:-1]
