"""hil inspect"""

import sys
from json import dumps
from typing import Any

import typer

from hil.cli import options as opt
from hil.cli.messages import warn
from hil.errors import HilError

_NAMED_SLOTS = 20


def inspect(paths: opt.Recordings, json: opt.Json = False) -> None:
    """Summarise recordings, and check every slot against its checksum.

    It works on the file of a running sweep too. Exit status: 1 if a slot is damaged, 2 if a file
    cannot be used. Either way the other files go on.

    \b
    Example:
      hil inspect recordings/example.h5
    """
    from hil.recording.reader import find_recordings, open_recording
    from hil.report.text.recording import damaged_links, describe, verify

    files, status = find_recordings(paths), 0
    for file in files:
        try:
            with open_recording(file) as recording:
                digest, damaged = verify(recording)
                about = {**describe(recording), "iq_sha256": digest, "damaged_slots": damaged}
                about["damaged_links"] = damaged_links(recording)
        except HilError as error:
            print(f"Error: {error}", file=sys.stderr)
            status = max(status, error.exit_status)
            continue
        print(dumps(about) if json else _text(about) + "\n" * (file != files[-1]), flush=True)
        for text in about["warnings"]:
            warn(_printable(f"{file}: {text}"))
        if damage := _damage(about):
            print(f"Error: {file}: {_printable(damage)}. Copy it again.", file=sys.stderr)
            status = max(status, 1)
    raise typer.Exit(status)


def _text(about: dict[str, Any]) -> str:
    from hil.report.text.recording import facts

    rows = [*facts(about), ("Integrity", _damage(about) or "every slot is intact")]
    if not about["damaged_slots"]:
        rows.append(("SHA-256", about["iq_sha256"]))
    return "\n".join(_printable(f"{name:<11} {value}") for name, value in rows)


def _damage(about: dict[str, Any]) -> str:
    if not (slots := about["damaged_slots"]):
        return ", ".join(f"the link {name} is damaged" for name in about["damaged_links"])
    named = ", ".join(map(str, slots[:_NAMED_SLOTS]))
    more = f" and {len(slots) - _NAMED_SLOTS} more" if len(slots) > _NAMED_SLOTS else ""
    return f"slot {named} is damaged" if len(slots) == 1 else f"slots {named}{more} are damaged"


def _printable(text: str) -> str:
    """Text from a file must not send control codes to the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
