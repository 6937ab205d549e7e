"""CSV and its relatives, as spreadsheets and scripts save them. No file is held in memory.

The guessing of layouts is frozen: a file that needs a new guess should get an error instead.
"""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.config.text import UNREADABLE, encoding_of
from hil.errors import InputError
from hil.tables.cells import cell_value, decimal_marks
from hil.tables.table import MAX_COLUMNS, NumberTable, Row

MAX_LINE = 2**18
#: The layout is judged on this many lines, so a title and a header must end within them.
_HEAD = 50
#: By preference. A space stands for any run of blanks.
_DELIMITERS = "\t;|, "
#: Headings of a first column that numbers or names the rows.
_INDEX = re.compile(
    r"|#|unnamed: 0|(row|index|idx|id|no?|nr|sweep|beam|probe|candidate|name|label|time(stamp)?)"
    r"([ _.]?(id|no|nr|index|number|names?|s))?\.?"
)
_THOUSANDS = re.compile(r"\s*[-+\u2212]?[1-9]\d{0,2},\d{3}\s*")
#: A spreadsheet's errors begin with "#" too.
_COMMENT = re.compile(r"%|//|```|#(?!N/A|[A-Z/0]+[!?])")
_NUMBERED = re.compile(r"(\D*)(\d{1,6})")
_DECIMAL = re.compile(r"\W{0,3}\d+[.,]\d")

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    #: The lines above the numbers.
    above: int
    #: The columns of numbers, between those that name the rows or remark on them.
    columns: slice
    header: tuple[str, ...] = ()


def read_text_table(path: Path, name: str, large: bool) -> NumberTable:
    """Check the whole file once. `large` says that its numbers can reach a thousand."""
    layout = _layout(list(itertools.islice(_lines(path, name), _HEAD)))
    rows = last = columns = filled = 0
    shortest, is_complex = (MAX_COLUMNS + 1, 0), False
    marks: dict[str, int] = {}
    for number, cells in _records(path, name, layout):
        values = _values(name, layout, number, cells)
        held = np.flatnonzero(values == values)
        rows, is_complex = rows + 1, is_complex or values.dtype.kind == "c"
        if not held.size:
            continue
        last, columns, filled = rows, max(columns, int(held[-1]) + 1), filled + held.size
        shortest = min(shortest, (len(cells), number))
        marks = dict.fromkeys(decimal_marks(cells), number) | marks
        unsure = large and layout.delimiter == "," and any(map(_THOUSANDS.fullmatch, cells))
        if unsure or len(marks) > 1:
            raise InputError(
                f"{name}, line {marks[',']}: a comma may mark decimals or thousands here. Save the "
                "numbers with one kind of decimal mark, and without separators of thousands."
            )
    if not filled:
        raise InputError(f"{name} holds no numbers. Give a CSV, .npy or .mat file of them.")
    if columns > MAX_COLUMNS:
        raise InputError(f"{name} has {columns:,} columns, over the limit of {MAX_COLUMNS:,}.")
    width = shortest[0]
    if width < columns:
        raise InputError(
            f"{name}, line {shortest[1]}: it has {width} cells, and other lines have {columns}. "
            "Keep the separator of an empty cell, and check that the file is whole."
        )

    def read() -> Iterator[Row]:
        for number, cells in _records(path, name, layout):
            yield _values(name, layout, number, (cells + [""] * width)[:width])

    return NumberTable(
        name, last, rows - last, columns, width, filled, is_complex, read, _notes(name, layout)
    )


def _notes(name: str, layout: _Layout) -> tuple[str, ...]:
    headings = [cell for cell in layout.header if cell.strip()]
    if headings and None not in map(cell_value, headings):
        return (f"{name}: line {layout.above} only counts the columns, and is taken for a header.",)
    found = [_NUMBERED.fullmatch(cell.strip()) for cell in headings]
    numbers = [int(each[2]) for each in found if each]
    if all(found) and len({each[1] for each in found if each}) == 1 and numbers != sorted(numbers):
        return (
            f"{name}: its headings are out of order. Columns count as they stand, not by name.",
        )
    return ()


def _lines(path: Path, name: str) -> Iterator[str]:
    try:
        with path.open("rb") as file:
            head = file.read(4)
        # Numbers are ASCII in every code page, so only a heading can become UNREADABLE.
        with path.open(encoding=encoding_of(head) or "utf-8", errors="replace") as file:
            while line := file.readline(MAX_LINE):
                if "\0" in line:
                    raise InputError(f"{name} is no table. Save it as CSV, .npy or .mat.")
                if len(line) == MAX_LINE:
                    raise InputError(f"{name} has a line over the limit of {MAX_LINE:,} letters.")
                yield line.rstrip("\n\x1a")
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None


def _is_blank(line: str, delimiter: str) -> bool:
    """A comment or nothing. A line of separators is a row of empty cells instead."""
    text = line.strip(" " if delimiter == "\t" else None)
    return not text or bool(_COMMENT.match(text))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _layout(head: list[str]) -> _Layout:
    delimiter = max(_DELIMITERS, key=lambda each: _delimiter_score(head, each))
    lines = [
        (number, _split(line, delimiter))
        for number, line in enumerate(head, 1)
        if not _is_blank(line, delimiter)
    ]
    filled = [(number, cells) for number, cells in lines if "".join(cells).strip()]
    width = len(filled[-1][1]) if filled else 0
    preamble = list(itertools.takewhile(lambda it: _is_heading(it[1], width), filled))
    rows = [cells for _, cells in filled[len(preamble) :]]
    if not rows:
        return _Layout(delimiter, len(head), slice(0, None))
    above, header = preamble[-1] if preamble else (0, [])
    if header and sum(bool(cell.strip()) for cell in header) < len(rows[0]) / 2:
        # A title, and empty rows beneath it are its margin, not sweeps.
        above, header = filled[len(preamble)][0] - 1, []

    def is_text(column: int) -> bool:
        """In most rows: a single word among numbers is a mistake."""
        cells = [row[column] for row in rows if column < len(row) and row[column].strip()]
        return 2 * [cell_value(cell) for cell in cells].count(None) > len(cells)

    named = len(header) >= len(rows[0]) and _INDEX.fullmatch(header[0].strip().lower())
    first, stop = int(bool(named)), len(rows[0])
    while first < stop - 1 and is_text(first):
        first += 1
    while stop - 1 > first and is_text(stop - 1):
        stop -= 1
    columns = slice(first, stop if stop < len(rows[0]) else None)
    return _Layout(delimiter, above, columns, () if first else tuple(header[columns]))


def _is_heading(cells: list[str], width: int) -> bool:
    """A title, a setting such as "frequency,60", or a header. `width` is that of the numbers."""
    values = [cell_value(cell) for cell in cells]
    texts = [cell for cell, value in zip(cells, values, strict=True) if value is None]
    numbers = sum(value == value for value in values) - len(texts)
    # Numbers in a spelling that is not known must draw an error, and not be passed over.
    if sum(bool(_DECIMAL.match(cell)) for cell in texts) > 1:
        return False
    setting = values[0] is None and 2 * sum(bool(cell.strip()) for cell in cells) <= width
    ruled = all(re.fullmatch(r"\s*[-=:]+\s*", cell) for cell in cells)
    return ruled or len(texts) > numbers or (setting and len(cells) < width) or _counts(values)


def _delimiter_score(head: list[str], delimiter: str) -> tuple[int, int]:
    """The lines that `delimiter` splits into numbers, and for a tie whether it splits any."""
    split = [_split(line, delimiter) for line in head if not _is_blank(line, delimiter)]
    several = [cells for cells in split if len(cells) > 1]
    return sum(None not in map(cell_value, cells[1:]) for cells in several), bool(several)


def _counts(values: list[float | complex | None]) -> bool:
    """Whether these are the column numbers that pandas or a spreadsheet writes as a header."""
    numbers = [value for value in values if value is not None and value == value]
    return len(numbers) > 2 and any(
        numbers == list(range(first, first + len(numbers))) for first in (0, 1)
    )


def _records(path: Path, name: str, layout: _Layout) -> Iterator[Line]:
    for number, line in enumerate(_lines(path, name), 1):
        if number > layout.above and not _is_blank(line, layout.delimiter):
            yield number, _split(line, layout.delimiter)[layout.columns]


def _values(name: str, layout: _Layout, number: int, cells: list[str]) -> Row:
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        values = [cell_value(cell) for cell in cells]
    if None in values:
        column = values.index(None)
        mend = "Leave a cell empty, or give a number."
        mend = "Save the file as UTF-8." if UNREADABLE in cells[column] else mend
        raise InputError(
            f"{name}, line {number}, column {column + layout.columns.start + 1}: "
            f"{cells[column]!r:.40} is no number. {mend}"
        )
    return np.array(values)
