"""The public plan of a sweep: everything that a receiver may know."""

from dataclasses import dataclass, replace
from functools import cached_property

from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.phy.element_patterns import ElementPatterns
from hil.phy.frame import Frame
from hil.phy.types import Complex, Real

#: The "slot" whose preamble the sounding carries.
SOUNDING = -1
#: Of the departure and the arrival; None where an array cannot tell.
Angles = tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class Plan:
    """Beams, known symbols and numerology. Nothing of the jammer or the channel is here."""

    frame: Frame
    #: t [slot, stream, tone, symbol], of unit modulus.
    known_symbols: Complex
    #: u [slot, stream, antenna], as realised; the gain towards a path is a^H u.
    tx_weights: Complex
    #: v [slot, chain, antenna], as realised; the gain from a path is v^H b.
    rx_weights: Complex
    #: Unitary [beam, chain]: how the receiver adds its chains up into beams.
    combiner: Complex
    #: The pitches along a row, in wavelengths.
    tx_spacing: float
    rx_spacing: float
    #: The share of the second subslot's power that goes to random symbols.
    gamma_b: float
    #: Seeds the preambles.
    marker_seed: int
    #: Whether the receive mixer turns the spectrum over, so that samples need conjugating.
    mirrored: bool = False
    #: Both are empty unless the random symbols come from a key.
    nonce: bytes = b""
    key_tag: bytes = b""
    #: Of arrays whose calibration has measured them.
    tx_patterns: ElementPatterns | None = None
    rx_patterns: ElementPatterns | None = None
    #: Of planar arrays: the rows, and the pitches between them in wavelengths.
    tx_rows: int = 1
    rx_rows: int = 1
    tx_row_spacing: float = 0.5
    rx_row_spacing: float = 0.5

    @property
    def slots(self) -> int:
        return len(self.known_symbols)

    @property
    def chains(self) -> int:
        return self.rx_weights.shape[1]

    @property
    def grid_shape(self) -> tuple[int, int]:
        """Departure cells and arrival cells."""
        return self.tx_weights.shape[2], self.rx_weights.shape[2]

    @property
    def tx_shape(self) -> tuple[int, int]:
        """Rows and columns, of the antennas and of the cells alike."""
        return self.tx_array.shape

    @property
    def rx_shape(self) -> tuple[int, int]:
        return self.rx_array.shape

    @property
    def tones_hz(self) -> Real:
        """Each subcarrier's offset from the carrier, [stream, tone]."""
        return self.frame.bins * (self.frame.sample_rate / self.frame.fft_size)

    @property
    def tx_array(self) -> Geometry:
        return Geometry(self.grid_shape[0], self.tx_spacing, self.tx_rows, self.tx_row_spacing)

    @property
    def rx_array(self) -> Geometry:
        return Geometry(self.grid_shape[1], self.rx_spacing, self.rx_rows, self.rx_row_spacing)

    def positions(self, departure: int, arrival: int) -> tuple[complex, complex]:
        """Of a pair of cells. On a line, a cell's position is its index."""
        return self.tx_array.centre(departure), self.rx_array.centre(arrival)

    def angles_deg(self, departure: complex, arrival: complex) -> Angles:
        """The azimuths of a pair of positions."""
        return self.tx_array.angle_deg(departure), self.rx_array.angle_deg(arrival)

    def elevations_deg(self, departure: complex, arrival: complex) -> Angles:
        return self.tx_array.elevation_deg(departure), self.rx_array.elevation_deg(arrival)

    def grid_powers(self) -> tuple[Real, Real]:
        """The beams' power gains, [slot, stream, departure cell] and [slot, beam, arrival cell]."""
        return self.tx_array.grid_power(self.tx_weights), self.rx_array.grid_power(self.rx_beams)

    @cached_property
    def rx_beams(self) -> Complex:
        """The weights after the combiner, [slot, beam, antenna]."""
        return self.combiner.conj() @ self.rx_weights

    def beams_changed(self) -> None:
        """Say that a closed loop has filled more of the weights in."""
        vars(self).pop("rx_beams", None)

    def marker(self, slot: int) -> int:
        """The number that names the preamble of a slot."""
        return Draws(self.marker_seed, slot - SOUNDING).seed()

    def first(self, slots: int) -> "Plan":
        """The plan of the first `slots` slots."""
        return self.part(slice(slots))

    def part(self, slots: slice) -> "Plan":
        """The symbols and beams of some slots. Its markers are right only if it begins at 0."""
        if slots.indices(self.slots) == (0, self.slots, 1):
            return self
        return replace(
            self,
            known_symbols=self.known_symbols[slots],
            tx_weights=self.tx_weights[slots],
            rx_weights=self.rx_weights[slots],
        )
