"""The errors of simulated boards, as large as those of real Phasers. Only the air reads them."""

from hil.config.calibration import ArrayCalibration
from hil.config.station import Station
from hil.phy.draws import Draws

#: Elements are up to this much weaker than the best (an amplitude of 0.6); chains likewise.
ELEMENT_SPREAD_DB = 4.4
CHAIN_SPREAD_DB = 1.5
#: A transmitter's output lies within this of its profile's figure.
OUTPUT_SPREAD_DB = 3.0


def board_response(it: Station, board_seed: int | None) -> ArrayCalibration | None:
    """The true response of an array; None if it is ideal."""
    if board_seed is None or it.wiring == "full" or it.elements == 1:
        return None
    draws = Draws(board_seed, it.role, "elements")
    analogue = it.wiring == "subarray"
    return ArrayCalibration(
        kit=it.kit,
        element_gain_db=tuple(
            (-ELEMENT_SPREAD_DB * analogue * draws.uniform(it.elements)).tolist()
        ),
        element_phase_deg=tuple((180 * analogue * draws.signed(it.elements)).tolist()),
        chain_gain_db=tuple((-CHAIN_SPREAD_DB * draws.uniform(it.chains)).tolist()),
        chain_phase_deg=tuple((180 * draws.signed(it.chains)).tolist()),
        steering_sign=-1 if analogue and draws.uniform(1)[0] < 0.5 else 1,
    )


def output_error_db(it: Station, board_seed: int | None) -> float:
    """How far a transmitter's true output lies from its nominal one."""
    if board_seed is None or it.wiring == "full":
        return 0.0
    return OUTPUT_SPREAD_DB * float(Draws(board_seed, it.role, "output").signed(1)[0])


def serial(it: Station, board_seed: int | None) -> str:
    """Boards with other errors have another serial number."""
    return f"sim-{'ue' if it.shared else it.role}-{'ideal' if board_seed is None else board_seed}"
