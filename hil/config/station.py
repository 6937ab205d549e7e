"""A node of a bench, with everything that its file left to the kit's profile filled in."""

from dataclasses import dataclass
from typing import Literal

from msgspec.structs import replace

from hil.config.bench import MAX_ANTENNAS, Bench, NodeSettings
from hil.config.kit_files import profile
from hil.config.kits import Frontend, Kit, Traits, Transceiver, traits_of
from hil.config.mixing import Mixing, mixing
from hil.config.roles import Role
from hil.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0

#: full: every chain reaches every antenna through its own weights (the paper's array).
#: subarray: each antenna hangs on one chain, behind a gain and a phase shifter.
#: digital: each antenna is a chain.
Wiring = Literal["full", "subarray", "digital"]
_EQUIPMENT = (
    *("kit", "transceiver", "frontend", "antennas", "chains"),
    *("rows", "spacing", "row_spacing", "mirrored", "full_scale_dbm", "shared"),
)


@dataclass(frozen=True)
class Station:
    """The equipment of one role."""

    role: Role
    node: NodeSettings
    kit: str
    transceiver: Transceiver
    frontend: Frontend | None
    wiring: Wiring
    #: In all rows together.
    antennas: int
    rows: int
    #: The elements in one antenna: those of a column, where a planar front end is driven as a line.
    stacked: int
    chains: int
    #: Lobes of a random beam: the paper's U or V.
    lobes: int
    #: The pitch along a row and between the rows, in wavelengths.
    spacing: float
    row_spacing: float
    #: Frequency of the transceiver's synthesiser.
    lo_hz: float
    #: Whether a mixer with a high-side oscillator turns the spectrum over.
    mirrored: bool
    converter: Mixing | None = None
    #: Whether the base station and the UE are the two directions of this one radio.
    shared: bool = False

    @property
    def transmits(self) -> bool:
        return self.role != "ue"

    @property
    def traits(self) -> Traits:
        return traits_of(self.frontend)

    @property
    def is_x_band(self) -> bool:
        """For the AD9081's driver. Other modules ask `traits`."""
        return bool(self.frontend and self.frontend.family == "x-band")

    @property
    def owns_transmitter(self) -> bool:
        """Whether it mutes its radio. A UE that shares one must leave the base station alone."""
        return self.transmits or not self.shared

    @property
    def multiplier(self) -> int:
        """The factor on its oscillator's frequency, and so on that oscillator's phase noise."""
        return self.converter.multiplier if self.converter else 1

    @property
    def elements(self) -> int:
        """Radiators with a weight of their own."""
        return self.antennas * self.stacked

    @property
    def size(self) -> str:
        """For messages, such as "32" or "4 x 8"."""
        return (
            f"{self.rows} x {self.antennas // self.rows}" if self.rows > 1 else f"{self.antennas}"
        )

    @property
    def antenna_of_element(self) -> tuple[int, ...]:
        """A front end counts its elements from the top row, and so does the UE its antennas.

        A transmitter's gain is a^H u where the UE's is v^H b. So for a positive elevation to be up
        at both, a transmitter counts its antennas from the bottom row.
        """
        columns, rows = self.antennas // self.rows, range(self.rows)
        upwards = self.transmits and self.wiring == "subarray"
        starts = [row * columns for row in (reversed(rows) if upwards else rows)] * self.stacked
        return tuple(start + column for start in starts for column in range(columns))

    @property
    def chain_of_element(self) -> tuple[int, ...]:
        if self.wiring == "subarray" and self.frontend:
            rows = self.frontend.chain_of_row or (0,) * self.frontend.rows
            return tuple(row + chain for row in rows for chain in self.frontend.chain_of_antenna)
        return tuple(range(self.elements))

    @property
    def channels(self) -> tuple[int, ...]:
        """The transceiver channel of each chain, or all those that send a single chain."""
        if self.traits.bidirectional:
            return tuple(range(self.transceiver.channels))
        if self.frontend and self.transmits:
            return (self.frontend.tx_channel,)
        return tuple(range(self.chains))

    @property
    def chips(self) -> tuple[str, ...]:
        """IIO labels of the ADAR1000 chips."""
        return self.node.chips or (self.frontend.chips if self.frontend else ())

    @property
    def full_scale(self) -> int:
        """The largest count that the receive converter gives."""
        return 2 ** (self.transceiver.bits - 1) - 1

    @property
    def full_scale_dbm(self) -> float:
        """Nominal power from one element for a full-scale tone at 0 dB of gain."""
        array_db = self.frontend.tx_gain_db if self.frontend else 0
        mixer_db = self.converter.gain_db if self.converter else 0
        return self.transceiver.full_scale_dbm + array_db + mixer_db

    def takes(self, key: str) -> bool:
        """Whether its front end and its role have `key`, one of the `Traits.node_keys`."""
        return key in self.traits.node_keys and self.role in self.traits.node_keys[key][0]

    def differs_from(self, other: "Station") -> str | None:
        """The first property in which the two are not the same equipment."""
        return next((key for key in _EQUIPMENT if getattr(self, key) != getattr(other, key)), None)


def station(bench: Bench, role: Role) -> Station:
    """Resolve the node of `role`, refusing an array that its kit cannot be."""
    node = _on_the_ue(bench) if role == "bs" and bench.bs.shares_ue else bench.node(role)
    name, kit = profile(node.kit, node.kit_profile, f"{role}.kit")
    frontend, transceiver = kit.frontend, _transceiver(node, role, name, kit)
    if frontend and traits_of(frontend).bidirectional:
        frontend = _facing(frontend, role)
    wiring: Wiring
    rows, asked = _shape(node, role)
    stacked = 1
    if transceiver.ideal:
        wiring, antennas = "full", asked or 32
        chains = node.chains or (2 if role == "ue" else bench.waveform.streams)
    elif frontend is None:
        wiring = "digital"
        antennas = chains = asked or node.chains or transceiver.channels
    elif (frontend.steers == "rx") == (role == "ue"):
        wiring, stacked = "subarray", 1 if rows > 1 else frontend.rows
        antennas = frontend.antennas * frontend.rows // stacked
        chains = len(set(frontend.chain_of_antenna)) * len(set(frontend.chain_of_row) or {0})
    elif role == "ue":
        raise InputError(
            f"ue.kit: hil drives {name} as a transmitter only. Use it as bs or jammer."
        )
    else:
        wiring, antennas, chains = "digital", 1, 1
    if frontend and wiring == "subarray" and frontend.rows > 1:
        if rows not in (1, frontend.rows) or asked not in (None, antennas):
            raise InputError(
                f"{role}.antennas: {name} has [{frontend.rows}, {frontend.antennas}], or "
                f"{frontend.antennas} with each column as one antenna. Give one of these."
            )
    elif frontend and rows > 1:
        raise InputError(f"{role}.antennas: {name} has one row as {role}. Remove the key.")
    for key, given, actual in (("antennas", asked, antennas), ("chains", node.chains, chains)):
        if given not in (None, actual):
            raise InputError(f"{role}.{key}: {name} has {actual} as {role}. Remove the key.")
    carrier = bench.waveform.carrier_hz
    row_spacing, spacing = _spacings(node, role, rows, frontend, carrier)
    lo_hz = node.if_hz or (frontend.if_hz if frontend else carrier)
    converter = mixing(node, role, frontend, carrier)
    mirrored = converter.lower if converter else bool(frontend and frontend.mirrored)
    return Station(
        role=role,
        node=node,
        kit=name,
        transceiver=transceiver,
        frontend=frontend,
        wiring=wiring,
        antennas=antennas,
        rows=rows,
        stacked=stacked,
        chains=chains,
        lobes=node.lobes or max(1, min(4, antennas // 4)),
        spacing=spacing,
        row_spacing=row_spacing,
        lo_hz=converter.if_hz if converter else lo_hz,
        mirrored=mirrored if node.mirrored is None else node.mirrored,
        converter=converter,
        shared=bench.bs.shares_ue and role != "jammer",
    )


def _shape(node: NodeSettings, role: Role) -> tuple[int, int | None]:
    """The rows that the node asks for, and the antennas in all of them."""
    if not isinstance(node.antennas, tuple):
        return 1, node.antennas
    rows, columns = node.antennas
    if rows * columns > MAX_ANTENNAS:
        raise InputError(
            f"{role}.antennas: {rows} x {columns} is {rows * columns:,} antennas, over the limit "
            f"of {MAX_ANTENNAS}. Use fewer rows or columns."
        )
    return rows, rows * columns


def _spacings(
    node: NodeSettings, role: Role, rows: int, frontend: Frontend | None, carrier_hz: float
) -> tuple[float, float]:
    """Between the rows and between the columns, in wavelengths."""
    if isinstance(node.pitch_m, tuple) and rows == 1:
        raise InputError(
            f"{role}.pitch_m: a line has one pitch. Give one, or set antennas = [ROWS, COLUMNS]."
        )
    pitch = node.pitch_m or (frontend.pitch_m if frontend else None)
    pitches = pitch if isinstance(pitch, tuple) else (pitch, pitch)
    up, across = (each * carrier_hz / SPEED_OF_LIGHT if each else 0.5 for each in pitches)
    return up if rows > 1 else 0.5, across


def _on_the_ue(bench: Bench) -> NodeSettings:
    """The base station's settings, with those that describe the one board taken from the UE."""
    board = {key: getattr(bench.ue, key) for key in ("uri", "array_uri", "if_hz", "chips")}
    for key, value in board.items():
        if getattr(bench.bs, key) not in (None, value):
            raise InputError(
                f"bs.{key}: the base station shares the UE's board. Set only ue.{key}."
            )
    return replace(bench.bs, **board)


def _facing(frontend: Frontend, role: Role) -> Frontend:
    """A bidirectional front end as `role` uses it: it receives several chains, or sends one."""
    if role == "ue":
        return replace(frontend, steers="rx")
    return replace(
        frontend, steers="tx", chain_of_antenna=(0,) * frontend.antennas, chain_of_row=()
    )


def _transceiver(node: NodeSettings, role: Role, name: str, kit: Kit) -> Transceiver:
    frontend = kit.frontend
    if frontend:
        typed = node.transceiver or frontend.transceiver
        name, kit = profile(typed, node.transceiver_profile, f"{role}.transceiver")
    elif node.transceiver:
        raise InputError(f"{role}.transceiver: {name} is a transceiver itself. Remove the key.")
    transceiver = kit.transceiver
    if transceiver is None or (frontend and transceiver.ideal):
        raise InputError(f"{role}.transceiver: {name} is no transceiver. Name one such as ad9361.")
    traits = traits_of(frontend)
    if traits.transceiver and transceiver.family != traits.transceiver:
        chip = traits.transceiver.upper()
        raise InputError(f"{role}.transceiver: {traits.title} has an {chip}. Remove the key.")
    if role == "ue" and traits.rx_high_gain_db:
        gain_db = 0.0 if node.rx_gain_mode == "low" else traits.rx_high_gain_db
        return replace(transceiver, rx_gain_db=(gain_db, gain_db))
    return transceiver
