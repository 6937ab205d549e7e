"""Open what a user gave as a table: a text file, NumPy's or MATLAB's, or an array."""

import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hil.config.arguments import as_path
from hil.config.text import suggest
from hil.errors import InputError
from hil.recording.signatures import OCTAVE_TEXT, array_format
from hil.tables.table import MAX_COLUMNS, NumberTable, Row
from hil.tables.text_table import MAX_LINE, read_text_table

#: The numbers of a .npy file that are in memory at once.
_BLOCK = 2**14
#: Enough to tell the format: HDF5 may begin at byte 512.
_HEAD_BYTES = 1024
_ARCHIVES = (".mat", ".npz")
_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


def open_table(source: Any, what: str, large: bool = False) -> NumberTable:
    """`what` is its flag or keyword. `large` says that its numbers can reach a thousand."""
    if not isinstance(source, str | os.PathLike):
        try:
            array = np.asarray(source)
            array = array.astype(float) if array.dtype == object else array
            if isinstance(source, np.ma.MaskedArray):
                array = np.where(source.mask, np.nan, array)
        except (TypeError, ValueError):
            raise InputError(f"{what}: give a path, or rows of numbers of one length.") from None
        return _of_array(what, lambda: array)
    path, name, variable = as_path(source, what), f"{what} {os.fspath(source)}", None
    stem, colon, rest = path.name.rpartition(":")
    if colon and stem.lower().endswith(_ARCHIVES) and not os.path.exists(path):
        path, variable = path.with_name(stem), rest
    if not os.path.isfile(path):
        state = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{name} {state}. Check the path.")
    if path.suffix.lower() in _SPREADSHEETS:
        raise InputError(f"{name} is a spreadsheet. Save its sheet as CSV.")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if array_format(head) == "npy":
        return _of_array(name, lambda: _mapped(path, name))
    if variable is not None or not _is_text(path, head):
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


def _is_text(path: Path, head: bytes) -> bool:
    """Of Octave's text, only a lone matrix is a table: its other lines are comments."""
    if head.startswith(OCTAVE_TEXT):
        with path.open("rb") as file:
            lines = iter(lambda: file.readline(MAX_LINE), b"")
            kinds = (it for it in lines if it.startswith((b"# type:", b"# ndims:")))
            return [it.strip() for it in itertools.islice(kinds, 2)] in ([], [b"# type: matrix"])
    if b"\0" not in head:
        return True
    # Text in UTF-16 holds zero bytes too.
    return not array_format(head) and path.suffix.lower() not in _ARCHIVES


def _variable(path: Path, what: str, variable: str | None) -> Row:
    from hil.recording.array_files import read_variables, why_unread

    variables = read_variables(path, what)
    if not variables:
        raise InputError(f"{what} {path} holds no array of numbers. Save one, or a CSV file.")
    if variable is None:
        tables = [name for name, it in variables.items() if np.size(it) > 1]
        if len(tables) > 1:
            raise InputError(
                f"{what} {path} holds several arrays: {', '.join(tables)}. Name one, as in "
                f"{path}:{tables[0]}."
            )
        # Without one, the table is likelier in a struct or the like than in a text or a scalar.
        others = [name for name, it in variables.items() if isinstance(it, str) and it != "char"]
        variable = (tables or others or list(variables))[0]
    elif variable not in variables and isinstance(variables.get(variable.split(".")[0]), str):
        variable = variable.split(".")[0]
    if variable not in variables:
        raise InputError(f"{what} {path} has no {variable!r}. {suggest(variable, variables)}")
    if isinstance(found := variables[variable], str):
        raise InputError(f"{what} {path}: {why_unread(variable, found)}")
    return found


def _of_array(name: str, get: Callable[[], Row]) -> NumberTable:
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
        for first in range(0, rows, step := _BLOCK // width):
            block = np.atleast_2d(get())[first : first + step]
            yield np.array(block, complex if kind.kind == "c" else float)

    filled = sum(int((block == block).sum()) for block in blocks())
    if not filled:
        raise InputError(f"{name} holds no numbers, only NaN.")

    def read() -> Iterator[Row]:
        return itertools.chain.from_iterable(blocks())

    return NumberTable(name, rows, 0, width, width, filled, kind.kind == "c", read)
