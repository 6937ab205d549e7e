"""The tables of one job, checked against each other."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.phy.types import Complex, Real
from hil.tables.table import MAX_COLUMNS, NumberTable

#: No instrument reads beyond this many decibels, but a linear power may.
MAX_DB = 1000
#: Phases that never change by more than this between antennas are radians, or real weights.
_LEAST_STEP_DEG = 6.3
MAX_ANTENNAS = 1024


@dataclass(frozen=True, eq=False)
class Codebook:
    name: str
    #: [beam, antenna].
    weights: Complex


@dataclass(frozen=True, eq=False)
class MeasuredSweeps:
    """Sweeps, and their truth if that is known."""

    powers: NumberTable
    truth: NumberTable | None
    sweeps: int
    probes: int
    candidates: int

    def __iter__(self) -> Iterator[tuple[Real, Real | None]]:
        """Each sweep's powers [probe] and truth [candidate], in dB."""
        truths = self._rows(self.truth, self.candidates) if self.truth else ()
        return itertools.zip_longest(self._rows(self.powers, self.probes), truths)

    def _rows(self, table: NumberTable, columns: int) -> Iterator[Real]:
        count = 0
        for count, row in enumerate(itertools.islice(table.read(), self.sweeps), 1):  # noqa: B007
            yield row[:columns]
        if count < self.sweeps:
            raise InputError(f"{table.name} changed while it was read. Run this again.")


def codebook(table: NumberTable, expected: int | None = None) -> Codebook:
    """Real numbers are phases in degrees, unless any number in the table is complex.

    Empty rows between beams are passed over only if that leaves the `expected` number of beams.
    """
    for count, what, limit in (
        (table.rows, "rows of beams", MAX_COLUMNS),
        (table.columns, "columns of antennas", MAX_ANTENNAS),
    ):
        if count > limit:
            raise InputError(f"{table.name} has {count:,} {what}, over the limit of {limit:,}.")
    values = np.array([row[: table.columns] for row in itertools.islice(table.read(), table.rows)])
    filled = np.flatnonzero((values == values).any(axis=1))
    gaps = np.setdiff1d(np.arange(filled[-1]), filled)
    if gaps.size and len(filled) != expected:
        raise InputError(
            f"{table.name}: beam {gaps[0]}, counted from 0, is an empty row. Fill it in, or remove "
            "it and any column that was measured with it."
        )
    values = values[filled]
    for beam, antenna in np.argwhere(~(np.abs(values) < 1e100))[:1]:
        raise InputError(
            f"{table.name}: beam {beam} has no usable value for antenna {antenna}, both counted "
            "from 0. For an antenna that is off, give complex weights and 0j."
        )
    if not table.is_complex:
        if 0 < (step := np.abs(np.diff(values)).max(initial=0)) <= _LEAST_STEP_DEG:
            raise InputError(
                f"{table.name}: real numbers are phases in degrees, and these change by at most "
                f"{step:.3g} from one antenna to the next. Convert radians to degrees, and write "
                "weights as complex numbers, such as -1+0j."
            )
        return Codebook(table.name, np.exp(1j * np.radians(values)))
    for beam in np.flatnonzero(np.abs(values).max(axis=1) <= 1e-15 * np.abs(values).max())[:1]:
        raise InputError(
            f"{table.name}: beam {beam}, counted from 0, has only zeros. Leave it out."
        )
    return Codebook(table.name, values / np.abs(values).max())


def check_codebooks(probes: Codebook, candidates: Codebook) -> None:
    ours, theirs = probes.weights.shape, candidates.weights.shape
    if ours[1] != theirs[1]:
        raise InputError(
            f"{probes.name} has {ours[1]} columns, and {candidates.name} has {theirs[1]}. Both "
            "need a column for each antenna, and a row for each beam."
        )
    if min(theirs) < 2:
        raise InputError(
            f"{candidates.name} has {theirs[0]} x {theirs[1]} values, which leaves nothing to "
            "choose. Give a row for each of two beams or more, and a column for each antenna."
        )


def capture(
    powers: NumberTable, truth: NumberTable | None, probes: Codebook, candidates: Codebook
) -> MeasuredSweeps:
    _check_levels(powers, probes)
    sweeps = powers.rows
    if truth:
        _check_levels(truth, candidates)
        sweeps = max(sweeps, truth.rows)
        if not (powers.has_rows(sweeps) and truth.has_rows(sweeps)):
            header = " Is a line of numbers a header?" * (abs(powers.rows - truth.rows) == 1)
            raise InputError(
                f"{powers.name} has {powers.rows:,} rows, and {truth.name} has {truth.rows:,}. "
                f"Both need a row for each sweep.{header}"
            )
    return MeasuredSweeps(powers, truth, sweeps, len(probes.weights), len(candidates.weights))


def _check_levels(table: NumberTable, beams: Codebook) -> None:
    count = len(beams.weights)
    if not table.columns <= count <= table.width:
        turned = " Is it transposed?" * table.has_rows(count)
        raise InputError(
            f"{table.name} has {table.columns} columns, and {beams.name} has {count} rows. It "
            f"needs a column for each of those beams, and a row for each sweep.{turned}"
        )
    if table.is_complex:
        raise InputError(f"{table.name} holds complex numbers. Give powers in dB.")
    for index, row in enumerate(table.read()):
        if (row > MAX_DB).any():
            raise InputError(
                f"{table.name}: sweep {index}, counted from 0, holds {np.nanmax(row):g}. Give "
                "powers in dB."
            )


def linear(levels_db: Real, floor_db: float) -> tuple[Real, float]:
    """Linear powers and floor, relative to the largest power, which must exceed the floor."""
    peak = levels_db.max()
    return 10 ** ((np.maximum(levels_db, floor_db) - peak) / 10), 10 ** ((floor_db - peak) / 10)


def linear_amplitudes(levels_db: Real, floor_db: float) -> Real:
    """Relative to the largest. A reading at or below the floor gets half the floor's power."""
    powers, floor = linear(levels_db, floor_db)
    return np.sqrt(np.where(powers > floor, powers, floor / 2))
