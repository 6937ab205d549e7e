"""A sweep as the receivers get it: demodulated, and with any injected jammer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hil.config.own_arguments import recorded_arguments
from hil.receiver import registry
from hil.receiver.estimate import Estimate
from hil.receiver.observation import Observation
from hil.receiver.online import Receiver
from hil.sim.injected_jammer import InjectedJammer


@dataclass(frozen=True, eq=False)
class Heard:
    receiver: Receiver
    #: Of the slots as they are stored.
    iq_sha256: str
    key: bytes | None
    jammer: InjectedJammer | None
    #: The recorded settings and SJR, or those of the injected jammer.
    config: Mapping[str, Any]
    sjr: Mapping[str, Any] | None
    warnings: tuple[str, ...]
    _estimates: dict[registry.Chosen, Estimate] = field(default_factory=dict)

    @cached_property
    def observation(self) -> Observation:
        return self.receiver.observation()

    def estimate(self, chosen: registry.Chosen) -> Estimate:
        """A receiver runs only once, so its result has the answer that its data was sent on."""
        if chosen not in self._estimates:
            bound = registry.bound(chosen, recorded_arguments(self.config))
            plan = self.receiver.plan
            self._estimates[chosen] = registry.estimate(bound, plan, self.observation, self.key)
        return self._estimates[chosen]
