"""What a bench must declare before real radios are touched, and before they transmit."""

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.station import station
from hil.errors import InputError


def check_may_transmit(bench: Bench, role: Role) -> None:
    """Refuse unless the bench declares a closed set-up, a band, a gain cap and any PA bias."""
    it, safety, waveform = station(bench, role), bench.safety, bench.waveform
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
