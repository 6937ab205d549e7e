"""Where Monte Carlo promises more than the front end of a sweep could give.

Monte Carlo finds every slot. A sweep must hear the sounding, and in free timing find each slot by
its preamble and known symbols. Both depend on the energy, over the noise, that those bring from a
path of unit power which lies on a lobe of both beams:

    E = SNR x tones x (preamble symbols + S0) / (transmit lobes x receive lobes),

for each period in the capture, and shared among the chains of a fully connected UE. The more
chains and streams a search adds up, the further its threshold lies above the noise's mean.
"""

import math
from collections.abc import Iterable, Iterator

from hil.config.bench import Bench
from hil.config.station import station
from hil.receiver.frontend.despreading import noise_threshold

#: E over that threshold. Below it sweeps can fall more than 0.1 behind (benchmarks/weak_links.py).
_LEAST_MARGIN = {"free": 5.0, "triggered": 0.4}
#: A digital UE hears every direction in every slot, so Monte Carlo outlasts its sounding further.
_LEAST_IF_DIGITAL = 1.0
#: A search tries about exp(this) delays.
_DELAYS = 9.0


def lowest_snr_db(bench: Bench) -> float:
    """The SNR from which sweeps keep up. Ideal triggered radios have no front end to fail."""
    bs, ue, free = station(bench, "bs"), station(bench, "ue"), bench.timing == "free"
    if not free and all(station(bench, role).transceiver.ideal for role in bench.roles):
        return -math.inf
    symbols = (bench.waveform.preamble_symbols + bench.experiment.s0) * (1 + free)
    spread = bs.lobes * {"full": ue.lobes * ue.chains, "subarray": ue.lobes}.get(ue.wiring, 1)
    terms = ue.chains * bench.waveform.streams
    margin = max(_LEAST_MARGIN[bench.timing], _LEAST_IF_DIGITAL * (ue.wiring == "digital"))
    needed = margin * (noise_threshold(terms, _DELAYS) - terms)
    return round(10 * math.log10(needed * spread / (bench.waveform.tones_per_stream * symbols)))


def front_end_doubts(benches: Iterable[Bench]) -> Iterator[str]:
    """One sentence for each limit that some of these settings lie below."""
    limits = ((each, lowest_snr_db(each)) for each in benches)
    below = {(limit, it.timing) for it, limit in limits if it.experiment.snr_db < limit}
    for limit, timing in sorted(below):
        yield (
            f"Below an SNR of {limit:g} dB, sweeps in {timing} timing align less often than Monte "
            "Carlo says: the UE misses the sounding, or slots. Check with a series of sweeps."
        )
