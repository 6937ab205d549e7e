"""Arrays of ADAR1000 beamformers: Stingray and the evaluation board."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from hil.config.kits import Frontend
from hil.config.station import Station
from hil.errors import HilError
from hil.radio import known_state, libiio

if TYPE_CHECKING:  # The watchdog imports this module, and starts faster without NumPy.
    from hil.phy.frame import Frame

#: Of each chip: beams and biases come from its registers, and its switch drivers are idle.
KNOWN_STATE = known_state.all_at(
    "beam_mem_enable bias_mem_enable common_mem_enable sequencer_enable pol sw_drv_en_pol "
    "sw_drv_tr_mode_sel",
    "0",
)


class ElementWeight(NamedTuple):
    """Its fields have the names of pyadi-iio's properties."""

    attenuator: bool
    gain: int
    #: Degrees, on the chip's own grid in [0, 360): its driver rounds anything else badly.
    phase: float


class UnverifiedSetting(NamedTuple):
    """A bench key whose right value no attribute of the board shows. `hil doctor` names it."""

    key: str
    subject: str
    detail: str


class _Labelled:
    """A context whose chips are labelled as the bench calls them: pyadi-iio ignores names."""

    def __init__(self, context: Any, chips: tuple[str, ...]) -> None:
        self.find_device = context.find_device
        self.devices = [libiio.device(context, chip) for chip in chips]
        for device, chip in zip(self.devices, chips, strict=True):
            device._label = chip


class Adar1000Array:
    """A transmit array. It writes only the settings that changed, then latches those chips."""

    def __init__(self, station: Station, frontend: Frontend, uri: str) -> None:
        self.station, self.frontend, self.uri = station, frontend, uri
        self.context: Any = None
        self.array: Any = None
        self._elements: list[Any] = []
        self._written: dict[tuple[int, str], float] = {}
        self._on = False

    @staticmethod
    def unverified_settings(station: Station) -> list[UnverifiedSetting]:
        return []

    def mute_writes(self, context: Any) -> Iterator[libiio.Write]:
        """The writes that silence the board from any state, in order. It need not be open."""
        for chip in self.station.chips:
            for key in ("tx_en", "tr_source", "tr_spi"):
                yield libiio.writer(context, chip, key, 0)

    def open(self, frame: Frame, timeout_s: float) -> None:
        self.context = libiio.connect(self.uri)
        self.context.set_timeout(int(timeout_s * 1000))
        key = f"{self.station.role}.chips"
        mend = f" If only the ADAR1000s are called otherwise, list their names or labels as {key}."
        libiio.require(self.context, self.uri, self.required_devices(), self.station.kit, mend)
        self.mute()
        chips = self.station.chips
        if len({libiio.device(self.context, chip).id for chip in chips}) < len(chips):
            raise HilError(
                f"{key} names one chip of the board at {self.uri} twice. List each once."
            )
        names = dict.fromkeys(libiio.device(self.context, chip).name for chip in chips)
        known_state.apply(self.context, [(name, "", KNOWN_STATE) for name in names])
        self.array = self.connect(frame.carrier_hz)
        self._elements = list(self.array.elements.values())

    def required_devices(self) -> list[str]:
        return list(self.station.chips)

    def construct(self, class_name: str) -> Any:
        """A pyadi-iio array on our own context, made without a write to the board."""
        adi, it, chips = libiio.load("adi"), self.frontend, list(self.station.chips)
        array = object.__new__(getattr(adi, class_name))
        array._ctx = _Labelled(self.context, self.station.chips)  # So it opens no other.
        columns = range(1, it.antennas + 1)
        adi.adar1000_array.__init__(
            array,
            uri=self.uri,
            chip_ids=chips,
            device_map=[list(range(1, len(chips) + 1))],
            element_map=[[row * it.antennas + n for n in columns] for row in range(it.rows)],
            device_element_map={n: list(each) for n, each in enumerate(it.chip_elements, 1)},
        )
        return array

    def connect(self, carrier_hz: float) -> Any:
        """Make and set up the pyadi-iio object, leaving it muted."""
        array = self.construct("adar1000_array")
        for chip in array.devices.values():
            self.prepare(chip)
        return array

    def prepare(self, chip: Any) -> None:
        """As pyadi-iio's `initialize`, without its chip reset, which could unbias live PAs."""
        node = self.station.node
        if node.pa_bias_on_v is None or node.pa_bias_off_v is None:
            return  # Without a declared bias the node never transmits, so none is touched.
        for channel in chip.channels:
            channel.pa_bias_off, channel.pa_bias_on = node.pa_bias_off_v, node.pa_bias_on_v
        chip.bias_dac_mode = "toggle"
        chip.bias_dac_enable = chip.tr_switch_enable = chip.external_tr_polarity = True
        chip.tx_vga_vm_bias_current, chip.tx_pa_bias_current = 45, 6
        chip.tx_vga_enable = chip.tx_vm_enable = chip.tx_pa_enable = True
        for channel in chip.channels:
            channel.tx_enable = True

    def steer(self, weights: list[ElementWeight]) -> None:
        side = self.frontend.steers
        touched: dict[Any, None] = {}
        for index, weight in enumerate(weights):
            element = self._elements[index]
            for name, value in weight._asdict().items():
                if self._written.get((index, name)) != value:
                    setattr(element, f"{side}_{name}", value)
                    self._written[index, name] = value
                    touched[element.adar1000_parent] = None
        for chip in touched:
            getattr(chip, f"latch_{side}_settings")()

    def unmute(self) -> None:
        if not self._on:
            self.switch_on()
            self._on = True

    def switch_on(self) -> None:
        for chip in self.array.devices.values():
            chip.mode = "tx"

    def mute(self) -> None:
        self._on = False
        libiio.write_all(self.mute_writes(self.context))

    def close(self) -> None:
        self._elements = []
        self.context = self.array = None
