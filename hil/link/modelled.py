"""The links on Monte Carlo's subcarrier model. Every link gets the same noise."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hil.link.choice import nulling_beams
from hil.link.figures import Link, Links, measure
from hil.link.slots import Scheduler, Slots, data_slots, training_slots
from hil.phy import exact
from hil.phy.schedule import Schedule
from hil.phy.setup import Setup
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.link.beams import LinkBeams, grid_beams, main_lobe_jnr
from hil.receiver.link.jammer import jammer_covariance
from hil.receiver.observation import Observation
from hil.sim.aiming import aimed_beams
from hil.sim.scene import Scene
from hil.sim.subcarriers import observe

_STEPS = 20


class ModelledLinks:
    """Of one sweep, of which the `observation` may hold only the first slots."""

    def __init__(
        self,
        setup: Setup,
        schedule: Schedule,
        scene: Scene,
        observation: Observation,
        key: bytes | None,
    ) -> None:
        self._setup, self._scene, self._plan = setup, scene, schedule.plan
        aimed = aimed_beams(setup, scene)
        self._scheduler = Scheduler(setup, schedule, len(observation.values), aimed)
        self._jammer = jammer_covariance(schedule.plan, observation, key)
        self._training, self._data = training_slots(setup), data_slots(setup)

    def of(self, receiver: registry.Chosen, estimate: Estimate) -> Links:
        if estimate.cell is None:
            return Links()
        plain = grid_beams(self._plan, estimate.cell)
        nulling = nulling_beams(
            self._plan,
            self._setup.stations["ue"],
            receiver,
            estimate,
            self._jammer,
            lambda beams: self._send(beams, self._training, mmse=True),
        )
        return Links(
            self._send(plain, self._data, mmse=False),
            self._send(nulling, self._data, mmse=True),
            main_lobe_jnr(plain.rx[0], self._jammer),
        )

    @cached_property
    def rate_limit(self) -> float:
        """Of the best pair of beams on one combined chain, with no jammer and a known channel.

        The gradient of the rate is zero where each beam is matched to the channel through the
        other, with tone k weighted by conj(g_k) / (1 + abs(g_k)^2). This iterates to that point.
        """
        setup, ue = self._setup, self._setup.stations["ue"]
        snr = 10 ** (setup.experiment.snr_db / 10) / (ue.chains if ue.wiring == "full" else 1)
        channel = self._scene.links["bs"].matrix(setup.frame) * np.sqrt(snr)
        tx = np.linalg.eigh((channel.conj() @ channel.swapaxes(1, 2)).sum(axis=0))[1][:, -1]
        rx = np.linalg.svd(tx @ channel, full_matrices=False)[2][0].conj()
        for _ in range(_STEPS):
            gains = tx @ channel @ rx
            weighted = np.tensordot(gains.conj() / (1 + exact.power(gains)), channel, 1)
            tx = (weighted @ rx).conj() / np.linalg.norm(weighted @ rx)
            rx = (tx @ weighted).conj() / np.linalg.norm(tx @ weighted)
        return float(np.log2(1 + exact.power(tx @ channel @ rx)).mean())

    def _send(self, beams: LinkBeams, slots: Slots, mmse: bool) -> Link:
        schedule = self._scheduler.schedule(beams, slots)
        first = self._scheduler.swept + slots.first
        heard = observe(self._setup, schedule, self._scene, first=first)
        qam = self._setup.experiment.qam
        link = measure(schedule.plan, heard.values, slots.symbols, qam, beams.steering, mmse)
        jammer = schedule.beams.get("jammer")
        return replace(link, jammer_weights=jammer.weights) if jammer else link
