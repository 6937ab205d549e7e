"""One run of `hil fit`: every table is checked first, and then the sweeps pass one by one."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.tables import inputs
from hil.tables.doubts import Doubts
from hil.tables.evidence import LEAST_PROBES
from hil.tables.methods import Methods
from hil.tables.results import Fit, Share
from hil.tables.scoring import Scores, loss_db
from hil.tables.sources import open_table


class FitJob:
    def __init__(self, sources: Mapping[str, Any], floor_db: float | None, flags: bool) -> None:
        """`sources` has the tables by keyword. With `flags`, messages use the command's names."""

        def name(key: str) -> str:
            flag = "POWERS" if key == "powers" else "--" + key.replace("_", "-")
            return flag if flags else key

        if (sources["train"] is None) != (sources["train_truth"] is None):
            raise InputError(f"{name('train')} and {name('train_truth')} go together. Give both.")
        tables = {
            key: open_table(source, name(key), large=key in ("weights", "beams"))
            for key, source in sources.items()
            if source is not None or key in ("powers", "weights", "beams")
        }
        probes = inputs.codebook(tables["weights"], tables["powers"].width)
        candidates = inputs.codebook(tables["beams"])
        inputs.check_codebooks(probes, candidates)
        self._floor_db = -math.inf if floor_db is None else floor_db
        self.capture = inputs.capture(tables["powers"], tables.get("truth"), probes, candidates)
        training = None
        if "train" in tables:
            training = inputs.capture(tables["train"], tables["train_truth"], probes, candidates)
        self._methods = Methods(probes, candidates, self._floor_db, training)
        mean_probes = tables["powers"].filled / self.capture.sweeps
        self._scores = Scores(self._methods, self._floor_db, mean_probes)
        #: More are added once the last sweep has been fitted.
        self.warnings = [note for table in tables.values() for note in table.notes]
        if spare := tables["powers"].rows + tables["powers"].spare_rows - self.capture.sweeps:
            self.warnings.append(f"{tables['powers'].name}: its last {spare} rows are empty.")
        if training and 2 * self._methods.untrained > len(candidates.weights):
            self.warnings.append(
                f"{training.powers.name}: {self._methods.untrained} of {len(candidates.weights)} "
                "candidates are never the best there. Far from the others, patterns stay ideal."
            )
        if training and _same(tables["train"].read(), tables["powers"].read()):
            self.warnings.append(
                f"{training.powers.name} holds the sweeps that are fitted, so the result is better "
                "than new sweeps would get. Train on another capture."
            )

    def __iter__(self) -> Iterator[Fit]:
        doubts = Doubts(self.capture)
        for row, (levels, truth) in enumerate(self.capture):
            beam = confidence = evidence = None
            if (heard := levels[levels > self._floor_db]).size:
                probed = np.flatnonzero(~np.isnan(levels))
                beam, chance = self._methods.robust(levels, probed)
                if len(probed) >= LEAST_PROBES:
                    evidence = self._methods.evidence(levels, probed, beam)
                    # Not their product: doubt about the direction already lowers both.
                    chance = min(chance, evidence.probability)
                confidence = round(chance, 4)
            if truth is not None:
                self._scores.add(row, levels, truth, beam)
            fit = Fit(row, beam, confidence, loss_db(truth, beam, self._floor_db))
            doubts.add(fit, heard, evidence)
            yield fit
        self.warnings += doubts.warnings()
        if self.capture.truth and not self.shares():
            self.warnings.append(f"{self.capture.truth.name} has nothing above the floor.")

    def shares(self) -> tuple[Share, ...]:
        """Of the sweeps so far. There are none without a truth."""
        return self._scores.shares()


def _same(these: Iterator[Any], those: Iterator[Any]) -> bool:
    """Whether one table begins with the whole of the other."""
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(these, those, strict=False))
