"""The checks of `hil doctor` that transmit."""

from collections.abc import Iterator
from functools import partial

from hil.calibration.measurement import Probe, dead_elements
from hil.calibration.procedure import steady_setup
from hil.config.bench import Bench
from hil.config.faults import faults_of
from hil.config.roles import TITLES, Role
from hil.control import messages as m
from hil.doctor.passive import Finding, attempt
from hil.errors import HilError, Stopped
from hil.phy.frame import Frame
from hil.phy.schedule import make_schedule
from hil.phy.setup import Setup
from hil.radio.families import unverified_settings
from hil.radio.protocol import DmaVerdict
from hil.receiver.frontend.acquisition import (
    HEARD_DB,
    MAX_TRIGGERED_OFFSET_HZ,
    Acquisition,
    acquire,
    beyond_triggered,
    good_quality_db,
)
from hil.testbed.leakage import leakage_doubt, measure_leakage_db
from hil.testbed.levelling import nominal_gains_db, set_gain
from hil.testbed.live_bench import LiveBench
from hil.testbed.rx_gain import choose_rx_gain
from hil.testbed.sequencer import Sequencer
from hil.testbed.sounding import NotHeard, link_advice, sound
from hil.testbed.watcher import Watcher

#: Two working oscillators of +-25 ppm are never further apart.
MAX_OFFSET_PPM = 51.0
_CLIPPING_SLOTS = 16
_CAPTURES_PER_ELEMENT = 5
_DMA_MEND = (
    "More gain cannot help. Reboot that board, and check that its FPGA image belongs to its "
    "kernel. If it stays so, send us the file of `hil doctor --transmit --dump FILE`."
)


def examine_on_air(live: LiveBench, setup: Setup) -> Iterator[Finding]:
    """Link level, frequency offset, muting, dead elements and clipping."""
    bench = setup.asked
    steady = steady_setup(bench).varied(**faults_of(bench))
    sequencer = Sequencer(live, steady, live.claim(steady), Watcher())
    if not sequencer.frame.preamble_symbols:
        yield Finding("on air", "ok", "ideal radios have nothing to check")
        return
    for role, gain_db in nominal_gains_db(steady).items():
        set_gain(sequencer, role, gain_db)
    heard: list[Role] = []
    for role in steady.bench.transmitters:
        try:
            choose_rx_gain(sequencer, [role])
            found = sound(sequencer, role)
        except Stopped:
            raise
        except HilError as error:
            receive = _dma_verdict(sequencer, "ue")
            yield Finding(f"{role} link", "failed", _diagnosis(sequencer, role, error, receive))
            if receive == "dead":
                return
            continue
        findings = list(_link(sequencer, role, found[1])) if found else []
        yield from findings
        if any(finding.check.endswith("muting") and finding.status != "ok" for finding in findings):
            return  # It would spoil every other measurement.
        heard.append(role)
    if "bs" in heard and steady.stations["bs"].shared:
        yield _leakage(sequencer)
    for role in (*heard, "ue") if "bs" in heard else heard:
        it = sequencer.formers[role].station
        if it.wiring != "full" and it.elements > 1:
            yield attempt(f"{role} elements", partial(_elements, sequencer, role))
    yield attempt("clipping", partial(_clipping, sequencer, bench))
    sequencer.mute()


def _dma_verdict(sequencer: Sequencer, role: Role) -> DmaVerdict:
    """Every transmitter is muted first."""
    try:
        sequencer.mute()
        answer = sequencer.live.coordinator.call({role: (m.SelfTest(), ())})[role].body
    except Stopped:
        raise
    except HilError:
        return "unknown"
    return answer.dma if isinstance(answer, m.Tested) else "unknown"


def _diagnosis(sequencer: Sequencer, role: Role, error: HilError, receive: DmaVerdict) -> str:
    """Why the link from `role` gave `error`. `receive` is the self-test of the UE's DMA."""
    if receive == "dead":
        return (
            "The UE's receive DMA is dead: the chip's own test pattern does not reach the "
            f"computer. {_DMA_MEND}"
        )
    transmit, sender = _dma_verdict(sequencer, role), TITLES[role]
    if transmit == "dead":
        return (
            f"The {sender}'s transmit DMA is dead: the chip's digital loopback returns a DDS tone, "
            f"but not a buffer. {_DMA_MEND}"
        )
    if not isinstance(error, NotHeard) or receive == "unknown":
        return str(error)
    cause = f"The UE does not hear the {sender}, and its receive DMA passes its self-test."
    if transmit == "works":
        cause += " So does the transmit DMA. The RF path is missing, or too weak."
    else:
        cause += " The transmit DMA cannot be tested without radiating: it or the RF path fails."
    ends = (sequencer.setup.stations[end] for end in (role, "ue"))
    keys = " and ".join(each.key for it in ends for each in unverified_settings(it))
    return f"{cause} {link_advice(sequencer, role)}" + (
        f" Also try the other value of {keys}." if keys else ""
    )


def _link(sequencer: Sequencer, role: Role, found: Acquisition) -> Iterator[Finding]:
    quality_db, offset_hz = found.quality_db, found.offset * sequencer.frame.sample_rate
    level = f"the sounding is {quality_db:.0f} dB over the noise"
    if quality_db < good_quality_db(sequencer.frame):
        yield Finding(f"{role} link", "warning", f"{level}, which is weak. Raise bs.gain_db.")
    else:
        yield Finding(f"{role} link", "ok", level)
    yield _frequency(sequencer.frame, role, offset_hz)
    yield attempt(f"{role} muting", partial(_muting, sequencer, role))


def _frequency(frame: Frame, role: Role, offset_hz: float) -> Finding:
    ppm, check = 1e6 * offset_hz / frame.carrier_hz, f"{role} frequency"
    offset = f"{offset_hz / 1e3:+.1f} kHz ({ppm:+.1f} ppm) from the UE"
    if frame.free:
        if abs(ppm) <= MAX_OFFSET_PPM:
            return Finding(check, "ok", offset)
        mend = "Check the references, or trim the boards' xo_correction."
        return Finding(check, "warning", f"{offset} is out of tolerance. {mend}")
    if not offset_hz:
        return Finding(check, "ok", "no offset from the UE")
    mend = "Put every mixer on the shared reference, or use --timing free."
    if beyond_triggered(offset_hz):
        limit = f"triggered timing allows {MAX_TRIGGERED_OFFSET_HZ / 1e3:.0f} kHz"
        return Finding(check, "failed", f"{offset}, and {limit}. {mend}")
    effect = "A sweep corrects that" if role == "bs" else "It misses the subcarriers by that"
    return Finding(check, "warning", f"{offset}. {effect}, but it should be 0. {mend}")


def _muting(sequencer: Sequencer, role: Role) -> str:
    wide = sequencer.wide
    if acquire(wide.plan, sequencer.capture(wide, 0, [])[0]).quality_db > HEARD_DB:
        raise HilError(
            f"The UE still hears the {TITLES[role]} after it was muted. Switch its power off, and "
            "check that no other program drives it."
        )
    return "the UE no longer hears it"


def _leakage(sequencer: Sequencer) -> Finding:
    choose_rx_gain(sequencer, ["bs"])
    leakage_db = measure_leakage_db(sequencer)
    if doubt := leakage_doubt(leakage_db):
        return Finding("leakage", "warning", doubt)
    return Finding("leakage", "ok", f"at most {leakage_db:+.1f} dB of the link through one antenna")


def _elements(sequencer: Sequencer, role: Role) -> str:
    count = sequencer.formers[role].station.elements
    fits = Probe(sequencer, role, 0.0).responses(_CAPTURES_PER_ELEMENT * count)
    dead = dead_elements(min(fits.values(), key=lambda fit: fit.misfit).response)
    if dead:
        raise HilError(
            f"Dead elements: {', '.join(map(str, dead))}. Check their antennas, cables and bias."
        )
    return f"all {count} respond"


def _clipping(sequencer: Sequencer, bench: Bench) -> str:
    """At the bench's own SJR, on the first slots of its sweep."""
    setup = sequencer.setup.varied(sjr_db=bench.experiment.sjr_db, slots=_CLIPPING_SLOTS)
    schedule = make_schedule(setup)
    for role, gain_db in nominal_gains_db(setup).items():
        set_gain(sequencer, role, gain_db)
    choose_rx_gain(sequencer, schedule.symbols)
    captures = (sequencer.capture(schedule, n, schedule.symbols)[0] for n in range(_CLIPPING_SLOTS))
    clipped = sum(sequencer.clipped(iq) > 0 for iq in captures)
    if clipped:
        raise HilError(
            f"{clipped} of {_CLIPPING_SLOTS} slots clip at a receive gain of "
            f"{sequencer.rx_gain_db:g} dB. Lower bs.gain_db, or add distance."
        )
    return f"none in {_CLIPPING_SLOTS} slots, at a receive gain of {sequencer.rx_gain_db:g} dB"
