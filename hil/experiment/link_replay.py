"""Measure links from their samples. A sweep's own figures come from its recording this way too."""

from collections.abc import Iterable, Mapping

from hil.errors import InputError
from hil.experiment.heard import Heard
from hil.link.figures import Link, Links, measure
from hil.link.slots import Slots, link_plan
from hil.phy.plan import Plan
from hil.phy.types import IQ, Complex
from hil.receiver.estimate import Estimate
from hil.receiver.frontend.acquisition import Acquisition
from hil.receiver.online import Receiver
from hil.recording.links import KINDS, StoredLinks
from hil.recording.reader import Recording
from hil.recording.slot_record import slot_record
from hil.sim.injected_jammer import InjectedJammer

#: An injected jammer, and how many slots of the sweep it has to repeat.
Injected = tuple[InjectedJammer, int]
#: The arguments of `Receiver.acquire`.
Sounding = tuple[IQ | None, Acquisition | None]


def demodulated(
    plan: Plan,
    slots: Slots,
    sounding: Sounding,
    captures: Iterable[IQ],
    injected: Injected | None,
    rx_gain_step_db: float,
) -> Complex:
    """The values [slot, beam, stream, tone, symbol] of a link, with any injected jammer."""
    heard = clean = Receiver(plan)
    clean.acquire(*sounding)
    if injected:
        repeated = slots.of_the_jammer(injected[1])
        jammer = injected[0].on_link(slots.symbols, slots.first, repeated, rx_gain_step_db)
        heard = Receiver(plan)
        heard.acquire(*sounding)
    for slot, iq in enumerate(captures):
        timing = clean.feed(iq)
        if injected:
            record = slot_record(timing, plan.frame, iq, 2**15, 0, 0.0)
            heard.feed(jammer.added(plan, slot, iq, record))
    return heard.observation(doubts=False).values


def replayed_links(
    recording: Recording, heard: Heard, estimates: Mapping[str, Estimate]
) -> tuple[dict[str, Links], list[str]]:
    """The links of those receivers whose answers the recorded beams are of, and any warnings."""
    stored, links, doubts, unsent = recording.links, {}, [], []
    if not (stored or (recording.missed and recording.header.data)):
        return {}, []
    if heard.receiver.slots < recording.slots:
        return {}, ["A replay of fewer slots has no links: the data was sent after them all."]
    for name, estimate in estimates.items():
        if estimate.cell is None:
            links[name] = Links()
        elif stored and name in stored.receivers:
            try:
                links[name], noted = _links(recording, stored, name, estimate, heard.jammer)
            except InputError as error:
                noted = [f"{name} has no link. {error}"]
            doubts += noted
        elif not recording.partial:
            unsent.append(name)
    if unsent:
        doubts.append(
            f"There is no link for {', '.join(unsent)}: no data slots were sent for that."
        )
    for name in (name for name, each in links.items() if each.inseparable):
        doubts.append(
            f"The jammer arrives in the beam that {name} chose, so `nulling` gains little. Either "
            f"the UE cannot separate it from the base station, or it has misled {name}."
        )
    return links, doubts


def _links(
    recording: Recording,
    stored: StoredLinks,
    name: str,
    estimate: Estimate,
    jammer: InjectedJammer | None,
) -> tuple[Links, list[str]]:
    data, injected = stored.data, (jammer, recording.slots) if jammer else None
    measured: dict[str, Link] = {}
    doubts: list[str] = []
    for kind, (_, record, captures) in zip(
        KINDS, map(stored.link, data.links_of(name)), strict=True
    ):
        notes, arrays = record.notes, record.arrays
        if notes.cell != estimate.cell:
            raise InputError("It now chooses another cell than the one that its data was sent on.")
        weights = (arrays[it] for it in ("tx_weights", "rx_weights", "combiner"))
        plan = link_plan(recording.header.plan, data.symbols, *weights)
        sounding, step_db = (arrays.get("sounding"), notes.weak_link), notes.rx_gain_step_db
        values = demodulated(plan, Slots(data.symbols), sounding, captures, injected, step_db)
        mmse = kind == "nulling"
        measured[kind] = measure(plan, values, data.symbols, data.qam, notes.steering, mmse)
        doubts += notes.warnings
    return Links(measured["plain"], measured["nulling"], notes.main_lobe_jnr), doubts
