"""A table of numbers from a file or from Python, which is read a row at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

#: Also the most probing beams, and the most candidates: each is a column of some table.
MAX_COLUMNS = 4096

Row = np.ndarray[Any, Any]


@dataclass(frozen=True, eq=False)
class NumberTable:
    #: For messages, such as "--truth dft.csv".
    name: str
    #: The rows up to the last one with a number, and the empty rows after it.
    rows: int
    spare_rows: int
    #: The columns up to the last one with a number, and all columns, with the empty ones after it.
    columns: int
    width: int
    #: How many cells hold a number.
    filled: int
    #: Whether any of them is written as a complex one.
    is_complex: bool
    #: Each call begins again. A row has `width` cells, of which the empty ones are NaN.
    read: Callable[[], Iterator[Row]]
    #: Warnings about what was assumed in reading it.
    notes: tuple[str, ...] = ()

    def has_rows(self, count: int) -> bool:
        return self.rows <= count <= self.rows + self.spare_rows
