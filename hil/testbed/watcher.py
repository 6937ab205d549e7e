"""How a running procedure tells its caller what is going on."""

from pathlib import Path

from hil.config.bench import Bench
from hil.receiver.online import Receiver


class Watcher:
    """Ignores everything. Override what you want to hear of."""

    def begin(self, bench: Bench, path: Path | None) -> None:
        """A run is about to claim its nodes."""

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        """Progress outside the slots of a sweep, such as acquisition or calibration."""

    def slot(self, receiver: Receiver) -> None:
        """A slot has been committed and fed to `receiver`."""

    def end(self) -> None:
        """The run is over, well or not."""

    def warn(self, text: str) -> None:
        """Something that bears on the numbers."""


class Noting(Watcher):
    """Keeps warnings for the result, and passes progress on."""

    def __init__(self, watcher: Watcher) -> None:
        self.warnings: list[str] = []
        self._watcher = watcher

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        self._watcher.stage(name, done, total)

    def slot(self, receiver: Receiver) -> None:
        self._watcher.slot(receiver)

    def end(self) -> None:
        self._watcher.end()

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self._watcher.warn(text)
