"""Settings that are each valid alone but cannot work together."""

from hil.config.bench import Bench
from hil.config.faults import check_faults
from hil.config.injection import modelled
from hil.config.kits import TRAITS
from hil.config.roles import Role
from hil.config.simulated import check_jammers
from hil.config.station import Station, station
from hil.errors import InputError

MAX_SLOT_SAMPLES = 2**19
#: Demodulated values that a receiver holds for one alignment.
MAX_OBSERVED_VALUES = 2**25


def check_bench(bench: Bench) -> dict[Role, Station]:
    """The stations of the roles that take part. InputError names a key that cannot work."""
    stations = {role: station(bench, role) for role in bench.roles}
    _check_waveform(bench)
    check_jammers(bench)
    check_faults(bench, stations)
    for each in stations.values():
        _check_array(bench, each)
        _check_tuning(bench, each)
        _check_own_keys(each)
        if each.transceiver.stores_whole_buffers:
            _check_store(bench, each)
    _check_sharing(bench, stations)
    experiment, waveform = bench.experiment, bench.waveform
    if experiment.data_slots and experiment.silent_bs:
        raise InputError(
            "experiment.data_slots: a silent base station sends no data. Leave out --silent-bs."
        )
    values = experiment.slots * stations["ue"].chains * waveform.symbols_per_slot
    if values * waveform.streams * waveform.tones_per_stream > MAX_OBSERVED_VALUES:
        raise InputError(
            "experiment.slots: slots x chains x subcarriers x symbols is over the limit of "
            f"{MAX_OBSERVED_VALUES:,}. Use fewer slots."
        )
    jammer = stations.get("jammer")
    if experiment.injects:
        jammer = station(modelled(bench), "jammer")
        _check_array(bench, jammer)
    if jammer and experiment.case == 3 and jammer.size != stations["bs"].size:
        raise InputError(
            "experiment.case: in Case 3 the jammer copies the base station's beams, but it has "
            f"{jammer.size} antennas against {stations['bs'].size}. Use Case 1 or 2."
        )
    if "jammer" in stations and experiment.slot_aware and bench.timing == "free":
        raise InputError(
            "experiment.slot_aware: the jammer cannot know where a slot begins in free timing. "
            "Use --timing triggered, or --inject-jammer."
        )
    return stations


def _check_waveform(bench: Bench) -> None:
    waveform = bench.waveform
    if bench.experiment.s0 > waveform.symbols_per_slot - 2:
        raise InputError(
            f"experiment.s0: each subslot needs two symbols, so of {waveform.symbols_per_slot} "
            f"S0 can be 2 to {waveform.symbols_per_slot - 2}, not {bench.experiment.s0}."
        )
    if waveform.cp_length > waveform.fft_size:
        raise InputError("waveform.cp_length: the prefix cannot be longer than fft_size.")
    symbols = waveform.symbols_per_slot + waveform.preamble_symbols
    if symbols * (waveform.fft_size + waveform.cp_length) > MAX_SLOT_SAMPLES:
        raise InputError(
            f"waveform.symbols_per_slot: a slot is over the limit of {MAX_SLOT_SAMPLES:,} samples. "
            "Use fewer symbols or a smaller fft_size."
        )
    if waveform.subcarriers is None:
        if waveform.occupied * waveform.fft_size < 4 * waveform.streams * waveform.tones_per_stream:
            raise InputError(
                "waveform.tones_per_stream: the tones would lie less than four subcarriers apart. "
                "Use fewer, or a larger fft_size."
            )
        return
    if [len(row) for row in waveform.subcarriers] != [waveform.tones_per_stream] * waveform.streams:
        raise InputError(
            f"waveform.subcarriers: give {waveform.streams} lists (streams) of "
            f"{waveform.tones_per_stream} signed bins (tones_per_stream)."
        )
    bins = [k for row in waveform.subcarriers for k in row]
    edge = 3 * waveform.fft_size // 8
    if len(set(bins)) < len(bins) or not all(0 < abs(k) <= edge for k in bins):
        raise InputError(
            f"waveform.subcarriers: the bins must differ, avoid 0 and lie within +-{edge}."
        )


def _check_array(bench: Bench, it: Station) -> None:
    if it.lobes > it.antennas:
        raise InputError(
            f"{it.role}.lobes: {it.lobes} lobes need as many antennas, and there are "
            f"{it.antennas}. Use fewer lobes."
        )
    if max(it.channels) >= it.transceiver.channels:
        raise InputError(
            f"{it.role}: too few channels. It needs {max(it.channels) + 1}, and its transceiver "
            f"has {it.transceiver.channels}. Use fewer antennas or another transceiver."
        )
    if it.transmits and it.wiring != "digital" and it.chains != bench.waveform.streams:
        raise InputError(
            f"waveform.streams: an analogue array sends one stream on each RF chain, and "
            f"{it.role} ({it.kit}) has {it.chains}. Set streams = {it.chains}."
        )
    if len(it.chips) != (len(it.frontend.chips) if it.frontend else 0):
        raise InputError(f"{it.role}.chips: give one label for each ADAR1000 of {it.kit}.")


def _check_store(bench: Bench, it: Station) -> None:
    waveform = bench.waveform
    symbols = waveform.symbols_per_slot + waveform.preamble_symbols
    if not it.transmits:  # A capture holds two periods and a little more.
        symbols = 2 * symbols + waveform.preamble_symbols + 1
    most = it.transceiver.max_buffer_bytes // (4 * it.transceiver.channels)
    if (samples := symbols * (waveform.fft_size + waveform.cp_length)) > most:
        raise InputError(
            f"waveform.symbols_per_slot: {it.role} needs a buffer of {samples:,} samples, and the "
            f"{it.transceiver.family.upper()} stores {most:,}. Use fewer symbols or a smaller "
            "fft_size."
        )


def _check_own_keys(it: Station) -> None:
    """Keys of one kit or role, which any other would ignore."""
    owners = {key: whose for each in TRAITS.values() for key, (_, whose) in each.node_keys.items()}
    for key, whose in owners.items():
        if getattr(it.node, key) and not it.takes(key):
            raise InputError(f"{it.role}.{key}: only {whose} has this. Remove the key.")
    if it.node.converter and it.transceiver.ideal:
        raise InputError(f"{it.role}.converter: only a real kit has this. Remove the key.")
    if it.traits.host_board and it.node.array_uri not in (None, it.node.uri):
        raise InputError(f"{it.role}.array_uri: {it.traits.title} has one address. Set only uri.")
    if it.converter and it.converter.gain_db and not it.transmits:
        raise InputError("ue.converter.gain_db: only a transmitter's gain counts. Remove the key.")


def _check_sharing(bench: Bench, stations: dict[Role, Station]) -> None:
    bs, ue = stations["bs"], stations["ue"]
    if bs.shared and (bs.frontend, bs.transceiver) != (ue.frontend, ue.transceiver):
        raise InputError('bs.shares_ue: both are one Phaser, so give both kit = "phaser".')
    if bench.channel.leakage_db is not None and not bs.shared:
        raise InputError("channel.leakage_db: only a shared Phaser leaks. Remove the key.")


def _check_tuning(bench: Bench, it: Station) -> None:
    waveform = bench.waveform
    lo_key = f"{it.role}.if_hz" if it.frontend or it.node.if_hz else "waveform.carrier_hz"
    lo_key = f"{it.role}.converter.if_hz" if it.converter else lo_key
    slowest, fastest = it.transceiver.sample_rate
    fastest = min(fastest, (it.frontend and it.frontend.max_sample_rate) or fastest)
    limits = [
        (lo_key, it.lo_hz, it.transceiver.lo_hz, "Hz"),
        ("waveform.sample_rate", waveform.sample_rate, (slowest, fastest), "S/s"),
    ]
    if it.frontend:
        limits.insert(0, ("waveform.carrier_hz", waveform.carrier_hz, it.frontend.rf_hz, "Hz"))
    for key, value, (low, high), unit in limits:
        if not low <= value <= high:
            raise InputError(
                f"{key}: {value / 1e6:g} M{unit} is outside what {it.role} ({it.kit}) covers, "
                f"{low / 1e6:g} to {high / 1e6:g} M{unit}. Choose a value that all kits "
                "reach, or kits whose bands meet."
            )
