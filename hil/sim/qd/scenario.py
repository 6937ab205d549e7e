"""Where the tracer puts a scenario's files, and what its inputs say about the text form."""

import os
import re
from pathlib import Path

from hil.config.text import read_text
from hil.errors import InputError
from hil.sim.trace import Link

#: From a scenario's folder to its traces. Some versions write NS3.
_SUBFOLDERS = ("output", "ns3", "qdfiles")
_LINK_NAME = re.compile(r"tx(\d{1,9})rx(\d{1,9})", re.IGNORECASE | re.ASCII)
_NUMBER = re.compile(r"\d{1,9}([.,]\d+)?(e\+?\d{1,2})?")
_MAX_INPUT_BYTES = 2**20


def link_named(path: Path) -> Link | None:
    match = _LINK_NAME.search(path.stem)
    return (int(match[1]), int(match[2])) if match else None


def find_traces(folder: Path) -> Path | dict[Link, Path]:
    """Its qdOutput.json, or else each link's text file. `folder` may also be a subfolder."""
    listings = [_entries(folder)]
    for name in _SUBFOLDERS:
        if name in listings[-1]:
            listings.append(_entries(listings[-1][name]))
    for entries in listings:
        if "qdoutput.json" in entries:
            return entries["qdoutput.json"]
    for entries in listings:
        names = (name for name in entries if _LINK_NAME.fullmatch(name.removesuffix(".txt")))
        if files := {link: entries[name] for name in names if (link := link_named(entries[name]))}:
            return files
    raise InputError(
        f"{folder} holds neither qdOutput.json nor a file like Tx0Rx1.txt, nor does its "
        "Output/Ns3/QdFiles. Give the folder of a scenario that the ray tracer has run."
    )


def input_files(trace: Path) -> dict[str, Path]:
    """The tracer's inputs for this text file, by their names in lower case."""
    beside = _entries(trace.parent)
    in_place = tuple(part.lower() for part in trace.parts[-4:-1]) == _SUBFOLDERS
    scenario = _entries(trace.parents[3]) if in_place else beside
    found = {**beside, **(_entries(scenario["input"]) if "input" in scenario else {})}
    wanted = re.compile(r"paracfgcurrent\.txt|node\w*\.dat")
    return {name: path for name, path in found.items() if wanted.fullmatch(name)}


def array_pairs(inputs: dict[str, Path], link: Link) -> int | None:
    """None if the nodes' files are not at hand. A node without a list of arrays has one."""
    if not any(name.startswith("node") for name in inputs):
        return None
    pairs = 1
    for node in link:
        if path := inputs.get(f"nodepaa{node}.dat") or inputs.get(f"node{node}paa.dat"):
            text = read_text(path, "Q-D input", _MAX_INPUT_BYTES)
            pairs *= len(re.findall(r"^[ \t]*[-+.\d]", text, re.MULTILINE)) or 1
    return pairs


def declared_steps(inputs: dict[str, Path]) -> int | None:
    """The time steps that the tracer was asked for. It may have made more or fewer."""
    if "paracfgcurrent.txt" not in inputs:
        return None
    text = read_text(inputs["paracfgcurrent.txt"], "Q-D input", _MAX_INPUT_BYTES)
    for line in text.lower().split("\n"):
        if "numberoftimedivisions" in line and (match := _NUMBER.search(line)):
            return int(float(match[0].replace(",", ".")))
    return None


def _entries(folder: Path) -> dict[str, Path]:
    try:
        return {name.lower(): folder / name for name in sorted(os.listdir(folder))}
    except OSError:
        return {}
