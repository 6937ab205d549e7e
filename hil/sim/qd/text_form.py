"""TxNRxM.txt: one link, as blocks. A block is a count of paths and, unless that is 0, a line for
each of COLUMNS. A time step has a block for each pair of arrays, the nodes' first arrays first."""

import csv
import re
from pathlib import Path

import numpy as np

from hil.config.text import plain
from hil.errors import InputError
from hil.phy.types import Real
from hil.sim.qd.table import COLUMNS, path_table

_REMEDY = "Give a TxNRxM.txt or the qdOutput.json that the ray tracer wrote."
_PADDING = ' \t,;"'
#: Early versions print a gain that came out complex in full. The later ones keep its real part.
_IMAGINARY = re.compile(r"(?<=\d)[-+][\d.]+(e[-+]?\d+)?i$")

#: [column, path]; None for a count of 0.
Block = Real | None


def parse_blocks(text: str, path: Path) -> list[Block]:
    numbered = enumerate(plain(text).split("\n"), 1)
    lines = ((number, line) for number, line in numbered if line.strip(_PADDING))
    blocks: list[Block] = []
    for number, line in lines:
        try:
            counted = re.fullmatch(r"\+?(\d{1,9})([.,]0*)?", line.strip(_PADDING))
            if not counted:
                raise ValueError(f"{line.strip()!r:.40} stands where a count of paths should")
            count, first, rows = int(counted[1]), number, []
            for name in COLUMNS if count else ():
                number, line = next(lines, (number, ""))
                if not line:
                    raise ValueError(f"the file ends before the line of {name}")
                rows.append(_numbers(line, count, name))
            number = first
            blocks.append(path_table(rows) if count else None)
        except ValueError as error:
            raise InputError(
                f"{path}, line {number}, is not a Q-D link: {error}. {_REMEDY}"
            ) from None
    if not blocks:
        raise InputError(f"{path} holds no link. {_REMEDY}")
    return blocks


def time_steps(blocks: list[Block], pairs: int | None, steps: int | None, path: Path) -> list[Real]:
    """The first block of each time step.

    `pairs` of arrays and the number of `steps` are what the scenario's other files say, if they do.
    """
    if pairs is None:
        pairs = _pairs_for(blocks, steps) if steps else 1
    evenly = [] if len(blocks) % pairs else blocks[::pairs]
    readings = [reading for reading in (_with_one_zero(blocks, pairs), evenly) if reading]
    if not readings:
        raise InputError(
            f"{path} has {len(blocks)} blocks, which are no whole time steps of the {pairs} pairs "
            "of arrays in its scenario's Input. Run the ray tracer again, with outputFormat json."
        )
    chosen = next((reading for reading in readings if len(reading) == steps), readings[0])
    return [np.empty((len(COLUMNS), 0)) if block is None else block for block in chosen]


def _with_one_zero(blocks: list[Block], pairs: int) -> list[Block]:
    """Each step's first block, if a step with no path is a single 0; [] if that does not fit."""
    firsts, at = [], 0
    while at < len(blocks):
        size = 1 if blocks[at] is None else pairs
        if size > 1 and sum(block is not None for block in blocks[at : at + size]) < size:
            return []
        firsts.append(blocks[at])
        at += size
    return firsts


def _pairs_for(blocks: list[Block], steps: int) -> int:
    """The number of pairs with which `blocks` make exactly `steps`, or else 1."""
    zeros = sum(block is None for block in blocks)
    if zeros < steps:
        pairs, rest = divmod(len(blocks) - zeros, steps - zeros)
        if pairs and not rest and len(_with_one_zero(blocks, pairs)) == steps:
            return pairs
    return 1 if len(blocks) % steps else len(blocks) // steps


def _numbers(line: str, count: int, name: str) -> Real:
    """The tracer puts commas between them. `count` shows if they are decimal commas instead."""
    line = line.strip(" \t,;")
    cells = re.split(r"\s*[,;]\s*|\s+", line.replace('"', ""))
    if len(cells) != count:
        others = [re.split(r"\s*;\s*|\s+", line.replace('"', ""))]
        others += csv.reader([line]) if '"' in line and len(line) < 2**17 else []
        cells = next((each for each in others if len(each) == count), cells)
    if len(cells) != count:
        raise ValueError(f"it has {len(cells)} values of {name}, and the count is {count}")
    values = np.empty(count)
    for index, cell in enumerate(cells):
        real = _IMAGINARY.sub("", cell) if name == "gain" else cell
        try:
            values[index] = float(real.replace(",", "."))
        except ValueError:
            raise ValueError(f"{cell!r:.40} is no number") from None
    return values
