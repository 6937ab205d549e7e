"""Results on standard output; warnings and errors on standard error."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

from hil.errors import HilError


def show(text: str, fields: object, as_json: bool) -> None:
    """Print a result as `text`, or its `fields` as one line of JSON."""
    print(json.dumps(fields) if as_json else text, flush=True)


def warn(*texts: str) -> None:
    for text in texts:
        print(f"Warning: {text}", file=sys.stderr)


def no_effect(options: Iterable[str], why: str) -> None:
    for option in options:
        warn(f"{option} has no effect {why}.")


def given(**values: object) -> list[str]:
    """The options of these arguments, except those that are None or False."""
    names = (name for name, value in values.items() if value is not None and value is not False)
    return ["--" + name.replace("_", "-") for name in names]


def report_bad_file(file: Path, error: HilError) -> str:
    """Print the error of one file among several, and return its text."""
    text = str(error) if str(file) in str(error) else f"{file}: {error}"
    print(f"Error: {text}", file=sys.stderr)
    return text
