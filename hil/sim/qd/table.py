"""The paths of one link in one time step, as both of the tracer's forms give them."""

from collections.abc import Sequence

import numpy as np

from hil.phy.types import Real
from hil.recording.paths import MAX_PATHS

MAX_FILE_BYTES = 2**28
#: In the order of the text form's lines. `el` is the angle from the zenith.
COLUMNS = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")


def path_table(rows: Sequence[Real]) -> Real:
    """[column, path] of the paths that exist. A ValueError holds part of a message."""
    if len({len(row) for row in rows}) > 1:
        raise ValueError("its lists differ in length")
    table = np.array(rows)
    # A blocked path has the gain -inf, and NaN or null pads a step with fewer paths.
    table = table[:, (table[1] != -np.inf) & ~np.isnan(table).all(axis=0)]
    if not (np.abs(table) < 1e6).all():
        raise ValueError("a value is not a finite number below a million")
    if table.shape[1] > MAX_PATHS:
        raise ValueError(f"it has more than the limit of {MAX_PATHS} paths")
    return table
