"""Kit profiles: what each board can do, read from firmware_configs/kits."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from hil.config.roles import ROLES, TRANSMITTERS, Role
from hil.config.schema import Table, convert
from hil.config.text import suggest
from hil.errors import InputError

Range = tuple[float, float]
#: Points (gain code, dB below full gain) in rising order; straight lines in dB join them.
GainLaw = tuple[tuple[int, float], ...]

# A wheel holds the folder inside this package; a checkout has it at the top.
_PACKED = Path(__file__).with_name("firmware_configs")
FIRMWARE_CONFIGS = _PACKED if _PACKED.is_dir() else Path(__file__).parents[2] / _PACKED.name


class Transceiver(Table, frozen=True, kw_only=True):
    """The converters and their synthesisers."""

    family: Literal["ideal", "ad936x", "adrv9009", "adrv9002", "ad9081"]
    pyadi_class: str = ""
    #: IIO names: one control device for each two channels, then the buffer and DDS devices.
    phys: tuple[str, ...] = ()
    adc: str = ""
    dacs: tuple[str, ...] = ()
    channels: int
    lo_hz: Range
    sample_rate: Range
    bits: int
    max_buffer_bytes: int
    tx_gain_db: Range
    tx_gain_step_db: float
    rx_gain_db: Range
    #: Nominal output for a full-scale tone at 0 dB of gain.
    full_scale_dbm: float
    default_tx_gain_db: float

    @property
    def ideal(self) -> bool:
        """Whether it is the paper's radio, which exists only in simulation."""
        return self.family == "ideal"

    @property
    def gain_in_samples(self) -> bool:
        """Whether it has no attenuator, so that a transmit gain is the samples' amplitude."""
        return self.family == "ad9081"

    @property
    def stores_whole_buffers(self) -> bool:
        """Whether its FPGA stores a whole buffer, of all channels, before it forwards any of it."""
        return self.family == "ad9081"


@dataclass(frozen=True)
class Traits:
    """What all front ends of one family have in common. A kit file cannot change these.

    The defaults describe a plain beamformer board, or no front end at all.
    """

    #: How messages name it.
    title: str = ""
    #: A node's keys that only this family has. For each: the roles that may set it, and in words.
    node_keys: Mapping[str, tuple[tuple[Role, ...], str]] = field(default_factory=dict)
    #: Whether its driver tunes its mixers and oscillator, so that it takes no [converter] table.
    own_oscillator: bool = False
    #: The name of its converter, if it has one that is filtered and takes the lower sideband.
    converter: str | None = None
    #: The gain of `rx_gain_mode = "high"` over "low". It then has no other receive gain.
    rx_high_gain_db: float = 0.0
    #: The family of its transceiver, if no other fits.
    transceiver: str | None = None
    #: The name of the board that drives both transceiver and array, which then share one address.
    host_board: str | None = None
    #: Whether it transmits or receives as its role needs, with a channel for each subarray.
    #: To transmit, all channels send the same chain.
    bidirectional: bool = False
    #: Whether ADI's Phaser scripts can calibrate it.
    adi_pickles: bool = False


TRAITS = {
    "adar1000": Traits(),
    "phaser": Traits(
        title="a Phaser",
        node_keys={
            "tx_port": (TRANSMITTERS, "a Phaser that transmits"),
            "shares_ue": (("bs",), "a Phaser as base station"),
        },
        own_oscillator=True,
        adi_pickles=True,
    ),
    "x-band": Traits(
        title="the X-band platform",
        node_keys={
            "tr_control": (ROLES, "the X-band platform"),
            "rx_gain_mode": (("ue",), "the X-band platform as UE"),
        },
        converter="XUD1A",
        rx_high_gain_db=14.0,
        transceiver="ad9081",
        host_board="ZCU102",
        bidirectional=True,
    ),
}


class Frontend(Table, frozen=True, kw_only=True):
    """ADAR1000 beamformers and a mixer between a transceiver and the antennas."""

    family: Literal["phaser", "adar1000", "x-band"]
    transceiver: str
    rf_hz: Range
    if_hz: float
    max_sample_rate: float | None = None
    mirrored: bool
    #: In each row.
    antennas: int
    rows: int = 1
    #: One for both axes, or as (between the rows, between the columns).
    pitch_m: float | tuple[float, ...]
    chips: tuple[str, ...]
    #: For each chip, the element (from 1, row by row from the top) on each of its four channels.
    chip_elements: tuple[tuple[int, int, int, int], ...]
    #: The transceiver channel behind each antenna of a row.
    chain_of_antenna: tuple[int, ...]
    #: Added to those for each row, where the rows of a column reach different channels.
    chain_of_row: tuple[int, ...] = ()
    #: A bidirectional front end ignores this, and steers the direction of its role.
    steers: Literal["rx", "tx"]
    #: The transceiver channel that feeds the transmit path.
    tx_channel: int = 0
    #: Nominal gain from the transceiver's output to one element at full gain.
    tx_gain_db: float
    gain_law: GainLaw
    #: An element at code 0 with its attenuator in.
    off_db: float
    #: The gate voltages that its power amplifiers may be given. None if it drives none.
    pa_bias_on_range_v: Range | None = None
    pa_bias_off_range_v: Range | None = None


def traits_of(frontend: Frontend | None) -> Traits:
    return TRAITS[frontend.family] if frontend else Traits()


class Kit(Table, frozen=True, kw_only=True):
    """A profile holds a transceiver, or a front end that names one."""

    title: str
    aliases: tuple[str, ...] = ()
    waveform: dict[str, Any]
    transceiver: Transceiver | None = None
    frontend: Frontend | None = None


@cache
def kits() -> dict[str, Kit]:
    """Every profile, by name."""
    paths = sorted((FIRMWARE_CONFIGS / "kits").glob("*.toml"))
    return {path.stem: convert(tomllib.loads(path.read_text("utf-8")), Kit) for path in paths}


def is_gain_law(law: GainLaw) -> bool:
    """Whether it rises from code 0, above -60 dB, to full gain at code 127."""
    codes, levels = [code for code, _ in law], [db for _, db in law]
    rising = codes == sorted(set(codes)) and levels == sorted(levels)
    return rising and codes[:1] == [0] and law[-1] == (127, 0) and levels[0] > -60


def is_kit_file(typed: str) -> bool:
    return typed.strip().lower().endswith(".toml")


def kit_name(typed: str, field: str = "kit") -> str:
    """The profile's own name for a name or alias in any letter case. A file's name is its own."""
    if is_kit_file(typed):
        return typed
    for name, kit in kits().items():
        if typed.strip().lower() in (name, *kit.aliases):
            return name
    raise InputError(
        f"{field}: there is no kit {typed!r}. {suggest(typed, kits())} Your own is FILE.toml."
    )
