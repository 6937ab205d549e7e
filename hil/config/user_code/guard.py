"""Turn whatever users' code raises into an error that shows its own lines only."""

import contextlib
import importlib
import os
import sys
import threading
import traceback
from collections.abc import Iterator

from hil.config.user_code.sources import HIL
from hil.errors import HilError, Stopped, UserCodeError


@contextlib.contextmanager
def guarded(what: str, kind: type[HilError]) -> Iterator[None]:
    # What it prints must not land among the lines of --json. Only one thread may swap the stream.
    main = threading.current_thread() is threading.main_thread()
    notebook = "ipykernel" in sys.modules
    aside = contextlib.redirect_stdout(sys.stderr) if main and not notebook else None
    try:
        with aside or contextlib.nullcontext():
            yield
    except (KeyboardInterrupt, Stopped, UserCodeError):
        raise
    except BaseException as error:  # sys.exit() must not pass for a finished run.
        raise kind(f"{what}:\n{_own_traceback(error)}") from None


def _own_traceback(error: BaseException) -> str:
    """As Python prints it, without the frames of hil and of the import system."""
    whole = traceback.TracebackException.from_exception(error)
    ours = (f"{HIL}{os.sep}", "<frozen ", contextlib.__file__, importlib.__file__)
    part: traceback.TracebackException | None = whole
    while part:
        part.stack[:] = [frame for frame in part.stack if not frame.filename.startswith(ours)]
        part = part.__cause__ or part.__context__
    return "".join(whole.format()).rstrip()
