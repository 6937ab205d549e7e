"""The keys of [impairments] that put the carrier off, or break the UE's chains and captures."""

from collections.abc import Mapping

from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.station import Station
from hil.errors import InputError

_CHAIN_KEYS = ("dead_chain", "copied_chain", "late_chain")
_KEYS = (
    *("carrier_offset_hz", "carrier_ramp_hz", "carrier_step_hz"),
    *(*_CHAIN_KEYS, "crosstalk_db", "lost_samples"),
    *("carrier_step_at", "lost_share"),
)


def check_faults(bench: Bench, stations: Mapping[Role, Station]) -> None:
    faults, ue = bench.impairments, stations["ue"]
    ideal = all(it.transceiver.ideal for it in stations.values())
    if faults.lost_samples and ideal and bench.timing == "triggered":
        raise InputError(
            "impairments.lost_samples: ideal triggered radios send no preamble that could show a "
            "loss. Run `hil sweep` with --timing free, or on a bench of real kits."
        )
    for key, needed in (("carrier_step_at", "carrier_step_hz"), ("lost_share", "lost_samples")):
        if getattr(faults, key) is not None and getattr(faults, needed) is None:
            raise InputError(f"impairments.{key}: it does nothing without {needed}. Set that too.")
    for key in (*_CHAIN_KEYS, "crosstalk_db"):
        value = getattr(faults, key)
        if value is not None and ue.chains < 2:
            raise InputError(f"impairments.{key}: this needs a UE with two chains or more.")
        if key in _CHAIN_KEYS and (value or 0) > ue.chains:
            raise InputError(f"impairments.{key}: the UE has chains 1 to {ue.chains}, not {value}.")


def faults_of(bench: Bench) -> dict[str, float]:
    """Those that are set."""
    values = {key: getattr(bench.impairments, key) for key in _KEYS}
    return {key: value for key, value in values.items() if value is not None}
