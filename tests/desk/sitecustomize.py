"""Make this Python, and each that it starts, lack what Windows lacks and refuse what it refuses.

`test_desks.py` puts this folder on PYTHONPATH.
"""

import errno
import os
import signal
import sys
import warnings

for name in ("fcntl", "resource", "termios", "pwd", "grp"):
    sys.modules[name] = None
for name in """
    fork forkpty register_at_fork setsid setpgid killpg getuid geteuid getgid sched_getaffinity
    pread pwrite fdatasync posix_fallocate fchmod O_TMPFILE O_NOFOLLOW O_DIRECTORY
""".split():  # noqa: SIM905
    delattr(os, name)
for name in ("SIGHUP", "SIGPROF", "SIGALRM", "SIGUSR1", "setitimer", "alarm", "pthread_sigmask"):
    delattr(signal, name)
# Any bit that Linux ignores on a file will do.
os.O_BINARY = os.O_NOCTTY
warnings.filterwarnings("ignore", category=EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module=r"hil\.")


def _is_open(path):
    if not os.path.isfile(path):
        return False
    descriptors = (f"/proc/self/fd/{each}" for each in os.listdir("/proc/self/fd"))
    return any(os.path.exists(each) and os.path.samefile(each, path) for each in descriptors)


def _refuse(event, arguments):
    if event not in ("open", "os.rename", "os.remove") or isinstance(arguments[0], int):
        return
    path = os.fsdecode(arguments[0])
    if event != "open":
        if any(map(_is_open, arguments[: 2 if event == "os.rename" else 1])):
            raise PermissionError(errno.EACCES, "The file is open", path)
    elif sys._getframe(1).f_globals.get("__name__", "").startswith("hil."):
        if path.startswith("/proc") or os.path.isdir(path):
            raise PermissionError(errno.EACCES, "Permission denied", path)
        if arguments[1] is None and path != os.devnull and not arguments[2] & os.O_BINARY:
            raise AssertionError(f"{path} would be opened as text")


sys.addaudithook(_refuse)
