"""The settings that another program may have left on a board, and the values that hil needs.

docs/reference/board-state.md accounts for every writable attribute. Those that depend on the bench,
such as frequencies and gains, are set by each family's driver.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from hil.errors import HilError


class Blind(str):
    """The value of a setting that cannot be read back, and so is always written."""


#: A device, a place on it ("", "debug", "in CHANNEL" or "out CHANNEL"), and values by attribute.
#: Devices and channels are shell patterns. What a board does not have is passed over.
Settings = Sequence[tuple[str, str, Mapping[str, str]]]

_AD936X, _ADRV9009, _ADRV9002 = "ad9361-phy*", "adrv9009-phy*", "adrv9002-phy"
_AD9081 = "axi-ad9081-rx-hpc"
_NORMAL_DATA = Blind("TESTMODE_DATA_NORMAL")


def _each(names: str, value: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), value)


def _adrv9002_pattern(interfaces: str, pattern: Blind) -> Settings:
    """A pattern comes into force with a second write."""
    steps = (("data", pattern), ("configure", Blind("1")))
    names = {
        f"{it}_ssi_test_mode_{key}": value for it in interfaces.split() for key, value in steps
    }
    return [(_ADRV9002, "debug", names)]


#: A mute begins with these: while pins or an engine are in charge, its writes would do nothing.
UNDER_SOFTWARE_CONTROL: Settings = [
    (_ADRV9009, "", {"radio_pinctrl_en": "0"}),
    (_ADRV9009, "out voltage[01]", {"atten_control_pin_mode_en": "0"}),
    (_ADRV9002, "out voltage[01]", _each("port_en_mode atten_control_mode", "spi")),
    ("axi-core-tdd", "", {"en": "0"}),
]

#: A mute ends with these. Some modes transmit by themselves, and the rest give false samples.
TEST_MODES_OFF: Settings = [
    (_AD936X, "debug", {"bist_tone": "0 0 0 0", "bist_prbs": "0", "loopback": "0"}),
    (_ADRV9009, "debug", {"bist_tone": "0 0 0"}),
    (_ADRV9009, "debug", _each("bist_framer_a_prbs bist_framer_a_loopback", "0")),
    (_ADRV9002, "debug", _each("rx0_near_end_loopback rx1_near_end_loopback", Blind("0"))),
    *((_ADRV9002, "debug", {f"tx{n}_ssi_test_mode_loopback_en": Blind("0")}) for n in (0, 1)),
    *((_ADRV9002, "debug", {f"tx{n}_datapath_loopback_en": Blind("0")}) for n in (0, 1)),
    *_adrv9002_pattern("tx0 tx1 rx0 rx1", _NORMAL_DATA),
    (_AD9081, "", {"loopback_mode": "0"}),
    (_AD9081, "in voltage?_i", {"test_mode": "off"}),
]

#: Puts a test pattern in the place of the ADC's samples. It radiates nothing.
RECEIVE_PATTERN: Settings = [
    (_AD936X, "debug", {"bist_tone": "2 0 0 0"}),
    (_ADRV9009, "debug", {"bist_framer_a_prbs": "8"}),
    *_adrv9002_pattern("rx0 rx1", Blind("TESTMODE_DATA_RAMP_16_BIT")),
    (_AD9081, "in voltage?_i", {"test_mode": "ramp"}),
]

#: Hands the FPGA's samples back to it, ahead of the DAC. The transmitter must stay muted.
DIGITAL_LOOPBACK: Settings = [
    (_AD936X, "debug", {"loopback": "1"}),
    (_ADRV9009, "debug", {"bist_framer_a_loopback": "1"}),
]

_BOTH_DIRECTIONS: Settings = [
    (_AD936X, "", {"trx_rate_governor": "nominal"}),
    (_AD936X, "debug", {"calibration_switch_control": "0"}),
    (_ADRV9009, "", {"ensm_mode": "radio_on"}),
    (_ADRV9009, "out altvoltage0", {"frequency_hopping_mode_enable": "0"}),
    (_AD9081, "", {"powerdown": "0"}),
]
_NO_CORRECTION = {"calibscale": "1.000000", "calibphase": "0.000000", "calibbias": "0"}
_NO_HOPPING = _each(
    "main_ffh_gpio_mode_en main_ffh_trig_hop_en main_ffh_index main_nco_ffh_index "
    "main_nco_ffh_select",
    "0",
)

RECEIVER: Settings = [
    *_BOTH_DIRECTIONS,
    (_AD936X, "out altvoltage0", {"external": "0"}),
    (_AD936X, "in voltage0", {"rf_port_select": "A_BALANCED"}),
    (_AD936X, "in voltage0", _each("bb_dc_offset_tracking_en rf_dc_offset_tracking_en", "1")),
    (_ADRV9009, "in voltage[23]", {"powerdown": "1"}),  # The observation receivers.
    (_ADRV9009, "in voltage[01]", _each("bb_dc_offset_tracking_en quadrature_tracking_en", "1")),
    (_ADRV9009, "in voltage[01]", _each("gain_control_pin_mode_en hd2_tracking_en", "0")),
    (
        _ADRV9002,
        "in voltage[01]",
        {
            **_each("port_en_mode digital_gain_control_mode", "spi"),
            **_each("orx_en nco_frequency dynamic_adc_switch_en", "0"),
            **_each("hd_tracking_en quadrature_w_poly_tracking_en", "0"),
            **_each("agc_tracking_en quadrature_fic_tracking_en rfdc_tracking_en", "1"),
            **_each("bbdc_rejection_en bbdc_rejection_tracking_en", "1"),
            "bbdc_loop_gain_raw": "1048576",
            # Only a running channel takes an interface gain.
            "en": "1",
            "ensm_mode": "rf_enabled",
            "interface_gain": "0dB",
        },
    ),
    (
        _AD9081,
        "",
        {"adc_clk_powerdown": "0", "filter_fir_config": Blind("mode: disabled disabled")},
    ),
    (_AD9081, "in voltage?_i", {"main_ffh_mode": "instantaneous_update", **_NO_HOPPING}),
    *((core, "in voltage*", _NO_CORRECTION) for core in ("cf-ad9361-*", "axi-adrv9009-rx-hpc")),
]

TRANSMITTER: Settings = [
    *_BOTH_DIRECTIONS,
    (_AD936X, "", {"calib_mode": "auto"}),
    (_AD936X, "out altvoltage1", {"external": "0"}),
    (_AD936X, "out voltage0", {"rf_port_select": "A"}),
    (_ADRV9009, "out voltage[01]", {"quadrature_tracking_en": "1", "lo_leakage_tracking_en": "0"}),
    (
        _ADRV9002,
        "out voltage[01]",
        _each(
            "nco_frequency quadrature_tracking_en lo_leakage_tracking_en pa_correction_tracking_en "
            "close_loop_gain_tracking_en loopback_delay_tracking_en",
            "0",
        ),
    ),
    (_AD9081, "out voltage?_i", {"main_ffh_mode": "phase_continuous", **_NO_HOPPING}),
    *((core, "out voltage*", _NO_CORRECTION) for core in ("cf-ad9361-dds-*", "axi-ad*-tx-*")),
]

#: Of each ADAR1000: beams and biases come from its registers, and its switch drivers rest.
BEAMFORMER = _each(
    "beam_mem_enable bias_mem_enable common_mem_enable sequencer_enable pol sw_drv_en_pol "
    "sw_drv_tr_mode_sel",
    "0",
)


def apply(context: Any, settings: Settings) -> bool:
    """Write those that differ, in order. Returns whether any did."""
    changed = [write() for write in writes(context, settings)]
    return any(changed)


def writes(context: Any, settings: Settings) -> Iterator[Callable[[], bool]]:
    """One step for each attribute, for a caller that goes on after a failure."""
    devices = context.devices
    for pattern, place, values in settings:
        for device in (each for each in devices if fnmatchcase(each.name or "", pattern)):
            for attributes in _places(device, place):
                for key in (key for key in values if key in attributes):
                    yield partial(ensure, attributes[key], values[key], f"{key} of {device.name}")


def ensure(attribute: Any, wanted: str, title: str) -> bool:
    """Write a value unless it is there: a write can recalibrate a chip. True if it changed."""
    if isinstance(wanted, Blind):
        with _unless_unsupported():
            attribute.value = wanted
        return False
    found = None
    with _unless_unsupported():
        found = attribute.value
    if found is None or _same(found, wanted):
        return False
    with _unless_unsupported():
        attribute.value = wanted
        # An FPGA image that was built without a correction ignores the write, at every opening.
        return bool(attribute.value != found)
    raise HilError(
        f"the board does not let hil set {title} to {wanted!r}, from the {found!r} at which it was "
        "left. Close other programs that use it, or reboot it."
    )


def _places(device: Any, place: str) -> Iterable[Any]:
    side, _, pattern = place.partition(" ")
    if not pattern:
        return [device.debug_attrs if side == "debug" else device.attrs]
    channels = (each for each in device.channels if each.output == (side == "out"))
    return [each.attrs for each in channels if fnmatchcase(each.id, pattern)]


def _same(found: str, wanted: str) -> bool:
    """A setting of several numbers reads back as its first."""
    first, second = ("".join(text.split()[:1]) for text in (found, wanted))
    try:
        return float(first) == float(second)
    except ValueError:
        return first == second


@contextlib.contextmanager
def _unless_unsupported() -> Iterator[None]:
    """A kernel lists attributes that its profile or device tree leaves out, and fails on them."""
    try:
        yield
    except (ConnectionError, TimeoutError):
        raise
    except OSError:
        pass
