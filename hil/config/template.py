"""The commented bench file that `hil init` writes."""

from hil.config.bench import Bench
from hil.config.mixing import Mixing
from hil.config.roles import PORTS, TITLES, Role
from hil.config.station import Station, station

_HEAD = """\
# A hil bench. As it stands it runs in simulation. Give the radios' addresses and fill in
# [safety], and the same commands drive the hardware. `hil doctor --bench FILE` checks it.
format_version = 1
base = "{name}"  # Whatever this file leaves out comes from this built-in bench.
timing = "{timing}"  # "triggered" needs a shared reference and trigger; "free" needs neither.
# calibration = "calib/lab.json"  # From `hil calibrate`. Paths count from this file.
{simulated_boards}
[experiment]
sjr_db = {sjr_db}
slots = {slots}
{jammer}

[waveform]
carrier_hz = "{carrier_ghz:g} GHz"

# Nothing transmits until the set-up, the band and each max_gain_db are declared.
[safety]
# setup = "shielded"  # Or "cabled", or "licensed".
# band_hz = ["{low_ghz:.2f} GHz", "{high_ghz:.2f} GHz"]
"""
_SIMULATED_BOARDS = """\
board_seed = 1  # Only in simulation: boards with the errors of real ones, which need calibrating.

[channel]
bs_in_sight_deg = 30.0  # Only in simulation: where the base station stands, seen from the UE.
"""
_RADIATED = """\
# sjr_reference = "ue"  # Level the SJR at the UE's input, not at the transmitters.
# inject_jammer = true  # Add the jammer to the samples. [jammer] then needs no radio."""
_INJECTED = "inject_jammer = true  # The jammer is added to the samples, and nothing is jammed."
_TAIL = """
# [control]
# keys = "keys"  # From `hil node-keys keys`. Nodes on other hosts need them.

# [instruments.power_sensor]  # Also spectrum_analyser, and attenuator (on the jammer's path).
# resource = "TCPIP0::HOST::5025::SOCKET"
"""


def bench_template(bench: Bench, rehearsal: bool = False) -> str:
    """With `rehearsal` (the flag of `hil init`), simulated boards have the errors of real ones."""
    waveform = bench.waveform
    margin_ghz = waveform.sample_rate / 2e9 + 0.01
    head = _HEAD.format(
        name=bench.name,
        timing=bench.timing,
        simulated_boards=_SIMULATED_BOARDS if rehearsal else "",
        sjr_db=bench.experiment.sjr_db,
        slots=bench.experiment.slots,
        jammer=_INJECTED if bench.experiment.injects else _RADIATED,
        carrier_ghz=waveform.carrier_hz / 1e9,
        low_ghz=waveform.carrier_hz / 1e9 - margin_ghz,
        high_ghz=waveform.carrier_hz / 1e9 + margin_ghz,
    )
    return head + "".join(_node(bench, role) for role in bench.roles) + _TAIL


def _node(bench: Bench, role: Role) -> str:
    it = station(bench, role)
    lines = ["", f"[{role}]  # The {TITLES[role]}.", f'kit = "{it.kit}"']
    if it.rows > 1:
        lines.append(f"antennas = [{it.rows}, {it.antennas // it.rows}]  # Rows and columns.")
    elif it.wiring == "full":
        lines.append(f"antennas = {it.antennas}")
    if it.wiring == "full":
        return "\n".join([*lines, f"lobes = {it.lobes}", ""])
    if it.shared and it.transmits:
        lines += [
            "shares_ue = true  # It is the transmit side of the UE's Phaser.",
            f"tx_port = {it.node.tx_port}  # The antenna is on OUT{it.node.tx_port}.",
        ]
    else:
        lines += _addresses(it)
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
        if not it.converter:
            lines += [
                f'# if_hz = "{it.lo_hz / 1e9:g} GHz"  # What goes into the up-converter.',
                "# mirrored = false  # True if its oscillator lies above the carrier.",
            ]
        lines += [
            "# pa_bias_on_v =   # Take both from your board's documentation:",
            "# pa_bias_off_v =  # a wrong bias can destroy the power amplifiers.",
        ]
    if it.takes("tr_control"):
        lines.append('# tr_control = "tdd"  # Try it if `hil doctor --transmit` hears nothing.')
    if it.takes("rx_gain_mode"):
        lines.append(
            f'# rx_gain_mode = "low"  # {it.traits.rx_high_gain_db:g} dB less, if the UE clips.'
        )
    return "\n".join([*lines, *(_converter(it, it.converter) if it.converter else ()), ""])


def _addresses(it: Station) -> list[str]:
    if it.traits.host_board:
        return [f'# uri = "ip:HOST"  # The {it.traits.host_board}.']
    lines = ['# uri = "ip:HOST"  # The transceiver.']
    if it.frontend:
        lines.append('# array_uri = "ip:HOST"  # The computer that drives the ADAR1000 chips.')
    elif it.antennas > 1:
        pitch_m = 0.0054 if it.converter else 0.025
        lines.append(f"# pitch_m = {pitch_m}  # Between the antennas. Default: half a wavelength.")
    return lines


def _converter(it: Station, mixer: Mixing) -> list[str]:
    table = f"{it.role}.converter"
    lines = ["", f"[{table}]", f'if_hz = "{mixer.if_hz / 1e9:g} GHz"']
    if not it.traits.converter:
        lines.append(
            f'sideband = "{"lower" if mixer.lower else "upper"}"  # As the hybrids pick it.'
        )
    if it.transmits and not mixer.filtered:
        unwanted = f"{mixer.local_hz / 1e9:g} GHz and the image at {mixer.image_hz / 1e9:g} GHz"
        lines += [
            "# gain_db = 0.0  # Nominal, from the IF to the antenna.",
            f"# filtered = true  # Filters stop the oscillator at {unwanted}.",
        ]
    hertz = f"{mixer.oscillator_hz / 1e9:g} GHz"
    return [
        *lines,
        "",
        f"# [{table}.generator]  # The oscillator, at {hertz}. Or [{table}.adf4371].",
        '# resource = "TCPIP0::HOST::INSTR"',
        "# power_dbm =  # What the mixers need, plus the loss on the way to them.",
    ]
