"""Figures as PNG, SVG and PDF files."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hil.config.text import suggest
from hil.disk import check_new, write_new
from hil.errors import InputError

FORMATS = ("png", "svg", "pdf")

#: Without dates, the same data give the same file.
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(figure: Figure, suffix: str, dpi: int = 300) -> bytes:
    """The bytes of a `Drawing` in one of FORMATS."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=dpi, metadata=_METADATA.get(suffix))
    return buffer.getvalue()


def parse_formats(text: str) -> tuple[str, ...]:
    """Read a list such as `png,PDF`."""
    names = tuple(dict.fromkeys(name.strip(" .").lower() for name in text.split(",")))
    for name in names:
        if name not in FORMATS:
            raise InputError(f"--format: there is no {name!r}. {suggest(name, FORMATS)}")
    return names


def plot_format(path: Path) -> str:
    """The format that the name of a `--plot` file asks for."""
    if (suffix := path.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"--plot: {path} has no known format. End it in .png, .svg or .pdf.")
    return suffix


def save_figures(figures: Mapping[str, Figure], folder: Path, formats: Iterable[str]) -> list[Path]:
    """Write `folder/NAME.FORMAT` for each figure and format. Nothing is overwritten."""
    wanted = {folder / f"{name}.{suffix}": (name, suffix) for suffix in formats for name in figures}
    for path in wanted:
        check_new(path)
    for path, (name, suffix) in wanted.items():
        write_new(path, render(figures[name], suffix))
    return list(wanted)
