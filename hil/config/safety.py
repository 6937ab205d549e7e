"""What a bench must declare before real radios are touched, and before they transmit."""

from hil.config.bench import Safety, Waveform
from hil.config.mixing import Mixing
from hil.config.station import Station
from hil.errors import InputError


def check_may_transmit(it: Station, safety: Safety, waveform: Waveform) -> None:
    """Refuse unless the bench declares a closed set-up, a band, a gain cap and any PA bias."""
    role = it.role
    if safety.setup is None:
        raise InputError(
            'safety.setup: nothing transmits until the bench is declared "cabled", "shielded" or '
            '"licensed". Say which it is under [safety].'
        )
    low, high = (waveform.carrier_hz + side * waveform.sample_rate / 2 for side in (-1, 1))
    if safety.band_hz is None or low < safety.band_hz[0] or high > safety.band_hz[1]:
        raise InputError(
            f"safety.band_hz: the signal takes up {low / 1e6:.2f} to {high / 1e6:.2f} MHz. Declare "
            "the band that you may use as [low, high], and keep waveform.carrier_hz inside it."
        )
    if it.converter:
        _check_converter(it, it.converter, safety.band_hz, waveform.sample_rate / 2)
    if it.node.max_gain_db is None:
        raise InputError(
            f"{role}.max_gain_db: every transmitter needs a gain cap. Set the highest gain that "
            "is safe on your bench."
        )
    if it.frontend and it.frontend.steers == "tx":
        for key in ("pa_bias_on_v", "pa_bias_off_v"):
            if getattr(it.node, key) is None:
                raise InputError(
                    f"{role}.{key}: a wrong bias can destroy the power amplifiers, so there is no "
                    "default. Set it from your board's documentation."
                )
    check_bias(it)


def _check_converter(it: Station, mixer: Mixing, band: tuple[float, float], half: float) -> None:
    key = f"{it.role}.converter"
    if not (mixer.switched or it.frontend):
        raise InputError(
            f"{key}: its oscillator leaks onto the antennas for as long as it runs, so hil must be "
            f"able to switch it off. Add [{key}.generator] or [{key}.adf4371]."
        )
    for what, hertz, reach in (("oscillator", mixer.local_hz, 0), ("image", mixer.image_hz, half)):
        if not (mixer.filtered or band[0] + reach <= abs(hertz) <= band[1] - reach):
            raise InputError(
                f"{key}.filtered: its {what} comes out at {abs(hertz) / 1e9:g} GHz, outside "
                "safety.band_hz. Fit a filter and set filtered = true, or declare a wider band."
            )


def check_bias(it: Station) -> None:
    """Refuse a bias that could destroy the amplifiers. Merely opening the array writes it."""
    if not (it.frontend and it.frontend.steers == "tx"):
        return
    role, on_v, off_v = it.role, it.node.pa_bias_on_v, it.node.pa_bias_off_v
    if on_v is not None and off_v is not None and not off_v < on_v:
        raise InputError(
            f"{role}.pa_bias_off_v: {off_v:g} V is not below pa_bias_on_v ({on_v:g} V), so it "
            "would not pinch the amplifiers off. Check whether the two are swapped."
        )
    for state, volts in (("on", on_v), ("off", off_v)):
        key = f"pa_bias_{state}_range_v"
        stated = getattr(it.node, key)
        low, high = sorted(stated or getattr(it.frontend, key))
        if volts is not None and not low <= volts <= high:
            whose = f"{role}.{key}" if stated else f"what is safe on {it.kit}"
            other = "" if stated else f" For other amplifiers, state their bounds as {role}.{key}."
            raise InputError(
                f"{role}.pa_bias_{state}_v: {volts:g} V is outside {whose}, {low:g} to {high:g} V. "
                f"Take the value from your board's documentation.{other}"
            )
