"""What every node does in every slot: the public plan, and what only the transmitters know."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.config.roles import Role
from hil.phy.arrays import Geometry
from hil.phy.beamformer import Beams
from hil.phy.codebook import beams_per_slot, random_beams
from hil.phy.jammers import own
from hil.phy.jammers.beams import jammer_beams
from hil.phy.keyed import NONCE_BYTES, key_tag, keyed_symbols
from hil.phy.plan import Plan
from hil.phy.setup import Setup
from hil.phy.stored_patterns import patterns_of
from hil.phy.symbols import mix
from hil.phy.types import Complex


@dataclass(frozen=True, eq=False)
class Schedule:
    plan: Plan
    beams: Mapping[Role, Beams]
    #: d [slot, stream, tone, symbol] of each transmitter that is on, at unit power.
    symbols: Mapping[Role, Complex]


def make_schedule(
    setup: Setup,
    key: bytes | None = None,
    nonce: bytes | None = None,
    beams: Mapping[Role, Beams] | None = None,
) -> Schedule:
    """Draw a sweep from the setup's seed and trial.

    With a `key`, the base station's random symbols come from it and from `nonce`, which is drawn
    from the seed unless given. `beams` replaces those of random probing.
    """
    frame, formers, experiment = setup.frame, setup.formers, setup.experiment
    beams = beams or probing_beams(setup, *random_probing(setup))
    known = _known_symbols(setup, len(beams["ue"].weights))
    symbols: dict[Role, Complex] = {}
    nonce = b"" if key is None else nonce or setup.draws("nonce").words("u1", NONCE_BYTES).tobytes()
    if not experiment.silent_bs:
        symbols["bs"] = bs_symbols(setup, known, key, nonce)
    if (jamming := jammer_symbols(setup, known)) is not None:
        symbols["jammer"] = jamming
    bs, ue = formers["bs"].station, formers["ue"].station
    plan = Plan(
        frame=frame,
        known_symbols=known,
        tx_weights=beams["bs"].weights,
        rx_weights=beams["ue"].weights,
        combiner=formers["ue"].combiner(),
        tx_spacing=bs.spacing,
        rx_spacing=ue.spacing,
        gamma_b=experiment.gamma_b,
        marker_seed=setup.draws("markers").seed(),
        mirrored=ue.mirrored,
        nonce=nonce,
        key_tag=b"" if key is None else key_tag(key, nonce),
        tx_patterns=patterns_of(setup.calibration, "bs"),
        rx_patterns=patterns_of(setup.calibration, "ue"),
        tx_rows=bs.rows,
        rx_rows=ue.rows,
        tx_row_spacing=bs.row_spacing,
        rx_row_spacing=ue.row_spacing,
    )
    return Schedule(plan, beams, symbols)


def bs_symbols(setup: Setup, known: Complex, key: bytes | None, nonce: bytes) -> Complex:
    """The base station's symbols d: the `known` ones, mixed with random or keyed ones."""
    if key is None:
        random = setup.draws("bs", "symbols").qpsk(*known.shape)
    else:
        random = keyed_symbols(key, nonce, len(known), known.shape[1:])
    return mix(known, random, setup.experiment.gamma_b, setup.frame.s0)


def jammer_symbols(setup: Setup, known: Complex) -> Complex | None:
    """What the jammer sends beside the `known` symbols; None if there is no jammer."""
    draws, experiment = setup.draws("jammer", "symbols"), setup.experiment
    draw = draws.qpsk if experiment.jammer_symbols == "qpsk" else draws.gaussian
    if not setup.jammer:
        return None
    papers, signal = (
        setup.jammer.symbols(experiment, known, draw(*known.shape)),
        own_signal(setup, known),
    )
    return signal.over_symbols(papers) if signal else papers


def wanted_jammer_beams(setup: Setup, bs: Complex, known: Complex | None = None) -> Complex:
    """The jammer's unit-norm beams that go with the base station's, [slot, stream, antenna]."""
    draws = setup.draws("jammer", "beams")
    papers = jammer_beams(setup.experiment.case, setup.stations["jammer"], bs, draws)
    signal = own_signal(setup, known, len(bs))
    return signal.over_beams(papers) if signal else papers


def own_signal(setup: Setup, known: Complex | None = None, slots: int = 0) -> own.OwnSignal | None:
    """What a user's jammer sends beside `known` symbols, or else in the first `slots`."""
    experiment = setup.experiment
    if not setup.has_own_jammer:
        return None
    code, seed = setup.own(own.KIND, experiment.jammer_model), setup.draws("jammer", "own").seed()
    known = _known_symbols(setup, slots) if known is None else known
    return own.run_jammer(code, experiment, known, Geometry.of(setup.stations["jammer"]), seed)


def _known_symbols(setup: Setup, slots: int) -> Complex:
    frame = setup.frame
    return setup.draws("known").qpsk(slots, frame.streams, frame.tones, frame.symbols_per_slot)


def random_probing(setup: Setup) -> tuple[Complex, Complex]:
    """The paper's beams: each is the sum of a few grid directions, drawn anew in each slot."""
    slots, streams = setup.experiment.slots, setup.frame.streams
    bs, ue = (
        random_beams(it, setup.draws(it.role, "beams"), slots, beams_per_slot(it, streams))
        for it in (setup.stations["bs"], setup.stations["ue"])
    )
    return bs, ue


def probing_beams(setup: Setup, bs: Complex, ue: Complex) -> dict[Role, Beams]:
    """Realise the unit-norm beams [slot, beam, antenna], and the jammer's that go with them."""
    wanted: dict[Role, Complex] = {"bs": bs, "ue": ue}
    if "jammer" in setup.stations:
        wanted["jammer"] = wanted_jammer_beams(setup, bs)
    return {role: former.steer(wanted[role]) for role, former in setup.formers.items()}
