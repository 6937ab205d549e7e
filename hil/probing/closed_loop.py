"""A sweep whose beams are chosen a slot at a time, from what the UE has heard."""

from dataclasses import replace
from typing import Any

import numpy as np

from hil.config.roles import TITLES, Role
from hil.config.user_code import UserCode
from hil.errors import InputError
from hil.phy.beamformer import Beams
from hil.phy.codebook import unit_beams
from hil.phy.draws import Draws
from hil.phy.keyed import keyed_symbols
from hil.phy.plan import Plan
from hil.phy.schedule import Schedule
from hil.phy.setup import Setup
from hil.phy.types import Complex
from hil.probing.next_slot import NextSlot
from hil.probing.wanted_beams import STEERED, beam_shape
from hil.receiver.observation import Observation
from hil.receiver.online import Receiver


class ClosedLoop:
    """Fills the beams of `schedule` in, in place. Those of slots yet to be chosen are zeros."""

    def __init__(self, setup: Setup, scheme: UserCode, random: Schedule, key: bytes | None) -> None:
        """`random` gives the symbols, and every beam that the scheme does not decide."""
        self._setup, self._scheme, self._random = setup, scheme, random.beams
        self._seed = setup.draws("probing").seed()
        self._shapes = {role: beam_shape(setup, role) for role in STEERED}
        slots, *shape = random.plan.known_symbols.shape
        self._secret = (
            None if key is None else keyed_symbols(key, random.plan.nonce, slots, tuple(shape))
        )
        beams = {role: each.blank() for role, each in random.beams.items()}
        plan = replace(random.plan, tx_weights=beams["bs"].weights, rx_weights=beams["ue"].weights)
        self.schedule = replace(random, plan=plan, beams=beams)

    def choose(self, heard: Observation) -> None:
        """Set the beams of the slot that follows those `heard`."""
        index, formers = len(heard.values), self._setup.formers
        secret = None if self._secret is None else self._secret[:index]
        slot = NextSlot(
            index, self._shapes["bs"], self._shapes["ue"], Draws(self._seed, index).seed(), secret
        )
        plan = self.schedule.plan.first(index)
        answer = self._scheme(_read_only(plan), _read_only(heard), _read_only(slot))
        if not isinstance(answer, tuple | list) or len(answer) != len(STEERED):
            raise self._scheme.error(
                f"returned {type(answer).__name__} for slot {index}. Return a pair: the base "
                "station's beams and the UE's."
            )
        wanted = {
            role: self._checked(role, each, index)
            for role, each in zip(STEERED, answer, strict=True)
        }
        if self._setup.experiment.case == 3:
            wanted["jammer"] = wanted["bs"]
        for role, beams in self.schedule.beams.items():
            chosen = wanted.get(role)
            drawn: Beams = self._random[role]
            beams.put(index, drawn.at(index) if chosen is None else formers[role].steer(chosen))
        self.schedule.plan.beams_changed()

    def retrace(self, recorded: Plan, heard: Receiver) -> int | None:
        """Run the scheme again on an interrupted sweep. Returns the first slot whose beams differ.

        This detects a scheme other than the recorded one, and restores a scheme's internal state.
        """
        plan = self.schedule.plan
        for slot in range(heard.slots):
            self.choose(heard.observation(slot, doubts=False))
            pairs = (plan.tx_weights, recorded.tx_weights), (plan.rx_weights, recorded.rx_weights)
            if not all(np.array_equal(now[slot], then[slot]) for now, then in pairs):
                return slot
        return None

    def _checked(self, role: Role, answer: Any, index: int) -> Complex | None:
        """[1, beam, antenna]; None if there is nothing to steer."""
        if answer is None:
            return None
        shape, whose = self._shapes[role], f"beams for the {TITLES[role]} in slot {index}"
        with self._scheme.guard():
            weights = np.asarray(answer)
        if not shape[0] and not weights.size:
            return None
        if weights.shape != shape and (1, *weights.shape) != shape:
            digital = "" if shape[0] else ": a digital array hears every direction at once"
            raise self._scheme.error(
                f"returned {whose} of shape {weights.shape}. Return [beam, antenna] of "
                f"slot.{role}_shape, which is {shape}, or None{digital}."
            )
        try:
            return unit_beams(weights.reshape(shape))[None]
        except InputError as error:
            raise self._scheme.error(f"returned {whose} that {error}.") from None


def _read_only(record: Any) -> Any:
    """A copy with read-only views of its arrays, so that a scheme cannot change the recording."""
    views = {k: v.view() for k, v in vars(record).items() if isinstance(v, np.ndarray)}
    for view in views.values():
        view.flags.writeable = False
    return replace(record, **views)
