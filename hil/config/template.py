"""The commented bench file that `hil init` writes."""

from hil.config.bench import Bench
from hil.config.roles import PORTS, ROLES, TITLES, Role
from hil.config.station import station

_HEAD = """\
# A hil bench. As it stands it runs in simulation. Give the radios' addresses and fill in
# [safety], and the same commands drive the hardware. `hil doctor --bench FILE` checks it.
format_version = 1
base = "{name}"  # Whatever this file leaves out comes from this built-in bench.
timing = "{timing}"  # "triggered" needs a shared reference and trigger; "free" needs neither.
# calibration = "calib/lab.json"  # From `hil calibrate`. Paths count from this file.

[experiment]
sjr_db = {sjr_db}
slots = {slots}
# sjr_reference = "ue"  # Level the SJR at the UE's input, not at the transmitters.

[waveform]
carrier_hz = "{carrier_ghz:g} GHz"

# Nothing transmits until the set-up, the band and each max_gain_db are declared.
[safety]
# setup = "shielded"  # Or "cabled", or "licensed".
# band_hz = ["{low_ghz:.2f} GHz", "{high_ghz:.2f} GHz"]
"""
_TAIL = """
# [control]
# keys = "keys"  # From `hil node-keys keys`. Nodes on other hosts need them.

# [instruments.power_sensor]  # Also spectrum_analyser, and attenuator (on the jammer's path).
# resource = "TCPIP0::HOST::5025::SOCKET"
"""


def bench_template(bench: Bench) -> str:
    waveform = bench.waveform
    margin_ghz = waveform.sample_rate / 2e9 + 0.01
    head = _HEAD.format(
        name=bench.name,
        timing=bench.timing,
        sjr_db=bench.experiment.sjr_db,
        slots=bench.experiment.slots,
        carrier_ghz=waveform.carrier_hz / 1e9,
        low_ghz=waveform.carrier_hz / 1e9 - margin_ghz,
        high_ghz=waveform.carrier_hz / 1e9 + margin_ghz,
    )
    return head + "".join(_node(bench, role) for role in ROLES) + _TAIL


def _node(bench: Bench, role: Role) -> str:
    it = station(bench, role)
    lines = ["", f"[{role}]  # The {TITLES[role]}.", f'kit = "{it.kit}"']
    if it.wiring == "full":
        return "\n".join([*lines, f"antennas = {it.antennas}", f"lobes = {it.lobes}", ""])
    lines.append('# uri = "ip:HOST"  # The transceiver.')
    if it.frontend:
        lines.append('# array_uri = "ip:HOST"  # The computer that drives the ADAR1000 chips.')
    elif it.antennas > 1:
        lines.append("# pitch_m = 0.025  # Between the antennas. Default: half a wavelength.")
    lines.append(
        f'# node = "tcp://HOST:{PORTS[role]}"  # Only if `hil node {role}` runs by itself.'
    )
    if role == "bs":
        lines.append(
            f"gain_db = {it.transceiver.default_tx_gain_db}  # The jammer's follows from the SJR."
        )
    if it.transmits:
        lines.append("# max_gain_db = -10.0  # The highest gain that is safe on your bench.")
    if it.frontend and it.frontend.steers == "tx":
        lines += [
            f'# if_hz = "{it.lo_hz / 1e9:g} GHz"  # What goes into the up-converter.',
            "# mirrored = false  # True if its oscillator lies above the carrier.",
            "# pa_bias_on_v =   # Take both from your board's documentation:",
            "# pa_bias_off_v =  # a wrong bias can destroy the power amplifiers.",
        ]
    return "\n".join([*lines, ""])
