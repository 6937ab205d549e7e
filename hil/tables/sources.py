"""Open what a user gave as a table: a text file, NumPy's or MATLAB's, or an array."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hil.config.arguments import as_path
from hil.config.text import suggest
from hil.errors import InputError
from hil.tables.table import MAX_COLUMNS, Row, Table
from hil.tables.text_table import read_text_table

#: The rows of a .npy file that are in memory at once.
_BLOCK = 1024
_ARCHIVES = (b"MATLAB", b"PK")
_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


def open_table(source: Any, what: str, large: bool = False) -> Table:
    """`what` is its flag or keyword. `large` says that its numbers can reach a thousand."""
    if not isinstance(source, str | os.PathLike):
        try:
            array = np.asarray(source)
            array = array.astype(float) if array.dtype == object else array
        except (TypeError, ValueError):
            raise InputError(f"{what}: give a path, or rows of numbers of one length.") from None
        return _of_array(what, lambda: array)
    path, name, variable = as_path(source, what), f"{what} {os.fspath(source)}", None
    stem, colon, rest = path.name.rpartition(":")
    if colon and stem.lower().endswith((".mat", ".npz")) and not os.path.exists(path):
        path, variable = path.with_name(stem), rest
    if not os.path.isfile(path):
        state = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{name} {state}. Check the path.")
    if path.suffix.lower() in _SPREADSHEETS:
        raise InputError(f"{name} is a spreadsheet. Save its sheet as CSV.")
    try:
        with path.open("rb") as file:
            head = file.read(128)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        return _of_array(name, lambda: _mapped(path, name))
    if variable is not None or (head.startswith(_ARCHIVES) and b"\0" in head):
        array = _variable(path, what, variable)
        return _of_array(name, lambda: array)
    return read_text_table(path, name, large)


def _mapped(path: Path, name: str) -> Row:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # NumPy has many ways to refuse a damaged header.
        raise InputError(
            f"{name} is damaged, or holds no plain numbers. Save it again with numpy.save."
        ) from None


def _variable(path: Path, what: str, variable: str | None) -> Row:
    from hil.recording.array_files import read_arrays

    arrays = read_arrays(path, what)
    if not arrays:
        raise InputError(f"{what} {path} holds no array of numbers. Save one, or a CSV file.")
    if variable is not None:
        if variable not in arrays:
            raise InputError(f"{what} {path} has no {variable!r}. {suggest(variable, arrays)}")
        return arrays[variable]
    tables = [name for name, array in arrays.items() if array.size > 1] or list(arrays)
    if len(tables) > 1:
        raise InputError(
            f"{what} {path} holds several arrays: {', '.join(tables)}. Name one, as in "
            f"{path}:{tables[0]}."
        )
    return arrays[tables[0]]


def _of_array(name: str, get: Callable[[], Row]) -> Table:
    """`get` is called for each block, so that a mapped file's pages are let go again."""
    shape, kind = get().shape, get().dtype
    if kind.kind not in "iufc" or len(shape) not in (1, 2) or not all(shape):
        raise InputError(f"{name} is {kind} of shape {shape}. Give rows and columns of numbers.")
    rows, width = (1, *shape)[-2:]
    if width > MAX_COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, over the limit of {MAX_COLUMNS:,}. Is it transposed?"
        )

    def blocks() -> Iterator[Row]:
        for first in range(0, rows, _BLOCK):
            block = np.atleast_2d(get())[first : first + _BLOCK]
            yield np.array(block, complex if kind.kind == "c" else float)

    filled = sum(int((block == block).sum()) for block in blocks())
    if not filled:
        raise InputError(f"{name} holds no numbers, only NaN.")
    return Table(
        name,
        rows,
        0,
        width,
        width,
        filled,
        kind.kind == "c",
        lambda: (row for block in blocks() for row in block),
    )
