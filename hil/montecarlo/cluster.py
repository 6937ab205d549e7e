"""Run tasks on a Dask distributed cluster, which gives a lost worker's tasks to the others."""

import contextlib
import itertools
import json
import logging
import re
from collections.abc import Callable, Generator, Sequence
from typing import Any

from hil.errors import HilError, InputError
from hil.montecarlo.job import Counts, Job, encode, perform_encoded

CONNECT_TIMEOUT_S = 10
#: Tasks handed over at a time: enough for a large cluster, and little for a scheduler to hold.
WINDOW = 4096
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})/?")


def check_address(address: str) -> None:
    match = _ADDRESS.fullmatch(address)
    if not (match and 0 < int(match["port"]) < 2**16):
        raise InputError(f"--scheduler: {address!r} is no address. Write it like tcp://HOST:8786.")


def run_on_cluster(
    job: Job, todo: Sequence[int], address: str, warn: Callable[[str], None]
) -> Generator[tuple[int, Counts], None, None]:
    """The counts of the tasks in `todo`, as they finish."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'hil[dask]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address.rstrip("/"), timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError, ValueError, RuntimeError):
        raise HilError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check "
            "the address and its TLS settings."
        ) from None
    with contextlib.ExitStack() as stack:
        # A lost scheduler is reported below. Dask would log a traceback for it as well.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        stack.callback(client.close)
        try:
            if not client.nthreads():
                warn(f"The scheduler has no worker yet. Start one with `dask worker {address}`.")
            waiting, indices = iter(todo), {}
            running = dask.as_completed(loop=client.loop)

            code = client.submit(bytes, job.packed_code(), pure=False)

            def submit(count: int) -> None:
                for index in itertools.islice(waiting, count):
                    message = encode(job.tasks[index], job.key)
                    future = client.submit(perform_encoded, message, code, pure=False)
                    indices[future.key] = index
                    running.add(future)

            submit(WINDOW)
            for future in running:
                yield indices.pop(future.key), json.loads(future.result())
                submit(1)
        except HilError:
            raise
        except Exception as error:  # Dask passes on whatever a worker or the network raised.
            raise HilError(
                f"The cluster at {address} failed ({type(error).__name__}: {error}). Check that "
                "the scheduler runs, and that it and every worker have this version of hil."
            ) from None
