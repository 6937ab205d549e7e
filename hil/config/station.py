"""A node of a bench, with everything that its file left to the kit's profile filled in."""

from dataclasses import dataclass
from typing import Literal

from hil.config.bench import Bench, NodeSettings
from hil.config.kit_files import profile
from hil.config.kits import Frontend, Kit, Transceiver
from hil.config.roles import Role
from hil.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0

#: full: every chain reaches every antenna through its own weights (the paper's array).
#: subarray: each antenna hangs on one chain, behind a gain and a phase shifter.
#: digital: each antenna is a chain.
Wiring = Literal["full", "subarray", "digital"]


@dataclass(frozen=True)
class Station:
    """The equipment of one role."""

    role: Role
    node: NodeSettings
    kit: str
    transceiver: Transceiver
    frontend: Frontend | None
    wiring: Wiring
    antennas: int
    rows: int
    chains: int
    #: Lobes of a random beam: the paper's U or V.
    lobes: int
    #: Pitch in wavelengths.
    spacing: float
    #: Frequency of the transceiver's synthesiser.
    lo_hz: float
    #: Whether a mixer with a high-side oscillator turns the spectrum over.
    mirrored: bool

    @property
    def transmits(self) -> bool:
        return self.role != "ue"

    @property
    def elements(self) -> int:
        """Radiators with a weight of their own. Those in one column make one antenna."""
        return self.antennas * self.rows

    @property
    def chain_of_element(self) -> tuple[int, ...]:
        if self.wiring == "subarray" and self.frontend:
            return self.frontend.chain_of_antenna * self.rows
        return tuple(range(self.elements))

    @property
    def channels(self) -> tuple[int, ...]:
        """The transceiver channel of each chain."""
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
        return self.transceiver.full_scale_dbm + (self.frontend.tx_gain_db if self.frontend else 0)

    def differs_from(self, other: "Station") -> str | None:
        """The first property in which the two are not the same equipment."""
        keys = ("kit", "transceiver", "frontend", "antennas", "chains", "spacing", "mirrored")
        return next((key for key in keys if getattr(self, key) != getattr(other, key)), None)


def station(bench: Bench, role: Role) -> Station:
    """Resolve the node of `role`, refusing an array that its kit cannot be."""
    node = bench.node(role)
    name, kit = profile(node.kit, node.kit_profile, f"{role}.kit")
    frontend, transceiver = kit.frontend, _transceiver(node, role, name, kit)
    wiring: Wiring
    rows = 1
    if transceiver.family == "ideal":
        wiring, antennas = "full", node.antennas or 32
        chains = node.chains or (2 if role == "ue" else bench.waveform.streams)
    elif frontend is None:
        wiring = "digital"
        antennas = chains = node.antennas or node.chains or transceiver.channels
    elif (frontend.steers == "rx") == (role == "ue"):
        wiring, antennas, rows = "subarray", frontend.antennas, frontend.rows
        chains = len(set(frontend.chain_of_antenna))
    elif role == "ue":
        raise InputError(
            f"ue.kit: hil drives {name} as a transmitter only. Use it as bs or jammer."
        )
    else:
        wiring, antennas, chains = "digital", 1, 1
    for key, given, actual in (
        ("antennas", node.antennas, antennas),
        ("chains", node.chains, chains),
    ):
        if given not in (None, actual):
            raise InputError(f"{role}.{key}: {name} has {actual} as {role}. Remove the key.")
    carrier = bench.waveform.carrier_hz
    pitch = node.pitch_m or (frontend.pitch_m if frontend else None)
    return Station(
        role=role,
        node=node,
        kit=name,
        transceiver=transceiver,
        frontend=frontend,
        wiring=wiring,
        antennas=antennas,
        rows=rows,
        chains=chains,
        lobes=node.lobes or max(1, min(4, antennas // 4)),
        spacing=pitch * carrier / SPEED_OF_LIGHT if pitch else 0.5,
        lo_hz=node.if_hz or (frontend.if_hz if frontend else carrier),
        mirrored=bool(frontend and frontend.mirrored) if node.mirrored is None else node.mirrored,
    )


def _transceiver(node: NodeSettings, role: Role, name: str, kit: Kit) -> Transceiver:
    frontend = kit.frontend
    if frontend:
        typed = node.transceiver or frontend.transceiver
        name, kit = profile(typed, node.transceiver_profile, f"{role}.transceiver")
    elif node.transceiver:
        raise InputError(f"{role}.transceiver: {name} is a transceiver itself. Remove the key.")
    transceiver = kit.transceiver
    if transceiver is None or (frontend and transceiver.family == "ideal"):
        raise InputError(f"{role}.transceiver: {name} is no transceiver. Name one such as ad9361.")
    return transceiver
