"""Why the UE hears nothing, by the self-tests of the chips at both ends."""

from hil.config.roles import TITLES, Role
from hil.control import messages as m
from hil.errors import HilError, Stopped
from hil.radio.families import unverified_settings
from hil.radio.protocol import DmaVerdict
from hil.testbed.sequencer import Sequencer
from hil.testbed.sounding import NotHeard, link_advice

_DMA_MEND = (
    "More gain cannot help. Reboot that board, and check that its FPGA image belongs to its "
    "kernel. If it stays so, send us the file of `hil doctor --transmit --dump FILE`."
)


def dma_verdict(sequencer: Sequencer, role: Role) -> DmaVerdict:
    """Every transmitter is muted first."""
    try:
        sequencer.mute()
        answer = sequencer.live.coordinator.call({role: (m.SelfTest(), ())})[role].body
    except Stopped:
        raise
    except HilError:
        return "unknown"
    return answer.dma if isinstance(answer, m.Tested) else "unknown"


def diagnosis(sequencer: Sequencer, role: Role, error: HilError, receive: DmaVerdict) -> str:
    """For the `error` of the link from `role`. `receive` is the verdict on the UE's DMA."""
    if receive == "dead":
        return (
            "The UE's receive DMA is dead: the chip's own test pattern does not reach the "
            f"computer. {_DMA_MEND}"
        )
    transmit, sender = dma_verdict(sequencer, role), TITLES[role]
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
