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
    #: Without any empty rows at the end, and how many of those there are.
    rows: int
    spare_rows: int
    #: Up to the last one that is ever filled, and with the empty ones that every row has after it.
    columns: int
    width: int
    #: How many cells hold a number.
    filled: int
    #: Whether any of them is written as a complex one.
    is_complex: bool
    #: Each call begins again. A row has `width` cells, of which the empty ones are NaN.
    read: Callable[[], Iterator[Row]]
    #: What was taken for granted in reading it.
    notes: tuple[str, ...] = ()

    def has_rows(self, count: int) -> bool:
        return self.rows <= count <= self.rows + self.spare_rows

    def has_columns(self, count: int) -> bool:
        return self.columns <= count <= self.width
