"""A user's jammer: call it slot by slot, check its answers, and lay them over the paper's signal.

In slot q it sends sqrt(p_q P_J) u d, where the beams u and the symbols d have unit power, p_q is
its `power`, and P_J is the paper's jammer's power at the same SJR.
"""

import itertools
import math
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from hil.config.bench import Experiment
from hil.config.injection import PAPER_JAMMER
from hil.config.user_code import PluginKind, UserCode
from hil.errors import InputError
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.codebook import unit_beams
from hil.phy.jammers.interface import JammerSignal, JammerSlot
from hil.phy.types import Complex

KIND = PluginKind("jammer", "--jammer", "hil.jammers", (PAPER_JAMMER,), inputs=1)
MAX_POWER = 1e6
#: A short sweep may miss every pulse. A jammer is an error only if the longest one would too.
_LONGEST_SWEEP = 10_000
#: The settings of the paper's jammer that each field replaces.
_REPLACED = {"beams": ("case",), "symbols": ("gamma_j", "jammer_symbols", "slot_aware")}


@dataclass(frozen=True, eq=False)
class OwnSignal:
    """The checked answers of a sweep. The beams and symbols are by slot, where it gave any."""

    beams: dict[int, Complex]
    symbols: dict[int, Complex]
    powers: list[float]

    def over_beams(self, papers: Complex) -> Complex:
        return _laid_over(papers, self.beams)

    def over_symbols(self, papers: Complex) -> Complex:
        return _laid_over(papers, self.symbols) * np.sqrt(self.powers)[:, None, None, None]


def run_jammer(
    code: UserCode, experiment: Experiment, known: Complex, array: Geometry, seed: int
) -> OwnSignal:
    """Its signal beside the `known` symbols [slot, stream, tone, symbol]."""
    signal = _run(code, id(code), known.tobytes(), known.shape, experiment.s0, array, seed)
    plain = Experiment()
    for field, keys in _REPLACED.items():
        for key in keys if getattr(signal, field) else ():
            if getattr(experiment, key) != (default := getattr(plain, key)):
                raise InputError(
                    f"experiment.{key}: the jammer {code.name} gives its own {field}, so this "
                    f"would have no effect. Set it to {default}, or let the jammer return "
                    f"{field}=None."
                )
    return signal


def at_full_drive(symbols: Complex) -> tuple[Complex, float]:
    """One slot's symbols at a size that no converter clips, and the gain that restores them."""
    peak = float(exact.magnitude(symbols).max())
    return (symbols * (1 / peak) if peak else symbols), peak


def loudest(symbols: Complex) -> float:
    """The RMS amplitude of a sweep's strongest OFDM symbol, and at least 1."""
    return math.sqrt(max(float(exact.power(symbols).mean(axis=2).max()), 1.0))


# The beams and the symbols of a sweep, and its other SJRs, all ask for the same run. `_identity`
# tells the code of one command, with one set of arguments, from equal code.
@lru_cache(maxsize=1)
def _run(
    code: UserCode,
    _identity: int,
    known: bytes,
    shape: tuple[int, ...],
    s0: int,
    array: Geometry,
    seed: int,
) -> OwnSignal:
    answers = _answers(code, np.frombuffer(known, np.complex128).reshape(shape), s0, array, seed)
    beams, symbols, powers = zip(*itertools.islice(answers, shape[0]), strict=True)
    later = (power for _, _, power in itertools.islice(answers, _LONGEST_SWEEP))
    if not (any(powers) or any(later)):
        raise code.error("returned a power of 0 in every slot. For no jammer, leave it out.")
    given = [{n: it for n, it in enumerate(each) if it is not None} for each in (beams, symbols)]
    return OwnSignal(given[0], given[1], list(powers))


def _answers(
    code: UserCode, known: Complex, s0: int, array: Geometry, seed: int
) -> Iterator[tuple[Complex | None, Complex | None, float]]:
    jammer, rng = code.anew(), np.random.default_rng(seed)
    beam_shape = known.shape[1], array.antennas
    for index, public in enumerate(itertools.cycle(known)):
        answer = jammer(JammerSlot(index, rng, public.copy(), s0, beam_shape, array.shape))
        if not isinstance(answer, JammerSignal):
            raise code.error(
                f"returned {type(answer).__name__} for slot {index}. Return "
                "hil.JammerSignal(beams=..., symbols=..., power=...)."
            )
        if not (power := _power(code, answer.power, index)):
            yield None, None, 0.0
        else:
            beams = _beams(code, answer.beams, beam_shape, index)
            yield beams, _symbols(code, answer.symbols, public.shape, index), power


def _power(code: UserCode, given: Any, index: int) -> float:
    power = _array(code, given, "power", index)
    if power.shape == () and power.dtype.kind in "biuf" and 0 <= power <= MAX_POWER:
        return float(power)
    raise code.error(
        f"returned the power {reprlib.repr(given)} for slot {index}. It must be one number from 0 "
        f"to {MAX_POWER:,.0f}: a ratio, and not decibels."
    )


def _beams(code: UserCode, given: Any, shape: tuple[int, int], index: int) -> Complex | None:
    if given is None:
        return None
    beams = _array(code, given, "beams", index)
    if beams.shape not in (shape, shape[1:]):
        raise code.error(
            f"returned beams of shape {beams.shape} for slot {index}. Return [stream, antenna] of "
            f"slot.beam_shape, which is {shape}, or one beam for all streams."
        )
    return _unit(code, beams, "beams", index)


def _symbols(code: UserCode, given: Any, shape: tuple[int, ...], index: int) -> Complex | None:
    if given is None:
        return None
    symbols = _array(code, given, "symbols", index)
    if symbols.shape != shape:
        raise code.error(
            f"returned symbols of shape {symbols.shape} for slot {index}. Return [stream, tone, "
            f"symbol] as in slot.known_symbols, which is {shape}."
        )
    return _unit(code, symbols.ravel(), "symbols", index).reshape(shape) * math.sqrt(symbols.size)


def _array(code: UserCode, given: Any, field: str, index: int) -> np.ndarray[Any, Any]:
    try:
        return np.asarray(given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise code.error(f"returned no array as {field} for slot {index}: {error}") from None


def _unit(code: UserCode, values: np.ndarray[Any, Any], field: str, index: int) -> Complex:
    try:
        return unit_beams(values)
    except InputError as error:
        silent = values.dtype.kind in "biufc" and not values.any()
        fault = "are all zeros. For a silent slot, return power=0" if silent else error
        raise code.error(f"returned {field} for slot {index} that {fault}.") from None


def _laid_over(papers: Complex, own: dict[int, Complex]) -> Complex:
    result = papers.copy()
    for slot, each in own.items():
        result[slot] = each
    return result
