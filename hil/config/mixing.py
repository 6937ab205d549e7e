"""A node's converter, resolved: where its oscillator and its unwanted products lie."""

from dataclasses import dataclass

from hil.config.bench import NodeSettings
from hil.config.converter import Adf4371, Converter, Generator
from hil.config.kits import Frontend, Range, traits_of
from hil.config.roles import Role
from hil.errors import InputError

#: The ADMV1013 and ADMV1014 share these. ADI's drivers give the first two; the IF is unconfirmed.
_ADMV_RF_HZ, _ADMV_OSCILLATOR_HZ, _ADMV_IF_HZ = (24e9, 44e9), (5.4e9, 10.25e9), (0.8e9, 6e9)
_ADMV_MULTIPLIER = 4
_ADF4371_HZ = (62.5e6, 32e9)


@dataclass(frozen=True)
class Mixing:
    if_hz: float
    #: Whether the carrier is the lower sideband, which turns the spectrum over.
    lower: bool
    multiplier: int
    #: The local oscillator at the mixer, after the multiplier. It leaks to the antennas.
    local_hz: float
    gain_db: float
    filtered: bool
    #: At most one; with neither, the user sets the oscillator by hand.
    generator: Generator | None
    adf4371: Adf4371 | None

    @property
    def oscillator_hz(self) -> float:
        return self.local_hz / self.multiplier

    @property
    def image_hz(self) -> float:
        return self.local_hz + (self.if_hz if self.lower else -self.if_hz)

    @property
    def switched(self) -> bool:
        """Whether hil drives the oscillator."""
        return bool(self.generator or self.adf4371)


def mixing(
    node: NodeSettings, role: Role, frontend: Frontend | None, carrier_hz: float
) -> Mixing | None:
    """None unless the node declares a converter, or its kit has one."""
    traits = traits_of(frontend)
    built_in = traits.converter is not None
    it, key = node.converter or (Converter() if built_in else None), f"{role}.converter"
    if it is None:
        return None
    if traits.own_oscillator:
        raise InputError(
            f"{key}: {traits.title} has its own mixers and oscillator. Remove the table."
        )
    if built_in and (it.chip or it.sideband == "upper" or (it.multiplier or 1) > 1):
        raise InputError(
            f"{key}: the {traits.converter} takes the lower sideband, with no multiplier. Remove "
            "chip, sideband and multiplier."
        )
    if it.generator and it.adf4371:
        raise InputError(f"{key}: it has one oscillator. Keep either generator or adf4371.")
    if it.if_hz and node.if_hz not in (None, it.if_hz):
        raise InputError(f"{role}.if_hz: it differs from {key}.if_hz. Set only the latter.")
    if_hz = it.if_hz or node.if_hz or (frontend.if_hz if frontend else None)
    if if_hz is None:
        raise InputError(f"{key}.if_hz: give the frequency that the transceiver works at.")
    lower = it.sideband == "lower" if it.sideband else built_in or bool(node.mirrored)
    local_hz = carrier_hz + (if_hz if lower else -if_hz)
    multiplier = it.multiplier or (_ADMV_MULTIPLIER if it.chip else 1)
    limits: list[tuple[str, float, Range, str]] = [("oscillator", local_hz, (1e3, 1e12), "a mixer")]
    if it.adf4371:
        limits.append(("oscillator", local_hz / multiplier, _ADF4371_HZ, "the ADF4371"))
    if it.chip:
        chip, right = f"the {it.chip.upper()}", "admv1014" if role == "ue" else "admv1013"
        if it.chip != right or multiplier != _ADMV_MULTIPLIER:
            raise InputError(f'{key}: as {role}, set chip = "{right}" and leave multiplier out.')
        limits += [
            ("carrier", carrier_hz, _ADMV_RF_HZ, chip),
            ("IF", if_hz, _ADMV_IF_HZ, chip),
            ("oscillator", local_hz / multiplier, _ADMV_OSCILLATOR_HZ, chip),
        ]
    for what, hertz, (low, high), whose in limits:
        if not low <= hertz <= high:
            raise InputError(
                f"{key}: the {what} would be at {hertz / 1e9:g} GHz, and {whose} takes "
                f"{low / 1e9:g} to {high / 1e9:g} GHz. Change if_hz, sideband or the carrier."
            )
    filtered = it.filtered or built_in
    return Mixing(
        if_hz, lower, multiplier, local_hz, it.gain_db, filtered, it.generator, it.adf4371
    )
