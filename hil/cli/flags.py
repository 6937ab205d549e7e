"""The flags that set a key of the bench. Each is short for `--set KEY=VALUES`."""

import re
from functools import partial
from typing import NamedTuple

from hil.cli.options import Section


class Flag(NamedTuple):
    section: Section
    #: Its name, then a placeholder for its value. A switch has none.
    usage: str
    key: str
    help: str

    @property
    def name(self) -> str:
        return self.usage.split()[0]


_main = partial(Flag, Section.MAIN)
_probing = partial(Flag, Section.PROBING)
_jammer = partial(Flag, Section.JAMMER)
_modelled = partial(Flag, Section.MODELLED_JAMMER)
_link = partial(Flag, Section.LINK)
_channel = partial(Flag, Section.CHANNEL)
_radios = partial(Flag, Section.RADIOS)
_antennas = partial(Flag, Section.ANTENNAS)
_fault = partial(Flag, Section.FAULTS)

#: Lists of values are nested in this order, the last fastest. It numbers the files of a series.
_TABLE = (
    _main(
        "--backend NAME",
        "backend",
        "sim, emulated or hardware. Default: hardware if the bench has addresses, else sim.",
    ),
    _probing(
        "--probing NAMES",
        "probing",
        "The scheme that chooses the beams: random (default), exhaustive, adaptive, your own as "
        "FILE.py:NAME, or a codebook (.npy, .npz, .mat).",
    ),
    _jammer("--no-jammer", "no_jammer", "Leave the jammer off."),
    _jammer("--inject-jammer", "inject_jammer", "Add the jammer to the samples; radiate none."),
    _main("--sjr DB", "sjr_db", "Signal-to-jamming ratio. Default: -5."),
    _main("--snr DB", "snr_db", "Simulated SNR per subcarrier. Default: 30."),
    _main("--slots Q", "slots", "Beacon slots. Default: 100."),
    _probing("--s0 N", "s0", "OFDM symbols in the first subslot. Default: 14."),
    _probing(
        "--gamma-b X", "gamma_b", "The base station's share of random power, 0 to 1. Default: 1."
    ),
    _probing("--silent-bs", "silent_bs", "Leave the base station off."),
    _jammer("--gamma-j X", "gamma_j", "Its share of random power, 0 to 1. Default: 1."),
    _jammer("--jammer-symbols KIND", "jammer_symbols", "qpsk (default) or gaussian."),
    _jammer("--slot-aware", "slot_aware", "It imitates the base station's subslots."),
    _jammer(
        "--sjr-reference WHERE", "sjr_reference", "Where the SJR holds: transmit (default) or ue."
    ),
    _main(
        "--case 1|2|3",
        "case",
        "The jammer's beams: 1 random (default), 2 wide, 3 the same as the base station's.",
    ),
    _main("--seed N", "seed", "The seed of every random draw. Default: 0."),
    _main("--trial N", "trial", "Which trial of the seed. Default: the bench's, or 0."),
    _channel(
        "--channel NAME|FILE",
        "channel",
        "paper (default), los, cdl-a to cdl-e, a ray trace (NIST Q-D, or Sionna RT's .npz), or "
        "your own as FILE.py:NAME.",
    ),
    _channel(
        "--link TX:RX",
        "link",
        "The base station's link in a ray trace. With TX:*, each trial has the next receiver.",
    ),
    _channel("--jammer-link TX:RX", "jammer_link", "The jammer's link in a ray trace."),
    _channel("--time-step N", "time_step", "The time step of a ray trace. Default: 0."),
    _modelled(
        "--jammer-step DB",
        "jammer_step_db",
        "Its power in the second subslot over that in the first; +-100 silences one of them.",
    ),
    _modelled(
        "--jammer-step-spread DB",
        "jammer_step_spread_db",
        "That step varies by up to +-DB from slot to slot.",
    ),
    _modelled(
        "--jammer FILE.py:NAME",
        "jammer_model",
        "Your own beams, symbols and power by slot. Default: paper.",
    ),
    _modelled("--jammers N", "jammers", "Up to 8 jammers share the power. Default: 1."),
    _modelled(
        "--relay LATENCY",
        "relay_latency_s",
        "It repeats the base station after this delay, such as 500ns.",
    ),
    _link(
        "--data-slots N", "data_slots", "After the sweep, send N data slots on each link's beams."
    ),
    _link("--qam 4|16|64|256", "qam", "The data symbols' constellation. Default: 16."),
    _modelled(
        "--aimed-jammer",
        "aimed_jammer",
        "In the data slots, the jammer turns its best beam on the UE.",
    ),
    _radios("--timing triggered|free", "timing", "Default: triggered on paper, free on real kits."),
    _radios("--calibration FILE", "calibration", "From `hil calibrate`. Default: the bench's."),
    _radios("--board-seed N", "board_seed", "Give simulated boards the errors of real ones."),
    _antennas("--turn DEG", "turn_deg", "The UE turns by this during the sweep."),
    _antennas("--coupling DB", "coupling_db", "Coupling between neighbouring antennas."),
    _antennas("--element-ripple X", "element_ripple", "RMS error of each pattern, 0 to 1."),
    _antennas("--phase-noise DEG", "phase_noise_deg", "RMS change of the phase in one slot."),
    _fault("--iq-gain DB", "iq_gain_db", "Gain of the UE's Q branch over its I branch."),
    _fault("--iq-phase DEG", "iq_phase_deg", "Phase error of the UE's Q branch."),
    _fault("--pa-backoff DB", "pa_backoff_db", "Transmitters saturate at DB above RMS."),
    _fault("--lna-backoff DB", "lna_backoff_db", "The UE saturates at DB above full scale."),
    _fault("--carrier-offset HZ", "carrier_offset_hz", "Offset of the base station's carrier."),
    _fault("--carrier-ramp HZ", "carrier_ramp_hz", "That carrier moves by this in every capture."),
    _fault("--carrier-step HZ", "carrier_step_hz", "That carrier jumps by this at capture 20."),
    _fault("--dead-chain N", "dead_chain", "This chain of the UE gives only noise."),
    _fault("--copied-chain N", "copied_chain", "This chain gives its neighbour's samples."),
    _fault("--late-chain N", "late_chain", "This chain gives the previous capture."),
    _fault("--crosstalk DB", "crosstalk_db", "Each of the UE's chains leaks into the next."),
    _fault("--lost-samples N", "lost_samples", "N samples are lost inside each capture."),
)


def named(names: str, **helps: str) -> list[Flag]:
    """The flags in `names`, such as "--sjr --case". `helps` replaces their help texts, by key."""
    chosen = (flag for flag in _TABLE if flag.name in names.split())
    return [flag._replace(help=helps.get(flag.key, flag.help)) for flag in chosen]


def all_but(names: str) -> list[Flag]:
    return [flag for flag in _TABLE if flag.name not in names.split()]


#: Those that describe an injected jammer, for a replay. Their defaults are the recording's.
OF_AN_INJECTED_JAMMER = [
    flag._replace(section=Section.JAMMER, help=re.sub(r" Default:.*| \(default\)", "", flag.help))
    for flag in named(
        "--inject-jammer --no-jammer --sjr --sjr-reference --gamma-j --case --jammer-symbols "
        "--slot-aware --jammer-step --jammer-step-spread --jammers --relay --seed --channel "
        "--jammer-link --time-step --aimed-jammer --jammer"
    )
]
